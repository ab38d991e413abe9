"""Self-teaching and the test against chance, on made-up groups. benchmarks/ has their accuracy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from mindpin.core.records import TIMELINE_RATE as RATE
from mindpin.core.settings import Settings
from mindpin.processor.model import starting_model
from mindpin.processor.pipeline import Processor
from mindpin.processor.teaching import chance
from mindpin.processor.teaching.features import FeatureSpace
from mindpin.processor.teaching.scan_chance import judge_scan
from mindpin.processor.teaching.second_pass import Basis, Teaching, review
from mindpin.processor.teaching.self_teach import folds_of, teach
from mindpin.store.chance import LEVEL
from tests.processor.synthetic import group, model

TEXTBOOK = starting_model(("Cz", "Pz"))


@cache
def late():
    """A group whose wave the textbook's misses."""
    return group("pqr", 300, latency=0.62, size=18)


def truth(people):
    return np.array([marker.is_target for marker in people.markers])


def unlabelled(people):
    return replace(people, markers=[replace(each, label="x", is_target=None) for each in people.markers])


def first_pass(people, trained, settings):
    processor = Processor(trained, settings, keep=True)
    findings = [*map(processor.feed, people.slices()), processor.finish()]
    return [moment for each in findings for moment in each.moments], processor.kept_trials()


def reviewed(people, trained=TEXTBOOK, **options):
    return review(*first_pass(people, trained, Settings(**options)), trained, Settings(**options))


def auc(found, people):
    return chance.rank_test(np.array([moment.score for moment in found.moments]), truth(people))[0]


def test_a_group_teaches_itself_a_wave_that_its_model_misses_and_reads_no_label():
    causal, taught = reviewed(late(), self_teach=False), reviewed(unlabelled(late()))
    assert (causal.teaching, taught.teaching) == (Teaching.NOT_ASKED, Teaching.USED)
    assert auc(causal, late()) < 0.6 < 0.95 < auc(taught, late())
    assert taught.test.basis is Basis.AGREEMENT and taught.test.p < LEVEL
    pins = np.array([moment.detected for moment in taught.moments])
    assert taught.test.false_share == pytest.approx((~truth(late())[pins]).mean(), abs=0.15)
    assert all(each.score == pytest.approx(sum(each.shares.values())) for each in taught.moments)
    labelled = reviewed(late())
    assert [each.score for each in labelled.moments] == [each.score for each in taught.moments]
    assert labelled.test.auc == auc(taught, late())


def test_no_trial_teaches_its_own_template():
    _, kept = first_pass(late(), TEXTBOOK, Settings())
    space = FeatureSpace(kept.trials[kept.trials.usable], list("pqr"), len(kept.times))

    def templates():
        return teach(space, kept.times, TEXTBOOK.arrays["template"], 0.2).templates

    before = templates()
    space.stimuli.values[:, folds_of(len(kept.times)) == 4] *= -1
    assert np.abs(templates() - before).max(axis=(1, 2)).astype(bool).tolist() == [i != 4 for i in range(10)]


def test_a_good_model_keeps_its_scores_on_a_short_recording():
    people = unlabelled(group("pqr", 70, seed=3))
    found = reviewed(people, model())
    assert found.teaching is Teaching.NO_BETTER
    causal, _ = first_pass(people, model(), Settings())
    assert [each.score for each in found.moments] == [each.score for each in causal]


@pytest.mark.parametrize(
    ("subjects", "seconds", "options", "why"),
    [
        ("p", 60, {}, Teaching.ALONE),
        ("pq", 20, {}, Teaching.TOO_SHORT),
        ("pq", 20, {"fusion": "majority"}, Teaching.OTHER_FUSION),
    ],
)
def test_where_a_group_cannot_teach_itself_nothing_is_claimed(subjects, seconds, options, why):
    found = reviewed(unlabelled(group(subjects, seconds)), **options)
    assert (found.teaching, found.test) == (why, None)


