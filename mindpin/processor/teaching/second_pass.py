"""The second pass over a recording's stimuli: teach, keep the better scores, and test them against chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mindpin.core.records import Moment
from mindpin.core.settings import Settings
from mindpin.processor.detector import Detector
from mindpin.processor.model import Model
from mindpin.processor.pipeline import Kept
from mindpin.processor.teaching import chance
from mindpin.processor.teaching.chance import Agreement, Scores
from mindpin.processor.teaching.features import FeatureSpace
from mindpin.processor.teaching.findings import rescored
from mindpin.processor.teaching.reversal import agreeing_signs, reversed_people
from mindpin.processor.teaching.self_teach import beliefs, centred, folds_of, teach
from mindpin.processor.trials.batch import Trials
from mindpin.store.chance import LEVEL

FEWEST_SHARED = 40  # stimuli that two or more could score, to teach or to test with no labels
FEWEST_LABELLED = 3  # of each class
_WIDENING = 1.4  # of z by chance, where folds have taught one another
_LEAST_TAUGHT, _LEAST_GAIN = 2.0, 0.75  # z that teaching must reach, and add, to replace a trained model
_SHORT, _LONG = 150, 350  # shared stimuli
_UPRIGHT = 2.0  # the log-likelihood by which high scores must be the rare ones
_PREVALENCES = (0.05, 0.3)  # teaching needs targets to be rare, whatever the model saw
_AT_ONCE = 4096  # trials


class Teaching(Enum):
    USED = auto()
    NO_BETTER = auto()
    NOT_ASKED = auto()
    OTHER_FUSION = auto()
    ALONE = auto()
    TOO_SHORT = auto()
    TOO_LARGE = auto()


class Basis(Enum):
    LABELS = auto()
    TARGETS_ONLY = auto()  # against random times
    AGREEMENT = auto()


@dataclass(frozen=True)
class Test:
    basis: Basis
    p: float
    false_share: float  # of the pins: counted from labels, else estimated
    auc: float | None = None
    upright: bool = True


@dataclass(frozen=True)
class Review:
    moments: list[Moment]
    teaching: Teaching
    shared: int = 0  # stimuli that two or more could score
    test: Test | None = None
    people: tuple[str, ...] = ()  # with any usable trial
    reversed: tuple[str, ...] = ()
    turn_over: tuple[str, ...] = ()  # the whole of --invert that would set them upright


def review(moments: Sequence[Moment], kept: Kept, model: Model, settings: Settings) -> Review:
    """`moments` are the causal pass's, one for each of `kept.times`. Labels reach no taught score."""
    if not kept.trials.usable.any():
        return Review(list(moments), Teaching.TOO_SHORT)
    group = _Group(moments, kept, model)
    scoring = group.by_model(settings.fusion)
    teaching = _why_not(group.shared, len(group.people), settings)
    if teaching is Teaching.NO_BETTER:
        taught = group.by_itself(group.unlearnt() if settings.learn else scoring.stimuli)
        # On a short recording teaching knows less than a textbook. On a long one, a model that fits shows it.
        trusted = group.shared < (_LONG if model.targets else _SHORT) or (
            model.targets > 0 and group.agreement(scoring).z > _LEAST_TAUGHT / 2
        )
        if _is_better(group.agreement(taught), group.agreement(scoring), trusted=trusted):
            scoring, teaching = taught, Teaching.USED
    test = _by_labels(scoring) or group.test(scoring)
    turned = group.reversed(scoring, test.basis) if test else []
    turn_over = tuple(sorted(set(turned) ^ set(settings.invert)))
    return Review(
        scoring.moments, teaching, group.shared, test, tuple(group.people), tuple(turned), turn_over
    )


@dataclass(eq=False)
class _Scoring:
    moments: list[Moment]
    stimuli: Scores
    controls: Scores
    widening: float = 1.0
    agreement: Agreement | None = None


