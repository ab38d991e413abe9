"""The processor: slices of a timeline in, moments out. Live and offline alike."""

import bisect
import logging
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Evidence, Floats, Moment, Samples, Slice
from mindpin.core.settings import REJECT, Settings
from mindpin.processor.detector import Detector
from mindpin.processor.model import Model
from mindpin.processor.scan import ENOUGH_PEOPLE, WARM_UP, Peak, Scanner, small_group_warning
from mindpin.processor.trials.artefacts import EYE_MOVEMENT, FAULTS
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import Epocher, Piece, warn_of_no_eog
from mindpin.processor.trials.filters import WIDE
from mindpin.processor.trials.noise import ORDER
from mindpin.processor.trials.polarity import inverted_slice
from mindpin.processor.trials.recent import KEPT_SECONDS, Seconds
from mindpin.processor.trials.stimuli import Stimulus, sample_at

log = logging.getLogger(__name__)

SCAN_LABEL = "scan"
SAME_RESPONSE = 0.25  # seconds
_CALIBRATED_AT = 120  # targets, over everyone: three people after two oddball runs
_ENOUGH_TO_JUDGE, _MOST_REJECTED = 60, 0.4  # trials, and the share of them that --eyes reject may lose


class Findings(NamedTuple):
    moments: list[Moment]
    evidence: list[Evidence]  # a second comes again, replacing itself, when it gets a score


class Kept(NamedTuple):
    """For the second pass, in float32. `trials.stimuli` indexes `times`, and so for the controls."""

    times: Floats  # of the stimuli, in the order of their moments
    trials: Trials
    control_times: Floats
    controls: Trials  # each stimulus's rows again, moved together to random earlier onsets


