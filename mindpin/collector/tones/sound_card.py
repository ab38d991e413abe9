"""The output on which the tones sound."""

import logging
from typing import Any

from mindpin.collector.tones.rendering import ToneRenderer
from mindpin.collector.tones.sound_devices import (
    SoundDevice,
    choose_device,
    import_sounddevice,
    sound_outputs,
)
from mindpin.collector.tones.sound_stream import SoundStream
from mindpin.core.errors import MindpinError
from mindpin.core.records import Samples

log = logging.getLogger(__name__)

DEFAULT_VOLUME = 0.1  # 20 dB below full scale
MAX_DELAY = 1.0
BUFFER_SECONDS = 0.15  # tones are known in advance, so a long buffer costs nothing and covers a busy laptop
BLOCK_SECONDS = 0.05


class Speaker(SoundStream):
    """Sounds what is queued on `renderer`, in the time of `stopwatch`."""

    direction = "output"
    cannot_open = (
        "--play: cannot open the sound device {name} ({error}). "
        "Close any program that holds it, or choose another with --sound-device."
    )
    gives_no_times = (
        "the sound device does not say when its sound leaves, so markers rest on its stated latency of "
        "{latency:.0f} ms and may be off by tens of milliseconds. "
        "Try another with --sound-device, or measure the error and give --sound-delay."
    )
    has_stopped = "the sound device has stopped. The recording goes on, with no tones until it is back."

    def __init__(self, device: str | None, volume: float | None, delay: float | None) -> None:
        volume = DEFAULT_VOLUME if volume is None else volume
        self._delay = delay or 0.0
        if not 0 < volume <= 1:
            raise MindpinError(f"--volume {volume:g}: give a share of full scale, above 0 and at most 1.")
        if not 0 <= self._delay <= MAX_DELAY:
            raise MindpinError(
                f"--sound-delay {delay:g}: give 0 to {MAX_DELAY:g} seconds. For 34 ms, write 0.034."
            )
        if not (outputs := sound_outputs()):
            raise MindpinError(
                "--play: this computer has no sound output device. Plug in headphones, or leave out --play."
            )
        super().__init__(choose_device(outputs, device, "--sound-device", "sound output"))
        self.renderer = ToneRenderer(self.device.rate, volume)
        self._begin()
        log.info("The tones will sound on %s (%s).", self.device.name, self.device.system)

    def _new_stream(self, device: SoundDevice) -> Any:
        return import_sounddevice().OutputStream(
            device=device.number,
            samplerate=self.device.rate,
            channels=min(device.channels, 2),
            dtype="float32",
            blocksize=round(BLOCK_SECONDS * self.device.rate),
            latency=BUFFER_SECONDS,
            callback=self._fill,
        )

    def _fill(self, buffer: Samples, frames: int, times: Any, status: Any) -> None:
        leaves_at = self._buffer_time(times.outputBufferDacTime, times.currentTime, self._latency)
        self.renderer.render(buffer, leaves_at + self._delay)
