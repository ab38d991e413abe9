"""A session's timeline through the processor, and the findings back into the session."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mindpin.collector.polarity import warn_of_polarity
from mindpin.core.progress import progress
from mindpin.core.records import TIMELINE_RATE, Evidence, Moment, Timeline
from mindpin.core.settings import Settings, warn_if_unused
from mindpin.core.version import VERSION
from mindpin.core.wording import counted
from mindpin.hub.timeline.stored import session_span, session_timeline
from mindpin.mapping.join import place_moments
from mindpin.processor.attention.stretches import measure_attention
from mindpin.processor.fingerprints import training_warning
from mindpin.processor.model import Model
from mindpin.processor.pipeline import Findings, Processor
from mindpin.processor.teaching.findings import apart_from_detections, taught_wave, with_best_scores
from mindpin.processor.teaching.scan_chance import judge_scan
from mindpin.processor.teaching.second_pass import Review, Teaching, review
from mindpin.processor.trials.polarity import check_inverted
from mindpin.run.verdict import chance_of
from mindpin.store import moments, raw
from mindpin.store.attention import Attention, write_attention
from mindpin.store.chance import Chance, read_chance, write_chance
from mindpin.store.session import Session

log = logging.getLogger(__name__)

MOST_EPOCHS = 4_000_000  # of one channel, about 1 kB each with their controls: a week of three people


@dataclass(frozen=True)
class Outcome:
    session: Path
    people: int
    stimuli: int
    undecided: int  # stimuli that nobody could score
    detections: int
    placed: int
    chance: Chance

    def __str__(self) -> str:
        undecided = f" ({self.undecided} with no usable EEG)" if self.undecided else ""
        counts = (
            f"{self.session}: {counted(self.people, 'person', 'people')}, "
            f"{counted(self.stimuli, 'stimulus', 'stimuli')}{undecided}, "
            f"{counted(self.detections, 'detection')}, {self.placed} placed"
        )
        said = (self.chance.teaching, self.chance.verdict) if self.people else ()
        return "\n  ".join([counts, *filter(None, said)])


def score_session(session: Session, model: Model, settings: Settings) -> None:
    """Work out all results again. If this fails or is interrupted, the earlier ones stay."""
    timeline = session_timeline(session, model.channels)
    _check_names(session, settings.invert, timeline.subjects)
    warn_of_polarity(session.path, raw.streams(session).values(), settings.invert)
    warn_if_unused(settings)
    fits = _fits_in_memory(session, timeline, settings)
    processor = Processor(model, settings, keep=fits)
    with session.transaction():
        moments.clear_results(session)
        record_setup(session, model, settings)
        record_span(session)
        findings = _first_pass(processor, timeline, session.get("span"))
        summary = processor.summary()
        if fits:
            findings = _second_pass(session, processor, findings, model, settings, summary)
        else:
            too_large = Review([each for each in findings.moments if not each.scanned], Teaching.TOO_LARGE)
            write_chance(session, chance_of(too_large, None, 0, trained=model.targets > 0))
            write_attention(session, Attention(reason="The session is too large to measure attention."))
        store_findings(session, findings)
        session.set("detector", summary)
        place_moments(session)
    for warning in read_chance(session).warnings:
        log.warning("%s", warning)


def _check_names(session: Session, invert: Sequence[str], subjects: Sequence[str]) -> None:
    """A stored name may be of someone who never came. One that was just typed is a mistake."""
    stored = Settings.from_json(session.get("settings", {})).invert
    check_inverted([name for name in invert if name not in stored], subjects)
    if absent := [name for name in invert if name not in subjects]:
        log.warning("%s: --invert names %s, who has no EEG here.", session.path, ", ".join(absent))


def _fits_in_memory(session: Session, timeline: Timeline, settings: Settings) -> bool:
    """The second pass holds every trial, and the scan's evidence for every second."""
    counts = raw.marker_counts(session)
    stimuli = counts.pop(None, 0) + max(counts.values(), default=0)
    start, stop = session_span(session) if settings.scan else (0.0, 0.0)
    epochs = len(timeline.subjects) * (stimuli * len(timeline.channels) + (stop - start) / 4)
    return epochs <= MOST_EPOCHS


def _first_pass(processor: Processor, timeline: Timeline, span: Sequence[float]) -> Findings:
    found: list[Moment] = []
    seconds: dict[int, Evidence] = {}

    def take(findings: Findings) -> None:
        found.extend(findings.moments)
        seconds.update((second.time, second) for second in findings.evidence)

    with progress("Scoring", span[1] - span[0]) as advance_to:
        for piece in timeline.slices():
            take(processor.feed(piece))
            advance_to(piece.stop / TIMELINE_RATE - span[0])
    take(processor.finish())
    return Findings(found, list(seconds.values()))


def _second_pass(
    session: Session,
    processor: Processor,
    findings: Findings,
    model: Model,
    settings: Settings,
    summary: dict[str, Any],
) -> Findings:
    """Self-teaching, the test against chance, and attention. `summary` gets the wave that was taught."""
    kept = processor.kept_trials()
    peaks = [moment for moment in findings.moments if moment.scanned]
    reviewed = review([moment for moment in findings.moments if not moment.scanned], kept, model, settings)
    if reviewed.teaching is Teaching.USED:
        peaks = apart_from_detections(peaks, reviewed.moments)
        findings = Findings(
            reviewed.moments + peaks, with_best_scores(findings.evidence, reviewed.moments, peaks)
        )
        summary["expected"] = taught_wave(reviewed.moments)
    scan = judge_scan(processor.scan_evidence, len(peaks), settings.false_alarms) if settings.scan else None
    seen = training_warning(model, kept.trials) if len(kept.trials) else None
    warnings = [seen] if seen else []
    write_chance(session, chance_of(reviewed, scan, len(peaks), trained=model.targets > 0, warnings=warnings))
    if len(kept.trials):
        write_attention(session, measure_attention(kept.trials, kept.times[kept.trials.stimuli]))
    else:
        write_attention(session, Attention(reason="There are no stimuli."))
    return findings


def record_span(session: Session) -> None:
    session.set("span", session_span(session))


def record_setup(session: Session, model: Model, settings: Settings) -> None:
    with session.transaction():
        moments.set_model(session, model.to_bytes())
        session.set("settings", settings.to_json())
        session.set("channels", list(model.channels))
        session.set("version", VERSION)
        write_chance(session, None)
        write_attention(session, None)


def store_findings(session: Session, findings: Findings) -> None:
    with session.transaction():
        moments.add_moments(session, findings.moments)
        moments.add_evidence(session, findings.evidence)


def outcome(session: Session) -> Outcome:
    return Outcome(session.path, *moments.tally(session), read_chance(session))
