"""A stream to or from a sound device, opened again whenever the device comes back."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, ClassVar

from mindpin.collector.stopwatch import Stopwatch
from mindpin.collector.tones.sound_devices import Direction, SoundDevice, import_sounddevice, sound_devices
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

LONGEST_LATENCY = 1.0
STALLED_SECONDS = 2.0
WATCH_SECONDS = 1.0
_INTERRUPT_SECONDS = 10.0

# PortAudio lists devices only as it starts, and starting it again closes every stream of the process.
_portaudio = threading.RLock()
_open_streams: list["SoundStream"] = []


class SoundStream(ABC):
    """Its times are those of `stopwatch`. Subclasses call `_begin` once they can take callbacks."""

    direction: ClassVar[Direction]
    cannot_open: ClassVar[str]  # with {name} and {error}
    gives_no_times: ClassVar[str]  # with {latency}, in ms
    has_stopped: ClassVar[str]

    def __init__(self, device: SoundDevice) -> None:
        self.device = device
        self.stopwatch = Stopwatch()
        self._is_guessing = False
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="sound", daemon=True)

    def close(self) -> None:
        self._closed.set()
        self._watcher.join(STALLED_SECONDS)  # a driver that has lost its device may never return

    @abstractmethod
    def _new_stream(self, device: SoundDevice) -> Any: ...

    def _begin(self) -> None:
        with _portaudio:
            self._open(self.device)
        self._watcher.start()

    def _buffer_time(self, stated: float, current: float, otherwise: float) -> float:
        """In a callback: the buffer's `stated` time on our stopwatch, or `otherwise` seconds from now."""
        # The stream's clock, read afresh, is the better: this call may have waited for Python's lock.
        stream_times: Iterable[float] = (self._stream.time, current)
        self._called_at = self.stopwatch.read()
        leads = [stated - now for now in stream_times if stated and abs(stated - now) < LONGEST_LATENCY]
        self._is_guessing |= not leads
        return self._called_at + (leads[0] if leads else otherwise)

    def _open(self, device: SoundDevice) -> None:
        sounddevice = import_sounddevice()
        try:
            self._stream = self._new_stream(device)
            self._latency: float = self._stream.latency
            self._called_at = self.stopwatch.read()
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise MindpinError(self.cannot_open.format(name=device.name, error=error)) from error
        _open_streams.append(self)

    def _shut(self) -> None:
        if self in _open_streams:
            _open_streams.remove(self)
            self._stream.close(ignore_errors=True)

    def _watch(self) -> None:
        is_lost = has_warned = False
        tried_at = self.stopwatch.read()
        while not self._closed.wait(WATCH_SECONDS):
            if self._is_guessing and not has_warned:
                has_warned = True
                log.warning("%s", self.gives_no_times.format(latency=1000 * self._latency))
            with _portaudio:
                now = self.stopwatch.read()
                if not is_lost and now - self._called_at > STALLED_SECONDS:
                    is_lost = True
                    log.warning("%s", self.has_stopped)
                    self._shut()
                if is_lost and (not _open_streams or now - tried_at > _INTERRUPT_SECONDS):
                    tried_at = now
                    self._look_again()
                if is_lost and self in _open_streams:
                    is_lost = False
                    log.info("The sound device %s is back.", self.device.name)
        with _portaudio:
            self._shut()

    def _look_again(self) -> None:
        sounddevice, others = import_sounddevice(), list(_open_streams)
        if any(other.direction == "output" for other in others):  # tones that sound are never interrupted
            return self._reopen()
        for other in others:
            other._shut()
        with suppress(sounddevice.PortAudioError):  # sounddevice has no public way to do this
            sounddevice._terminate()
        with suppress(sounddevice.PortAudioError):
            sounddevice._initialize()
        for stream in (self, *others):
            stream._reopen()

    def _reopen(self) -> None:
        """Only the same device will do: nobody wants the tones from the laptop's loudspeaker."""
        with suppress(MindpinError, import_sounddevice().PortAudioError):
            for device in sound_devices(self.direction):
                if (device.name, device.system) == (self.device.name, self.device.system):
                    return self._open(device)