def test_noise_that_everyone_shares_is_no_answer():
    people = unlabelled(group("pqr", 200, size=0))
    people.eeg += 2 * (group("n", 200, size=0, seed=5).eeg - 40_000)
    moments, _ = first_pass(people, TEXTBOOK, Settings())
    assert np.corrcoef([[each.shares.get(name, 0) for each in moments] for name in "pq"])[0, 1] > 0.5
    found = reviewed(people)
    assert found.test.p > LEVEL and found.test.false_share == 1 and not found.reversed


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("turned", ["q", "pqr"])
def test_reversed_leads_are_named_and_invert_mends_them(turned, labelled):
    upright = group("pqr", 150, size=20)
    people = (upright if labelled else unlabelled(upright)).copy()
    people.eeg[["pqr".index(name) for name in turned]] *= -1
    found = reviewed(people, model(), self_teach=False)
    assert found.reversed == found.turn_over == tuple(turned)
    assert (found.test.p > LEVEL) or auc(found, upright) > 0.5
    mended = reviewed(people, model(), self_teach=False, invert=found.turn_over)
    assert not mended.reversed and mended.test.p < LEVEL and auc(mended, upright) > 0.95


def test_targets_alone_are_set_against_random_times():
    for size, above in ((16, True), (0, False)):
        people = group("pq", 120, size=size)
        people.markers = [marker for marker in people.markers if marker.is_target]
        test = reviewed(people, model()).test
        assert (test.basis, test.p < LEVEL) == (Basis.TARGETS_ONLY, above)


def test_the_rank_test_is_mann_and_whitneys():
    random = np.random.default_rng(1)
    targets = random.random(19) < 0.4
    scores = random.normal(targets)
    theirs = mannwhitneyu(scores[targets], scores[~targets], False, "greater", method="asymptotic")
    found, z = chance.rank_test(scores, targets)
    assert found == pytest.approx(theirs.statistic / targets.sum() / (~targets).sum())
    assert chance.upper_tail(z) == pytest.approx(theirs.pvalue)


def test_the_scan_beats_chance_with_common_answers_and_not_with_common_steps():
    random = np.random.default_rng(0)
    noise = random.normal(size=(6, 600 * RATE // 8))
    answers, steps = noise.copy(), noise + np.sin(np.arange(noise.shape[1]) * 2 * np.pi * 1.72 / 32)
    answers[:, ::640] += 2
    assert judge_scan(answers, 35, 1.0).p < LEVEL
    assert 5 < judge_scan(answers, 35, 1.0).false_pins < 18
    assert judge_scan(noise, 10, 1.0).p > LEVEL
    assert judge_scan(steps, 10, 1.0).p > LEVEL
    assert judge_scan(answers[:1], 10, 1.0) is None


def test_what_was_learnt_from_labels_reaches_no_taught_score():
    settings = Settings(learn=True)
    moments, kept = first_pass(late(), TEXTBOOK, settings)
    # As if the labels had taught it the wave's negative.
    misled = [replace(each, shares={name: -share for name, share in each.shares.items()}) for each in moments]
    found, plain = review(misled, kept, TEXTBOOK, settings), reviewed(unlabelled(late()))
    assert found.teaching is Teaching.USED
    assert [each.score for each in found.moments] == pytest.approx([each.score for each in plain.moments])


@pytest.mark.parametrize(("seconds", "teaching"), [(90, Teaching.NO_BETTER), (190, Teaching.USED)])
def test_slight_agreement_replaces_the_textbook_only_on_a_longer_recording(monkeypatch, seconds, teaching):
    found = iter([chance.Agreement(2.0, 3.0), chance.Agreement(0.3, 1.0)])  # taught, and then the textbook's
    monkeypatch.setattr(chance, "measure_agreement", lambda *_: next(found))
    assert reviewed(unlabelled(group("pq", seconds))).teaching is teaching


@pytest.mark.parametrize(("upright", "above"), [(1.5, False), (2.5, True)])
def test_agreement_beats_chance_only_where_the_rare_scores_are_clearly_the_high(monkeypatch, upright, above):
    monkeypatch.setattr(chance, "measure_agreement", lambda *_: chance.Agreement(3.0, upright))
    assert (reviewed(unlabelled(group("pq", 60)), self_teach=False).test.p < LEVEL) == above
