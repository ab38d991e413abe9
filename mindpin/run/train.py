"""`train`: a model from labelled recordings, and from sessions whose group has taught itself."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mindpin.collector.polarity import warn_of_polarity
from mindpin.core.errors import MindpinError
from mindpin.core.files import is_database
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats, Marker, Slice, Timeline
from mindpin.core.settings import Settings
from mindpin.processor.model import Model
from mindpin.processor.teaching.labels import classes_by_the_others
from mindpin.processor.training import train
from mindpin.processor.trials.batch import UNKNOWN
from mindpin.processor.trials.stimuli import SAME_STIMULUS
from mindpin.run.inputs import input_paths, open_timelines
from mindpin.store import moments, raw
from mindpin.store.chance import read_chance
from mindpin.store.session import Session

log = logging.getLogger(__name__)


def train_inputs(
    paths: Sequence[Path], options: ReadOptions, method: str, eyes: str | None, invert: Sequence[str]
) -> Model:
    sessions = [path for path in input_paths(paths) if is_database(path)]
    with open_timelines(paths, options, invert) as timelines:  # the sessions' come first
        labelled = timelines[len(sessions) :]
        for path, timeline in zip(sessions, timelines, strict=False):
            with Session.open(path) as session:
                stored = Settings.from_json(session.get("settings", {})).invert
                warn_of_polarity(path, raw.streams(session).values(), {*stored, *invert})
                named = options.target is not None or options.nontarget is not None
                has_labels = named or any(each.is_target for _, each in raw.markers_after(session)[1])
                labelled += (
                    [timeline] if has_labels else _self_labelled(session, timeline, len(timelines) > 1)
                )
        return train(labelled, method, eyes=eyes)


def _self_labelled(session: Session, timeline: Timeline, has_others: bool) -> list[Timeline]:
    """A timeline for each member, whose markers have the classes that the others' scores give them."""
    if not read_chance(session).above:
        if has_others:
            return [timeline]  # which `train` passes over, with a warning
        raise MindpinError(
            f"{session.path}: no marker is known to be a target, and its pins have not beaten chance, so "
            "there is nothing to learn. Run `mindpin process` on it first, or name labels with --target."
        )
    scored = [moment for moment in moments.read_moments(session) if not moment.scanned]
    times = np.array([moment.time for moment in scored])
    log.info(
        "%s has no labels, so each member's trials are model-labelled, by the others' scores. "
        "Some are wrong, and the model will understate its AUC.",
        session.path,
    )
    return [_member(timeline, name, times, classes_by_the_others(scored, name)) for name in timeline.subjects]


def _member(timeline: Timeline, name: str, times: Floats, classes: np.ndarray) -> Timeline:
    def classed(markers: Sequence[Marker]) -> Iterator[Marker]:
        own = [marker for marker in markers if marker.subject == name] or markers
        for place, marker in {int(np.searchsorted(times, m.time - SAME_STIMULUS)): m for m in own}.items():
            if (
                place < len(times)
                and times[place] <= marker.time + SAME_STIMULUS
                and classes[place] != UNKNOWN
            ):
                yield replace(marker, is_target=bool(classes[place]), subject=name)

    def slices() -> Iterator[Slice]:
        for piece in timeline.slices():
            if name in piece.subjects:
                row = [piece.subjects.index(name)]
                arrays = (piece.eeg[row], piece.eog[row], piece.interpolated[row])
                yield Slice(piece.first, (name,), *arrays, tuple(classed(piece.markers)))

    return Timeline(name, (name,), timeline.channels, slices)
