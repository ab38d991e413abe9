"""From the INPUT of a command to timelines. Recordings pass through a session too, so there is one path."""

import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mindpin.core.channels import parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.files import is_database
from mindpin.core.limits import MAX_PEOPLE
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats, Recording, Slice, Stream, Timeline
from mindpin.core.settings import Settings
from mindpin.formats.markers import label_classes
from mindpin.formats.reading import open_recording
from mindpin.formats.stretches import overlapping, spans_of
from mindpin.hub.timeline.stored import session_timeline
from mindpin.processor.trials.polarity import check_inverted, inverted
from mindpin.store import raw
from mindpin.store.session import SUFFIX, Session, session_paths

FILE_SOURCE = "file"
_RECORDING_SUFFIXES = (".edf", ".bdf", ".vhdr", ".ahdr", ".fif", ".set", ".xdf")  # a table could be anything
_BLOCK_SECONDS = 2
_BLOCKS_A_READ = 64
_SHARED_WITHIN = 0.02  # seconds
_SHARED_PART = 0.9


def input_paths(paths: Sequence[Path]) -> list[Path]:
    """The paths, each once. A folder stands for its sessions or, if it has none, for its recordings."""
    return session_paths(each for path in paths for each in _recordings_in(path) or [path])


def _recordings_in(folder: Path) -> list[Path]:
    if not folder.is_dir() or any(folder.rglob(f"[!.]*{SUFFIX}")):
        return []
    found = sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in _RECORDING_SUFFIXES)
    if not found:
        raise MindpinError(
            f"{folder}: this folder holds no {SUFFIX} file, and no {', '.join(_RECORDING_SUFFIXES)}. "
            f"Name the files, as in {folder / '*.csv'}."
        )
    return found


@contextmanager
def open_timelines(
    paths: Sequence[Path], options: ReadOptions, invert: Sequence[str] = ()
) -> Iterator[list[Timeline]]:
    """A timeline for each session, each set of recordings that share markers, and each other recording.

    The people in `invert` are turned over, and so are those that a session was last processed with.
    """
    channels = [pick.name for pick in parse_picks(options.channels)]
    with ExitStack() as stack:
        timelines = []
        groups: list[list[Recording]] = []
        for path in input_paths(paths):
            if is_database(path):
                session = stack.enter_context(Session.open(path))
                timeline = _reclassed(session, session_timeline(session, channels), options)
                stored = Settings.from_json(session.get("settings", {})).invert
                timelines.append(inverted(timeline, {*stored, *invert}))
                continue
            recording = open_recording(path, options)
            group = next((group for group in groups if _recorded_together(group, recording)), None)
            if group is None:
                groups.append([recording])
            else:
                group.append(recording)
        timelines += [inverted(stack.enter_context(recordings_timeline(each)), invert) for each in groups]
        check_inverted(invert, [name for timeline in timelines for name in timeline.subjects])
        yield timelines


def _reclassed(session: Session, timeline: Timeline, options: ReadOptions) -> Timeline:
    """With the classes that --target and --nontarget give. The session itself stays as it is."""
    if options.target is None and options.nontarget is None:
        return timeline
    markers = [marker for _, marker in raw.markers_after(session)[1]]
    known = {marker.label: marker.is_target for marker in markers if marker.is_target is not None}
    classes, otherwise = label_classes(session.path, Counter(each.label for each in markers), known, options)

    def slices() -> Iterator[Slice]:
        for piece in timeline.slices():
            classed = (replace(each, is_target=classes.get(each.label, otherwise)) for each in piece.markers)
            yield replace(piece, markers=tuple(classed))

    return replace(timeline, slices=slices)


@contextmanager
def recordings_timeline(recordings: Sequence[Recording]) -> Iterator[Timeline]:
    with Session.scratch() as session:
        import_recordings(session, recordings)
        timeline = session_timeline(session, recordings[0].layout.eeg)
        yield replace(timeline, name="+".join(timeline.subjects))


def import_recordings(session: Session, recordings: Sequence[Recording]) -> None:
    """Line them up by their start times. One without starts with the earliest of the others."""
    if len(recordings) > MAX_PEOPLE:
        raise MindpinError(f"{len(recordings)} recordings is over the limit of {MAX_PEOPLE}. Give fewer.")
    earliest = min((each.start for each in recordings if each.start is not None), default=0.0)
    placed = [(earliest if each.start is None else each.start, each) for each in recordings]
    _check_no_one_twice(placed)
    with session.transaction():
        for start, recording in placed:
            stream = Stream(secrets.token_bytes(16), recording.name, recording.layout, FILE_SOURCE, start)
            key = raw.add_stream(session, stream)
            raw.add_blocks(session, _blocks(key, recording))
            raw.add_markers(session, ((key, None, marker) for marker in recording.markers))


def _check_no_one_twice(placed: Sequence[tuple[float, Recording]]) -> None:
    ends: dict[str, float] = {}
    for start, recording in sorted(placed, key=lambda each: each[0]):
        if start < ends.get(recording.name, start) - 0.5:
            raise MindpinError(
                f"Two recordings of the same time are both named {recording.name}, and a file's name is its "
                "person's. Rename one."
            )
        ends[recording.name] = start + recording.length / recording.layout.rate


def _blocks(key: int, recording: Recording) -> Iterator[raw.BlockRow]:
    size = round(_BLOCK_SECONDS * recording.layout.rate)
    unsound = np.reshape(recording.unsound, (-1, 2)).astype(np.int64)
    for offset in range(0, recording.length, size * _BLOCKS_A_READ):
        samples = recording.read(offset, min(recording.length, offset + size * _BLOCKS_A_READ))
        # A sample with no value in any channel was lost, and is stored as a gap, which may be filled in.
        # An unsound one is stored as NaN, which never is.
        stored = np.asarray(~np.isnan(samples).all(axis=0))
        for low, high in overlapping(unsound, offset, offset + len(stored)):
            stored[low:high] = True
        for low, high in spans_of(stored).tolist():
            for first in range(low, high, size):
                block = samples[:, first : min(high, first + size)]
                yield key, None, offset + first, block.shape[1], None, raw.pack_samples(block)


def _recorded_together(group: Sequence[Recording], recording: Recording) -> bool:
    """Start times alone say little, since anonymised files all have the same."""
    if any(member.name == recording.name for member in group):
        return False
    for kind in (True, False):
        ours, theirs = _marker_times(recording, kind), _marker_times(group[0], kind)
        if not len(ours) or not len(theirs):
            return False
        within = np.searchsorted(theirs, ours + _SHARED_WITHIN) > np.searchsorted(
            theirs, ours - _SHARED_WITHIN
        )
        if within.sum() < _SHARED_PART * min(len(ours), len(theirs)) or within.sum() < 3:
            return False
    return True


def _marker_times(recording: Recording, is_target: bool) -> Floats:
    samples = [marker.at for marker in recording.markers if marker.is_target is is_target]
    return (recording.start or 0.0) + np.sort(samples) / recording.layout.rate
