"""The input on which `collect --listen` hears the surroundings."""

import logging
from collections import deque
from typing import Any

from mindpin.collector.tones.sound_devices import (
    SoundDevice,
    choose_device,
    import_sounddevice,
    sound_devices,
)
from mindpin.collector.tones.sound_stream import SoundStream
from mindpin.core.errors import MindpinError
from mindpin.core.records import Samples

log = logging.getLogger(__name__)

BLOCK_SECONDS = 0.1
_MOST_BLOCKS = 300  # that wait for a collector that is held up


class Microphone(SoundStream):
    direction = "input"
    cannot_open = (
        "--listen: cannot open the microphone {name} ({error}). "
        "Close any program that holds it, or choose another with --microphone."
    )
    gives_no_times = (
        "the microphone does not say when its sound arrived, so onsets rest on its stated latency of "
        "{latency:.0f} ms and may be off by tens of milliseconds. Try another with --microphone."
    )
    has_stopped = "the microphone has stopped. The recording goes on, with no onsets until it is back."

    def __init__(self, device: str | None) -> None:
        if not (inputs := sound_devices("input")):
            raise MindpinError(
                "--listen: this computer has no microphone. Plug one in, or leave out --listen."
            )
        super().__init__(choose_device(inputs, device, "--microphone", "microphone"))
        self._blocks: deque[tuple[float, Samples]] = deque(maxlen=_MOST_BLOCKS)
        self._begin()
        log.info("Listening on %s (%s). No sound is stored.", self.device.name, self.device.system)

    def take(self) -> list[tuple[float, Samples]]:
        """Each new block: the time of its first sample on `stopwatch`, and (sample,) with full scale at 1."""
        return [self._blocks.popleft() for _ in range(len(self._blocks))]

    def _new_stream(self, device: SoundDevice) -> Any:
        return import_sounddevice().InputStream(
            device=device.number,
            samplerate=self.device.rate,
            channels=min(device.channels, 2),
            dtype="float32",
            blocksize=round(BLOCK_SECONDS * self.device.rate),
            latency="high",
            callback=self._keep,
        )

    def _keep(self, buffer: Samples, frames: int, times: Any, status: Any) -> None:
        age = max(self._latency, frames / self.device.rate)
        arrived_at = self._buffer_time(times.inputBufferAdcTime, times.currentTime, -age)
        self._blocks.append((arrived_at, (buffer[:, 0] + buffer[:, -1]) / 2))
