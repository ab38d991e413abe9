"""A session's timeline through the processor, and the findings back into the session."""

import logging
from dataclasses import dataclass
from pathlib import Path

from mindpin.core.settings import Settings
from mindpin.hub.timeline.stored import session_span, session_timeline
from mindpin.mapping.join import place_moments
from mindpin.processor.model import Model
from mindpin.processor.pipeline import Findings, Processor
from mindpin.store import moments
from mindpin.store.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    session: Path
    people: int
    stimuli: int
    undecided: int  # stimuli that nobody could score
    detections: int
    placed: int

    def __str__(self) -> str:
        undecided = f" ({self.undecided} with no usable EEG)" if self.undecided else ""
        return (
            f"{self.session}: {_counted(self.people, 'person', 'people')}, "
            f"{_counted(self.stimuli, 'stimulus', 'stimuli')}{undecided}, "
            f"{_counted(self.detections, 'detection', 'detections')}, {self.placed} placed"
        )


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def score_session(session: Session, model: Model, settings: Settings) -> None:
    """Work out all results again. If this fails or is interrupted, the earlier ones stay."""
    processor = Processor(model, settings)
    timeline = session_timeline(session, model.channels)
    if not settings.scan and settings.false_alarms != Settings.false_alarms:
        log.warning("--false-alarms has no effect without --scan. Add --scan to look between the markers.")
    with session.transaction():
        moments.clear_results(session)
        record_setup(session, model, settings)
        record_span(session)
        for piece in timeline.slices():
            store_findings(session, processor.feed(piece))
        store_findings(session, processor.finish())
        session.set("detector", processor.summary())
        place_moments(session)


def record_span(session: Session) -> None:
    session.set("span", session_span(session))


def record_setup(session: Session, model: Model, settings: Settings) -> None:
    with session.transaction():
        moments.set_model(session, model.to_bytes())
        session.set("settings", settings.to_json())


def store_findings(session: Session, findings: Findings) -> None:
    with session.transaction():
        moments.add_moments(session, findings.moments)
        moments.add_evidence(session, findings.evidence)


def outcome(session: Session) -> Outcome:
    return Outcome(session.path, *moments.tally(session))