class Processor:
    def __init__(self, model: Model, settings: Settings, *, keep: bool = False) -> None:
        """With `keep`, it holds on to what `kept_trials` and `scan_evidence` give."""
        self._detector = Detector(model, settings.fusion, settings.learn)
        if settings.learn and not self._detector.learns:
            log.warning(
                "the method %s does not learn as it goes. The default and mdm-adaptive do.", model.method
            )
        self._eyes, self._invert = settings.eyes or model.eyes, settings.invert
        self._epocher = Epocher(len(model.channels), wide=self._detector.method.band is WIDE, eyes=self._eyes)
        nothing = np.zeros(0), self._epocher.no_trials.compact()
        self._kept = [Kept(*nothing, *nothing)] if keep else None
        self._scanner = Scanner(settings.false_alarms, keep=keep) if settings.scan else None
        self._seconds: dict[int, Evidence] = {}
        self._detected: list[float] = []  # the times of recent stimuli that were detections, in order
        self._targets_learnt = 0
        self._faults = np.zeros(len(FAULTS), int)
        self._warned_of_eog: set[str] = set()
        self._warned_of_rejection = self._group_counted = False

    def feed(self, piece: Slice) -> Findings:
        findings = Findings([], [])
        for each in self._epocher.feed(inverted_slice(piece, self._invert)):
            self._handle(each, findings)
        self._warn()
        return findings

    def finish(self) -> Findings:
        findings = Findings([], [])
        self._handle(self._epocher.finish(), findings)
        if self._scanner:
            findings.moments.extend(self._peak_moments(self._scanner.finish()))
        return findings

    def due(self) -> float | None:
        """The time up to which the timeline must reach for the next stimulus to be scored."""
        stimulus = self._epocher.queue.peek()
        return None if stimulus is None else stimulus.stop / TIMELINE_RATE

    def second_before(self, time: float) -> float:
        """The end of the last second up to `time` that it learns from. They count from the first data."""
        sample = sample_at(time)
        return (sample - (sample - self._epocher.signal.origin) % TIMELINE_RATE) / TIMELINE_RATE

    def summary(self) -> dict[str, Any]:
        detector = self._detector
        return {
            "method": detector.model.method,
            "expected": detector.scorer.templates.pool.mean(axis=0).round(3).tolist(),
            "calibration": min(1.0, (detector.model.targets + detector.targets_learnt) / _CALIBRATED_AT),
            "targets_learnt": self._targets_learnt,
        }

    def kept_trials(self) -> Kept:
        assert self._kept is not None, "ask for keep=True"
        times, trials, control_times, controls = zip(*self._kept, strict=True)
        self._kept = [
            Kept(
                np.concatenate(times),
                Trials.joined(trials),
                np.concatenate(control_times),
                Trials.joined(controls),
            )
        ]
        return self._kept[0]

    @property
    def scan_evidence(self) -> Samples:
        """(person, onset at 32 Hz): the scan's match in standard deviations; NaN where they took no part."""
        assert self._scanner, "ask for the scan"
        return self._scanner.kept_matches(len(self._epocher.subjects))

    def _handle(self, piece: Piece, findings: Findings) -> None:
        if self._kept is not None and piece.stimuli:
            control_times, controls = self._epocher.controls(piece)
            times = np.array([stimulus.time for stimulus in piece.stimuli])
            self._kept.append(Kept(times, piece.trials.compact(), control_times, controls.compact()))
        self._faults += np.bincount(piece.trials.faults, minlength=len(FAULTS))
        moments, templates = self._score_in_order(piece)
        findings.moments.extend(moments)
        found = [Evidence(math.floor(m.time), len(m.shares), m.score) for m in moments if m.shares]
        ended = [] if piece.seconds is None else _evidence_of(piece.seconds)
        if self._scanner:
            self._detected = sorted(self._detected + [moment.time for moment in moments if moment.detected])
        if self._scanner and piece.seconds is not None:
            subjects = self._epocher.subjects
            worth = np.sqrt(self._detector.model.calibration.information[self._detector.model_rows(subjects)])
            bests, peaks = self._scanner.add(piece.seconds, np.stack(templates, axis=1), worth)
            found += [Evidence(_nearest_second(time), people, score) for time, people, score in bests]
            findings.moments.extend(self._peak_moments(peaks))
            del self._detected[: bisect.bisect(self._detected, piece.seconds.times[-1] - KEPT_SECONDS)]
        findings.evidence.extend(self._merged(ended, found))

    def _score_in_order(self, piece: Piece) -> tuple[list[Moment], list[Floats]]:
        """The moments; and for the scan everyone's templates: at each second's end, if they can change."""
        scanned = piece.seconds.times if self._scanner and piece.seconds is not None else np.zeros(0)
        if not self._detector.learns:
            moments = self._score(piece.stimuli, piece.trials, piece.first)
            return moments, [self._templates()] if len(scanned) else []
        moments, templates = [], list[Floats]()
        ends = ((scanned + 1) * TIMELINE_RATE).tolist()
        for turn, (stimulus, rows) in enumerate(zip(piece.stimuli, pairwise(piece.bounds()), strict=True)):
            templates += [self._templates() for end in ends[len(templates) :] if end < stimulus.stop]
            moments += self._score([stimulus], piece.trials[slice(*rows)], piece.first + turn)
        return moments, templates + [self._templates() for _ in ends[len(templates) :]]

    def _templates(self) -> Floats:
        subjects = self._epocher.subjects
        return self._detector.scorer.templates.of(subjects, self._detector.model_rows(subjects))

    def _score(self, stimuli: list[Stimulus], everyone: Trials, first: int) -> list[Moment]:
        """`first` is the number that the first stimulus has in `everyone`."""
        if not stimuli:
            return []
        trials = everyone if everyone.usable.all() else everyone[everyone.usable]
        bounds = np.searchsorted(trials.stimuli, first + np.arange(len(stimuli) + 1)).tolist()
        verdicts = self._detector.decide_each(trials, self._detector.ratios(trials), bounds)
        self._detector.learn(trials)
        self._targets_learnt += bool(self._detector.learns and trials.targets.any())
        abstained: list[dict[str, str]] = [{} for _ in stimuli]
        for row in np.flatnonzero(everyone.faults):
            abstained[everyone.stimuli[row] - first][everyone.subjects[row]] = FAULTS[everyone.faults[row]]
        names, waves = trials.subjects.tolist(), _waveforms(trials.slow, bounds)
        return [
            Moment(
                time=stimulus.time,
                label=stimulus.label,
                score=verdict.score,
                probability=verdict.probability,
                detected=verdict.detected,
                shares=dict(zip(names[low:high], verdict.shares.tolist(), strict=True)),
                abstained=reasons,
                is_target=stimulus.is_target,
                waveform=wave if low < high else None,
            )
            for stimulus, verdict, (low, high), reasons, wave in zip(
                stimuli, verdicts, pairwise(bounds), abstained, waves, strict=True
            )
        ]

    def _peak_moments(self, peaks: list[Peak]) -> list[Moment]:
        """A response that its marker has detected already gets no second pin."""
        moments = []
        for peak in peaks:
            if any(abs(peak.time - time) <= SAME_RESPONSE for time in self._detected):
                continue
            epochs = self._epocher.signal.cut(peak.people, np.full(len(peak.people), sample_at(peak.time)))
            moments.append(
                Moment(
                    time=float(peak.time),
                    label=SCAN_LABEL,
                    score=float(peak.shares.sum()),
                    probability=float(peak.probability),
                    detected=True,
                    shares=dict(zip(self._epocher.subjects[peak.people], peak.shares.tolist(), strict=True)),
                    scanned=True,
                    waveform=_waveforms(epochs.slow, [0, len(peak.people)])[0],
                )
            )
        return moments

    def _merged(self, ended: list[Evidence], scored: list[Evidence]) -> list[Evidence]:
        """The seconds that these change. Each keeps its best score, and the count of people at its end."""
        seconds = self._seconds
        for each in ended:
            seconds[each.time] = (
                each._replace(score=seconds[each.time].score) if each.time in seconds else each
            )
        for each in scored:
            known = seconds.get(each.time, each)
            best = max(score for score in (known.score, each.score) if score is not None)
            seconds[each.time] = Evidence(each.time, known.subjects, best)
        changed = [seconds[time] for time in sorted({each.time for each in ended + scored})]
        for time in sorted(seconds)[:-KEPT_SECONDS]:
            del seconds[time]
        return changed

    def _warn(self) -> None:
        unwarned = [name for name in self._epocher.without_eog() if name not in self._warned_of_eog]
        warn_of_no_eog(unwarned)
        self._warned_of_eog.update(unwarned)
        share = self._faults[EYE_MOVEMENT] / max(self._faults.sum(), _ENOUGH_TO_JUDGE)
        if self._eyes == REJECT and share > _MOST_REJECTED and not self._warned_of_rejection:
            self._warned_of_rejection = True
            log.warning("many trials are rejected for eye movements. --eyes correct would keep them.")
        if self._scanner and self._scanner.seconds_judged > WARM_UP and not self._group_counted:
            self._group_counted = True
            if len(self._epocher.subjects) < ENOUGH_PEOPLE:
                log.warning(small_group_warning(len(self._epocher.subjects)))


def _evidence_of(seconds: Seconds) -> list[Evidence]:
    counts = zip(seconds.times.tolist(), seconds.usable.sum(axis=0).tolist(), strict=True)
    return [Evidence(_nearest_second(time), people, None) for time, people in counts]


def _nearest_second(time: float) -> int:
    return math.floor(time + 0.5)


def _waveforms(slow: Floats, bounds: list[int]) -> Samples:
    """(stimulus, sample) µV from the baseline: the mean over channels, and over the rows between bounds."""
    sums = np.concatenate([np.zeros((1, slow.shape[-1])), slow.mean(axis=1).cumsum(axis=0)])[bounds]
    means = np.diff(sums, axis=0) / np.maximum(np.diff(bounds), 1)[:, None]
    return (means[:, ORDER:] - means[:, :ORDER].mean(axis=1, keepdims=True)).astype(np.float32)
