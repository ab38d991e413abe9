"""The streams of an XDF file, through pyxdf, with those of a device that was reconnected joined into one."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.formats.contents import library_errors, warn_cut_off
from mindpin.formats.stretches import Integers
from mindpin.formats.xdf.chunks import CLOCK_OFFSET, MAGIC, SAMPLES, Chunk, sound_chunks

log = logging.getLogger(__name__)

OTHER_CLOCK = 86_400  # seconds; times so far apart in one file are not on one clock
_CLOCK_RESET = 0.5  # seconds; pyxdf would spread a reset of under five over the whole recording


class Described(NamedTuple):
    name: str
    unit: str
    kind: str


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    kind: str
    rate: float | None
    channels: tuple[Described, ...]
    times: Floats  # (sample,), on the recorder's clock
    values: NDArray[Any]  # (sample, channel), of numbers or of str objects
    written: Integers  # (sample,): how many bytes into the file its chunk begins

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)


class XdfFile(NamedTuple):
    streams: list[Stream]
    date: str
    clock_checks: list[Chunk]


def load_streams(path: Path) -> XdfFile:
    import pyxdf

    stamped: dict[int, list[Floats]] = defaultdict(list)

    def keep_stamps(values: Any, stamps: Floats, header: Any, key: int) -> tuple[Any, Floats, Any]:
        stamped[key].append(stamps)
        return values, stamps, header

    with library_errors(path, "XDF"), _silenced("pyxdf"):
        with path.open("rb") as file:
            chunks = list(sound_chunks(file))
        with _without_damage(path, chunks) as sound:
            # pyxdf's own smoothing would spread a dropout of under two seconds over the whole recording.
            loaded, header = pyxdf.load_xdf(
                sound,
                on_chunk=keep_stamps,
                dejitter_timestamps=False,
                clock_reset_threshold_seconds=_CLOCK_RESET,
                clock_reset_threshold_offset_seconds=_CLOCK_RESET,
            )
        streams = [_stream(each, chunks, stamped) for each in loaded if len(each["time_stamps"])]
    date = _field((header or {}).get("info"), "datetime")
    return XdfFile(_joined(path, streams), date, [chunk for chunk in chunks if chunk.tag == CLOCK_OFFSET])


@contextmanager
def _without_damage(path: Path, chunks: Sequence[Chunk]) -> Iterator[Any]:
    """The file, or a copy with only these chunks, open for reading."""
    ends = [len(MAGIC), *(chunk.stop for chunk in chunks)]
    skipped = sum(chunk.first > end for chunk, end in zip(chunks, ends, strict=False))
    if skipped:
        log.warning(f"{path}: the file is damaged in {skipped} place{'s' * (skipped > 1)}. Reading the rest.")
    if is_cut_off := ends[-1] < path.stat().st_size:
        warn_cut_off(path)
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        if skipped or is_cut_off:
            copy = Path(stack.enter_context(TemporaryDirectory()), "sound.xdf")
            with copy.open("wb") as sound:
                sound.write(MAGIC)
                for chunk in chunks:
                    file.seek(chunk.first)
                    sound.write(file.read(chunk.stop - chunk.first))
            file = stack.enter_context(copy.open("rb"))
        yield file


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _stream(loaded: dict[str, Any], chunks: Sequence[Chunk], stamped: dict[int, list[Floats]]) -> Stream:
    info, times, values = loaded["info"], loaded["time_stamps"], loaded["time_series"]
    values = np.array(values, object) if isinstance(values, list) else values
    own = [chunk for chunk in chunks if chunk.tag == SAMPLES and chunk.stream == info["stream_id"]]
    written = np.repeat([chunk.first for chunk in own], [chunk.samples for chunk in own])
    # Clock offsets are those of LSL's clock. Stretched to stamps on Unix time, their drift would be hours.
    unmoved = np.concatenate(stamped.pop(info["stream_id"]))[: len(times)]
    if len(loaded["clock_times"]) and abs(unmoved[0] - loaded["clock_times"][0]) > 1000 * OTHER_CLOCK:
        times = unmoved
    nodes = _children(info, "desc", "channels", "channel") + [None] * values.shape[1]
    channels = tuple(
        Described(
            _field(node, "label") or _field(node, "name") or f"column {i + 1}",
            _field(node, "unit"),
            _field(node, "type"),
        )
        for i, node in enumerate(nodes[: values.shape[1]])
    )
    rate = float(_field(info, "nominal_srate"))
    name, kind = _field(info, "name"), _field(info, "type")
    return Stream(
        name, kind, rate if 0 < rate < math.inf else None, channels, times, values, written[: len(times)]
    )


def _joined(path: Path, streams: Sequence[Stream]) -> list[Stream]:
    """A stream goes on from an earlier one if it is described alike and begins after that one's end."""
    parts: list[list[Stream]] = []
    for stream in sorted(streams, key=lambda each: each.times[0]):
        ended = (each for each in parts if each[-1].times[-1] < stream.times[0] + _CLOCK_RESET)
        if earlier := next((each for each in ended if _likeness(each[0]) == _likeness(stream)), None):
            log.info(f"{path}: the stream {stream.name!r} was reconnected. Its parts are read as one.")
            earlier.append(stream)
        else:
            parts.append([stream])
    return [
        replace(
            each[0],
            times=np.concatenate([part.times for part in each]),
            values=np.concatenate([part.values for part in each]),
            written=np.concatenate([part.written for part in each]),
        )
        if len(each) > 1
        else each[0]
        for each in sorted(parts, key=lambda each: streams.index(each[0]))
    ]


def _likeness(stream: Stream) -> tuple[object, ...]:
    return stream.name, stream.kind, stream.rate, stream.channels, stream.is_text


def _children(node: Any, *names: str) -> list[Any]:
    """pyxdf gives XML as dicts of lists, with None for an empty element."""
    nodes = [node]
    for name in names:
        nodes = [child for each in nodes if isinstance(each, dict) for child in each.get(name, ())]
    return nodes


def _field(node: Any, name: str) -> str:
    return next((text.strip() for text in _children(node, name) if isinstance(text, str)), "")
