"""The processor: slices of a timeline in, moments out. Live and offline alike."""

import logging
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Evidence, Floats, Moment, Samples, Slice
from mindpin.core.settings import Settings
from mindpin.processor.detector import Detector
from mindpin.processor.model import Model
from mindpin.processor.scan import Peak, Scanner
from mindpin.processor.trials.artefacts import FAULTS
from mindpin.processor.trials.epochs import Answered, Epocher, SecondEnded, warn_of_no_eog
from mindpin.processor.trials.filters import WIDE
from mindpin.processor.trials.noise import ORDER
from mindpin.processor.trials.polarity import inverted_slice
from mindpin.processor.trials.recent import KEPT_SECONDS
from mindpin.processor.trials.stimuli import sample_at

log = logging.getLogger(__name__)

SCAN_LABEL = "scan"
_SAME_RESPONSE = 0.25  # seconds
_CALIBRATED_AT = 120  # targets, over everyone: three people after two oddball runs


class Findings(NamedTuple):
    moments: list[Moment]
    evidence: list[Evidence]  # a second comes again, replacing itself, when it gets a score


class Processor:
    def __init__(self, model: Model, settings: Settings, *, keep: bool = False) -> None:
        """With `keep`, every stimulus's trials and controls are held in `kept`, for the second pass."""
        self._detector = Detector(model, settings.fusion, settings.learn)
        if settings.learn and not self._detector.learns:
            log.warning(
                "the method %s does not learn as it goes. The default and mdm-adaptive do.", model.method
            )
        wide = self._detector.method.band is WIDE
        self._epocher = Epocher(
            len(model.channels), wide=wide, eyes=settings.eyes or model.eyes, controls=keep
        )
        self._invert = settings.invert
        self._keep = keep
        self.kept: list[Answered] = []  # in the order of their moments
        self._scanner = Scanner(settings.false_alarms) if settings.scan else None
        self._seconds: dict[int, Evidence] = {}
        self._detected: deque[float] = deque(maxlen=100)
        self._targets_learnt = 0
        self._warned: set[str] = set()

    def feed(self, piece: Slice) -> Findings:
        findings = Findings([], [])
        for event in self._epocher.feed(inverted_slice(piece, self._invert)):
            if isinstance(event, Answered):
                self._score(event, findings)
            else:
                self._close(event, findings)
        unwarned = [name for name in self._epocher.without_eog() if name not in self._warned]
        warn_of_no_eog(unwarned)
        self._warned.update(unwarned)
        return findings

    def finish(self) -> Findings:
        findings = Findings([], [])
        for event in self._epocher.finish():
            self._score(event, findings)
        if self._scanner:
            self._keep_peaks(self._scanner.finish(), findings)
        return findings

    def due(self) -> float | None:
        """The time up to which the timeline must reach for the next stimulus to be scored."""
        stimulus = self._epocher.queue.peek()
        return None if stimulus is None else stimulus.stop / TIMELINE_RATE

    def summary(self) -> dict[str, Any]:
        detector = self._detector
        return {
            "method": detector.model.method,
            "expected": detector.scorer.templates.pool.mean(axis=0).round(3).tolist(),
            "calibration": min(1.0, (detector.model.targets + detector.targets_learnt) / _CALIBRATED_AT),
            "targets_learnt": self._targets_learnt,
        }

    def _score(self, answered: Answered, findings: Findings) -> None:
        stimulus, everyone = answered.stimulus, answered.trials
        if self._keep:
            self.kept.append(answered)
        trials = everyone[everyone.usable]
        verdict = self._detector.decide(trials, self._detector.ratios(trials))
        self._detector.learn(trials)
        self._targets_learnt += bool(self._detector.learns and trials.targets.any())
        faults = zip(everyone.subjects, everyone.faults.tolist(), strict=True)
        moment = Moment(
            time=stimulus.time,
            label=stimulus.label,
            score=verdict.score,
            probability=verdict.probability,
            detected=verdict.detected,
            shares=dict(zip(trials.subjects, verdict.shares.tolist(), strict=True)),
            abstained={subject: FAULTS[fault] for subject, fault in faults if fault},
            is_target=stimulus.is_target,
            waveform=_waveform(trials.slow),
        )
        findings.moments.append(moment)
        if moment.detected:
            self._detected.append(moment.time)
        if len(trials):
            self._offer(Evidence(math.floor(moment.time), len(trials), moment.score), findings)

    def _close(self, second: SecondEnded, findings: Findings) -> None:
        time = _nearest_second(second.time)
        early = self._seconds.get(time)
        evidence = self._seconds[time] = Evidence(
            time, int(second.usable.sum()), early.score if early else None
        )
        findings.evidence.append(evidence)
        if len(self._seconds) > KEPT_SECONDS:
            del self._seconds[min(self._seconds)]
        if self._scanner:
            self._scan(self._scanner, second, findings)

    def _scan(self, scanner: Scanner, second: SecondEnded, findings: Findings) -> None:
        people = scanner.taking_part(second.usable)
        subjects = self._epocher.subjects[people]
        model_rows = self._detector.model_rows(subjects)
        templates = self._detector.scorer.templates.of(subjects, model_rows)
        worth = np.sqrt(self._detector.model.calibration.information[model_rows])
        signal, whiteners = self._epocher.signal.last_two_seconds(people)
        best, peaks = scanner.add(second.time - 1, people, signal, whiteners, templates, worth)
        self._keep_peaks(peaks, findings)
        if best is not None:
            self._offer(Evidence(_nearest_second(second.time - 1), len(people), best), findings)

    def _keep_peaks(self, peaks: list[Peak], findings: Findings) -> None:
        """A response that its marker has detected already gets no second pin."""
        for peak in peaks:
            if all(abs(peak.time - time) > _SAME_RESPONSE for time in self._detected):
                findings.moments.append(self._peak_moment(peak))

    def _peak_moment(self, peak: Peak) -> Moment:
        epochs = self._epocher.signal.cut(peak.people, np.full(len(peak.people), sample_at(peak.time)))
        return Moment(
            time=float(peak.time),
            label=SCAN_LABEL,
            score=float(peak.shares.sum()),
            probability=float(peak.probability),
            detected=True,
            shares=dict(zip(self._epocher.subjects[peak.people], peak.shares.tolist(), strict=True)),
            scanned=True,
            waveform=_waveform(epochs.slow),
        )

    def _offer(self, found: Evidence, findings: Findings) -> None:
        """Keep a score if it is the best of its second."""
        known = self._seconds.get(found.time, found)
        best = max(score for score in (known.score, found.score) if score is not None)
        self._seconds[found.time] = known._replace(score=best)
        findings.evidence.append(self._seconds[found.time])


def _nearest_second(time: float) -> int:
    return math.floor(time + 0.5)


def _waveform(slow: Floats) -> Samples | None:
    if not len(slow):
        return None
    mean = slow.mean(axis=(0, 1))
    return (mean[ORDER:] - mean[:ORDER].mean()).astype(np.float32)
