"""The onsets in a sound file, read piece by piece."""

import logging
import re
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.onsets import MAX_SOUND_RATE, MIN_SOUND_RATE, OnsetFinder
from mindpin.core.progress import progress

log = logging.getLogger(__name__)

MAX_SOUND_HOURS = 48

_BLOCK_VALUES = 1 << 18
_WHOLE = 0.95  # of a file's bytes; tags may follow the sound
_SAVE_AGAIN = "Save it anew as WAV, FLAC, Ogg or MP3, with Audacity or: ffmpeg -i FILE sound.wav"
_LOUDEST = 32_768  # full scale is 1, but some programs write 16-bit values as floats
# The last but one is an MP3's first frame, which UTF-16's mark must not pass for. The last is MP4's box.
_SOUND_START = re.compile(
    rb"RIF[FX]....(WAVE|AVI )|RF64|fLaC|OggS|FORM....AIF|caff\0|ID3[\2-\4]|\x1aE\xdf\xa3"
    rb"|\xff[\xe2\xe3\xf1-\xfb]|\0...ftyp",
    re.DOTALL,
)
_SUFFIXES = (".wav", ".w64", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".m4a", ".wma", ".amr")


def is_sound(path: Path) -> bool:
    return bool(_SOUND_START.match(first_bytes(path))) or path.suffix.casefold() in _SUFFIXES


def sound_onsets(path: Path) -> list[float]:
    """Seconds from the file's first sample. Its channels are averaged."""
    import soundfile

    class ReadInOrder(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or it seeks after each read, which puts a click into an MP3

    done = 0
    onsets: list[float] = []
    with path.open("rb") as opened:
        try:
            with (
                ReadInOrder(opened) as file,
                progress(f"Listening to {path.name}", file.frames) as advance_to,
            ):
                _check_size(path, file.samplerate, file.frames)
                finder = OnsetFinder(file.samplerate)
                shares = np.full(file.channels, 1 / file.channels, np.float32)
                while len(block := file.read(_BLOCK_VALUES // file.channels, "float32", always_2d=True)):
                    onsets += finder.feed(np.nan_to_num(block @ shares).clip(-_LOUDEST, _LOUDEST))
                    advance_to(done := done + len(block))
            # The library stops at the length that the header gives, or that it guesses for an MP3 with none.
            is_whole = opened.tell() > _WHOLE * path.stat().st_size
        except soundfile.SoundFileError as error:
            if not done:
                reason = getattr(error, "error_string", str(error)).strip(" .")
                raise MindpinError(f"{path}: cannot read this sound ({reason}). {_SAVE_AGAIN}") from error
            is_whole = False
    if not is_whole:
        log.warning(
            f"{path}: only the first {done / file.samplerate:.0f} s can be read, as when a recorder was not "
            f"stopped properly. {_SAVE_AGAIN}"
        )
    onsets += finder.finish()
    if finder.footfalls:
        log.info(f"{path}: {finder.footfalls} like sounds at a walking pace are left out as footfalls.")
    if not onsets:
        raise MindpinError(
            f"{path}: no clear onset is in these {done / file.samplerate:.0f} s of sound. "
            "Check the file, or label its sounds in Audacity and give the exported labels."
        )
    return onsets


def _check_size(path: Path, rate: int, frames: int) -> None:
    if not MIN_SOUND_RATE <= rate <= MAX_SOUND_RATE:
        raise MindpinError(
            f"{path}: {rate} samples a second is outside the {MIN_SOUND_RATE} to {MAX_SOUND_RATE} that "
            "mindpin takes for sound. Resample it."
        )
    if MAX_SOUND_HOURS * 3600 * rate < frames < 2**62:  # a file that was cut off states the largest count
        raise MindpinError(f"{path}: this is over the limit of {MAX_SOUND_HOURS} hours. Split it.")