class _Group:
    def __init__(self, moments: Sequence[Moment], kept: Kept, model: Model) -> None:
        self._moments, self._model = list(moments), model
        self._times, self._control_times = kept.times, kept.control_times
        self._trials, self._controls = (each[each.usable] for each in (kept.trials, kept.controls))
        self.people = self._trials.people()
        self._space = FeatureSpace(self._trials, self.people, len(moments))
        self._present = self._space.stimuli.present
        self.shared = int((self._present.sum(axis=0) > 1).sum())
        self._prevalence = float(np.clip(model.prevalence, *_PREVALENCES))

    def by_model(self, fusion: str | None) -> _Scoring:
        detector = Detector(self._model, fusion)
        if detector.fusion == "sum":
            shares = [[moment.shares.get(name, 0.0) for moment in self._moments] for name in self.people]
            scores = Scores(np.array(shares), self._present)
        else:  # under other rules a person's share holds some of the others'
            scores = self.unlearnt()
        controls = _scored(detector, self._controls, self.people, len(self._control_times))
        return _Scoring(self._moments, scores, controls)

    def unlearnt(self) -> Scores:
        """Each person's ratios by the model as it was given, which no label of this recording has moved."""
        return _scored(Detector(self._model), self._trials, self.people, len(self._times))

    def by_itself(self, first: Scores) -> _Scoring:
        # Where the model's scores are upside down, its negative is the better first guess.
        template = self._model.arrays["template"] * (-1 if agreeing_signs(first).mean() < 0 else 1)
        taught, folds = (
            teach(self._space, self._times, template, self._prevalence),
            folds_of(len(self._times)),
        )
        scores = Scores(taught.ratios(self._space.stimuli, folds), self._present)
        features = self._space.of(self._controls, len(self._control_times))
        control_folds = folds[np.searchsorted(self._times, self._control_times).clip(max=len(folds) - 1)]
        controls = Scores(taught.ratios(features, control_folds), features.present)
        information = (taught.information[folds].T * self._present).sum(axis=0)
        moments = rescored(self._moments, self.people, scores, information, self._prevalence)
        return _Scoring(moments, scores, controls, _WIDENING)

    def agreement(self, scoring: _Scoring) -> Agreement:
        if scoring.agreement is None:
            found = chance.measure_agreement(scoring.stimuli, self._plain(scoring.controls))
            scoring.agreement = found._replace(z=found.z / scoring.widening)
        return scoring.agreement

    def test(self, scoring: _Scoring) -> Test | None:
        if self.shared < FEWEST_SHARED:
            return None
        z, upright = self.agreement(scoring)
        p, pins = chance.upper_tail(z), sum(moment.detected for moment in scoring.moments)
        if p < LEVEL and upright < _UPRIGHT:
            doubt = 1 / (1 + math.exp(max(upright, -500)))  # that the pins are on the wrong side
            return Test(Basis.AGREEMENT, doubt, 1.0, upright=False)
        if p >= LEVEL or not pins:
            return Test(Basis.AGREEMENT, p, 1.0)
        false = chance.false_pins(scoring.stimuli, self._plain(scoring.controls), pins, self._prevalence)
        return Test(Basis.AGREEMENT, p, false / pins)

    def reversed(self, scoring: _Scoring, basis: Basis) -> list[str]:
        if basis is Basis.LABELS:
            known = np.array([moment.is_target is not None for moment in self._moments])
            targets = np.array([moment.is_target is True for moment in self._moments])
            labels = centred(targets.astype(float), self._present & known)
        elif self.shared < FEWEST_SHARED:
            return []
        else:
            signs = agreeing_signs(scoring.stimuli)
            if (signs < 0).any():
                stimuli, controls = (
                    Scores(signs * ratios, present) for ratios, present in (scoring.stimuli, scoring.controls)
                )
                scoring = _Scoring(scoring.moments, stimuli, controls, scoring.widening)
            if chance.upper_tail(self.agreement(scoring).z) >= LEVEL:
                return []  # there is no common answer to run against
            labels = beliefs(centred(scoring.stimuli.ratios, self._present), self._present, self._prevalence)
        flags = reversed_people(self._space, labels, self._model.arrays["template"])
        return [self.people[each] for each in np.flatnonzero(flags)]

    def _plain(self, controls: Scores) -> Scores:
        return chance.without_evoked(controls, self._control_times, self._times)


def _why_not(shared: int, people: int, settings: Settings) -> Teaching:
    """NO_BETTER where teaching is to be tried."""
    if not settings.self_teach:
        return Teaching.NOT_ASKED
    if (settings.fusion or "sum").strip().casefold() != "sum":
        return Teaching.OTHER_FUSION
    if people < 2:
        return Teaching.ALONE
    return Teaching.TOO_SHORT if shared < FEWEST_SHARED else Teaching.NO_BETTER


def _is_better(taught: Agreement, model: Agreement, *, trusted: bool) -> bool:
    if model.upright < 0 < taught.upright:  # the model's scores agree, but on the wave's negative
        model = model._replace(z=0.0)
    if not trusted:
        return taught.z > max(model.z, _LEAST_TAUGHT / 2)
    return taught.z > max(model.z + _LEAST_GAIN, _LEAST_TAUGHT)


def _scored(detector: Detector, trials: Trials, people: Sequence[str], count: int) -> Scores:
    scores = Scores(np.zeros((len(people), count)), np.zeros((len(people), count), bool))
    number = {name: person for person, name in enumerate(people)}
    trials = trials[np.array([name in number for name in trials.subjects], bool)]
    for first in range(0, len(trials), _AT_ONCE):
        some = trials[first : first + _AT_ONCE]
        places = np.array([number[name] for name in some.subjects]), some.stimuli
        scores.ratios[places], scores.present[places] = detector.ratios(some), True
    return scores


def _by_labels(scoring: _Scoring) -> Test | None:
    moments, at_random = (
        scoring.moments,
        scoring.controls.ratios.sum(axis=0)[scoring.controls.present.any(axis=0)],
    )
    labelled = [moment for moment in moments if moment.is_target is not None]
    targets = np.array([moment.is_target for moment in labelled], bool)
    scores = np.array([moment.score for moment in labelled])
    decided = np.array([bool(moment.shares) for moment in labelled], bool)
    pins = np.array([moment.detected for moment in labelled], bool)
    if (targets & decided).sum() < FEWEST_LABELLED:
        return None
    if (~targets & decided).sum() >= FEWEST_LABELLED:
        auc, z = chance.rank_test(scores, targets)
        return Test(
            Basis.LABELS, chance.upper_tail(z), float((pins & ~targets).sum() / max(1, pins.sum())), auc
        )
    if len(labelled) < len(moments) or len(at_random) < FEWEST_LABELLED:
        return None
    own = scores[targets & decided]
    auc, z = chance.rank_test(np.r_[own, at_random], np.arange(len(own) + len(at_random)) < len(own))
    false = (at_random >= scores[pins].min(initial=np.inf)).mean() * len(own)
    return Test(Basis.TARGETS_ONLY, chance.upper_tail(z), float(min(1, false / max(1, pins.sum()))), auc)
