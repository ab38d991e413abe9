"""The sound card, through sounddevice and PortAudio."""

import logging
import threading
from types import ModuleType
from typing import Any, NamedTuple

from mindpin.collector.stopwatch import Stopwatch
from mindpin.collector.tones.rendering import ToneRenderer
from mindpin.core.errors import MindpinError
from mindpin.core.records import Samples

log = logging.getLogger(__name__)

DEFAULT_VOLUME = 0.1  # 20 dB below full scale
MAX_DELAY = 1.0
BUFFER_SECONDS = 0.15  # tones are known in advance, so latency costs nothing and rides out a busy laptop
BLOCK_SECONDS = 0.05
LONGEST_LATENCY = 1.0
STALLED_SECONDS = 2.0
WATCH_SECONDS = 1.0


class Output(NamedTuple):
    number: int
    name: str
    system: str  # such as ALSA or WASAPI
    is_default: bool
    rate: float
    channels: int


def sound_outputs() -> list[Output]:
    sounddevice = _sounddevice()
    default = sounddevice.default.device[1]
    return [
        Output(
            number,
            device["name"],
            sounddevice.query_hostapis(device["hostapi"])["name"],
            number == default,
            device["default_samplerate"],
            device["max_output_channels"],
        )
        for number, device in enumerate(sounddevice.query_devices())
        if device["max_output_channels"] > 0
    ]


class Speaker:
    """Sounds what is queued on `renderer`, in the time of `stopwatch`. A lost device is opened again."""

    def __init__(self, device: str | None, volume: float | None, delay: float | None) -> None:
        volume = DEFAULT_VOLUME if volume is None else volume
        self._delay = delay or 0.0
        if not 0 < volume <= 1:
            raise MindpinError(f"--volume {volume:g}: give a share of full scale, above 0 and at most 1.")
        if not 0 <= self._delay <= MAX_DELAY:
            raise MindpinError(
                f"--sound-delay {delay:g}: give 0 to {MAX_DELAY:g} seconds. For 34 ms, write 0.034."
            )
        self._output = _choose(device)
        self.stopwatch = Stopwatch()
        self.renderer = ToneRenderer(self._output.rate, volume)
        self._is_guessing = False
        self._closed = threading.Event()
        self._open(self._output)
        log.info("The tones will sound on %s.", self._output.name)
        self._watcher = threading.Thread(target=self._watch, name="sound", daemon=True)
        self._watcher.start()

    def close(self) -> None:
        self._closed.set()
        self._watcher.join(STALLED_SECONDS)  # a driver that has lost its device may never return

    def _open(self, output: Output) -> None:
        sounddevice = _sounddevice()
        try:
            self._stream = sounddevice.OutputStream(
                device=output.number,
                samplerate=self._output.rate,
                channels=min(output.channels, 2),
                dtype="float32",
                blocksize=round(BLOCK_SECONDS * self._output.rate),
                latency=BUFFER_SECONDS,
                callback=self._fill,
            )
            self._latency = self._stream.latency
            self._filled_at = self.stopwatch.read()
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise MindpinError(
                f"--play: cannot open the sound device {output.name} ({error}). "
                "Close any program that holds it, or choose another with --sound-device."
            ) from error

    def _fill(self, buffer: Samples, frames: int, times: Any, status: Any) -> None:
        # The stream's clock, read afresh, is the better: this call may have waited for Python's lock.
        stream_times, self._filled_at = (self._stream.time, times.currentTime), self.stopwatch.read()
        leads = [times.outputBufferDacTime - now for now in stream_times if times.outputBufferDacTime]
        ahead = next((lead for lead in leads if abs(lead) < LONGEST_LATENCY), None)
        if ahead is None:
            ahead, self._is_guessing = self._latency, True
        self.renderer.render(buffer, self._filled_at + ahead + self._delay)

    def _watch(self) -> None:
        is_lost = has_warned = False
        while not self._closed.wait(WATCH_SECONDS):
            if self._is_guessing and not has_warned:
                has_warned = True
                log.warning(
                    "the sound device does not say when its sound leaves, so markers rest on its stated "
                    "latency of %.0f ms and may be off by tens of milliseconds. "
                    "Try another with --sound-device, or measure the error and give --sound-delay.",
                    1000 * self._latency,
                )
            if not is_lost and self.stopwatch.read() - self._filled_at > STALLED_SECONDS:
                is_lost = True
                log.warning(
                    "the sound device has stopped. The recording goes on, with no tones until it is back."
                )
                self._stream.close(ignore_errors=True)
            if is_lost and self._reopened():
                is_lost = False
                log.info("The sound device is back.")
        if not is_lost:
            self._stream.close(ignore_errors=True)

    def _reopened(self) -> bool:
        """Only the same device will do: nobody wants the tones from the laptop's loudspeaker."""
        sounddevice = _sounddevice()
        try:
            # PortAudio lists devices only as it starts, and sounddevice has no public way to restart it.
            sounddevice._terminate()
            sounddevice._initialize()
            for output in sound_outputs():
                if (output.name, output.system) == (self._output.name, self._output.system):
                    self._open(output)
                    return True
        except (MindpinError, sounddevice.PortAudioError):
            pass
        return False


def _choose(asked: str | None) -> Output:
    outputs = sound_outputs()
    if not outputs:
        raise MindpinError(
            "--play: this computer has no sound output device. Plug in headphones, or leave out --play."
        )
    if asked is None:
        return next((output for output in outputs if output.is_default), outputs[0])
    for output in outputs:
        if asked in (str(output.number), output.name):
            return output
    for output in outputs:
        if not asked.isdecimal() and asked.casefold() in output.name.casefold():
            return output
    listed = ", ".join(f"{output.number} ({output.name})" for output in outputs)
    raise MindpinError(f"--sound-device {asked}: no such sound output. Choose from {listed}.")


def _sounddevice() -> ModuleType:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise MindpinError(
            f"no sound device can be used ({error}). --play needs the PortAudio library: "
            "on Debian or Ubuntu, run: sudo apt install libportaudio2"
        ) from error
    return sounddevice
