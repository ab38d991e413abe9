"""What a report needs of one session, read and measured once."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress
from mindpin.core.records import TIMELINE_RATE, Floats, Stream, Timeline
from mindpin.core.settings import Settings
from mindpin.core.times import time_zone
from mindpin.hub.timeline.coverage import Coverage, coverage
from mindpin.hub.timeline.quality import ClockQuality, clock_quality
from mindpin.hub.timeline.stored import session_span, session_timeline
from mindpin.mapping.join import session_tracks
from mindpin.mapping.locate import locate
from mindpin.processor.attention.responses import Responses, measure_responses
from mindpin.processor.fingerprints import training_warning
from mindpin.processor.model import Model
from mindpin.processor.trials.artefacts import FAULTS
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import Epocher, pieces_of
from mindpin.processor.trials.polarity import inverted
from mindpin.run.report.parts.waves import Waves
from mindpin.run.request import Request
from mindpin.run.scoring import MOST_EPOCHS
from mindpin.store import moments, raw
from mindpin.store.chance import Chance, read_chance
from mindpin.store.counts import Count, read_counts
from mindpin.store.fixes import track_names
from mindpin.store.session import Session


@dataclass
class Person:
    name: str
    coverage: Coverage
    clock: ClockQuality | None
    trials: int = 0
    rejections: Counter[str] = field(default_factory=Counter)
    usable_seconds: int = 0
    seconds: int = 0  # in which anyone was recording

    def usable(self) -> tuple[int, int]:
        """How many trials out of how many; seconds, where there were no stimuli."""
        if self.trials:
            return self.trials - self.rejections.total(), self.trials
        return self.usable_seconds, self.seconds


@dataclass(frozen=True)
class Scores:
    """The stored scores of the stimuli whose class is known."""

    names: tuple[str, ...]
    targets: np.ndarray
    detected: np.ndarray
    scores: Floats
    shares: Floats  # (stimulus, person); 0 for an abstention


@dataclass(frozen=True)
class Facts:
    name: str
    file: str
    span: tuple[float, float]
    zone: tzinfo
    streams: list[Stream]
    tracks: list[str]
    model: Model
    settings: Settings
    version: str | None  # of the mindpin that scored it
    is_scored: bool
    stimuli: int
    pins: int
    chance: Chance
    warnings: list[str]
    people: list[Person]
    counts: list[Count]
    scores: Scores
    responses: Responses
    positions: Floats  # (stimulus, 2): the latitude and longitude of `responses`; NaN off the track


def read_facts(session: Session, name: str, waves: Waves) -> Facts:
    """Also adds the session's trials to `waves`. They are cut again, as they were for its scores."""
    model, settings = Request().model_for(session), Request().settings_for(session)
    span = session_span(session)
    timeline = inverted(session_timeline(session, model.channels), settings.invert)
    _, scored, _, pins, _ = moments.tally(session)
    _check_size(session, scored * len(timeline.subjects) * len(model.channels))
    clocks = clock_quality(session)
    people = {who: Person(who, each, clocks.get(who)) for who, each in sorted(coverage(session).items())}
    trials, times, stimuli = _cut(timeline, settings.eyes or model.eyes, span, people)
    responses = measure_responses(trials, times)
    chance, tracks = read_chance(session), session_tracks(session)
    warnings = [*chance.warnings, training_warning(model, trials), *(each.doubt for each in clocks.values())]
    if scored != stimuli:
        warnings.append(f"{scored:,} of {stimuli:,} stimuli have scores. Run `mindpin process` on it.")
    positions = [locate(tracks, time) or (np.nan, np.nan) for time in responses.times.tolist()]
    waves.add(trials, model.channels)
    return Facts(
        name=name,
        file=session.path.name,
        span=span,
        zone=time_zone(session.get("tz")),
        streams=list(raw.streams(session).values()),
        tracks=track_names(session),
        model=model,
        settings=settings,
        version=session.get("version"),
        is_scored=moments.read_model(session) is not None,
        stimuli=stimuli,
        pins=pins,
        chance=chance,
        warnings=list(dict.fromkeys(filter(None, warnings))),
        people=list(people.values()),
        counts=read_counts(session),
        scores=_stored_scores(session, timeline.subjects),
        responses=responses,
        positions=np.reshape(positions, (-1, 2)),
    )


def _check_size(session: Session, epochs: int) -> None:
    if epochs > MOST_EPOCHS:
        raise MindpinError(
            f"{session.path}: stimuli × people × channels is {epochs:,}, and a report's limit is "
            f"{MOST_EPOCHS:,}. `mindpin export` still gives its scores."
        )


def _cut(
    timeline: Timeline, eyes: str, span: tuple[float, float], people: dict[str, Person]
) -> tuple[Trials, Floats, int]:
    """Every trial, the time of each, and the number of stimuli. Tallies in `people` what was usable."""
    epocher = Epocher(len(timeline.channels), wide=False, eyes=eyes)
    parts, seconds = [epocher.no_trials.compact()], 0
    times: list[float] = []
    with progress(f"Reading {timeline.name}", span[1] - span[0]) as advance_to:
        for piece in pieces_of(timeline, epocher):
            parts.append(piece.trials.compact())
            times += [stimulus.time for stimulus in piece.stimuli]
            if piece.seconds is not None:
                seconds += len(piece.seconds.times)
                for name, usable in zip(epocher.subjects, piece.seconds.usable.sum(axis=1), strict=True):
                    people[name].usable_seconds += int(usable)
            advance_to(epocher.signal.stop / TIMELINE_RATE - span[0])
    trials = Trials.joined(parts)
    for (name, fault), count in Counter(zip(trials.subjects, trials.faults.tolist(), strict=True)).items():
        people[name].trials += count
        if fault:
            people[name].rejections[FAULTS[fault]] = count
    for person in people.values():
        person.seconds = seconds
    return trials, np.array(times, float)[trials.stimuli], len(times)


def _stored_scores(session: Session, names: tuple[str, ...]) -> Scores:
    rows = [
        (each.is_target, each.detected, each.score, *(each.shares.get(name, 0.0) for name in names))
        for each in moments.read_moments(session)
        if each.is_target is not None and not each.scanned
    ]
    table = np.array(rows, float).reshape(-1, 3 + len(names))
    return Scores(names, table[:, 0] > 0, table[:, 1] > 0, table[:, 2], table[:, 3:])
