"""Self-teaching and the test against chance, on virtual groups. Run: python -m benchmarks.teaching"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from benchmarks.groups import on_a_walk, pieces, spliced, strangers
from benchmarks.recordings import shares, timelines
from benchmarks.shared import row, table
from mindpin.core.settings import Settings
from mindpin.processor.evaluation.metrics import area_under_curve
from mindpin.processor.model import starting_model
from mindpin.processor.pipeline import Processor
from mindpin.processor.teaching.second_pass import Teaching, review
from mindpin.processor.training import train
from mindpin.store.chance import LEVEL

EMPTY_GROUPS = 150  # of each kind
SHORT_GROUPS = 100


class Found(NamedTuple):
    causal: float
    auc: float
    taught: bool
    above: bool
    false_said: float
    false: float
    warned: bool


def main():
    speller, numbers = ([pieces(each) for each in timelines(name)] for name in ("speller", "numbers"))
    children, none = _model_of("numbers"), starting_model(("Cz", "Pz"))

    def adults(size, **options):
        return [spliced(each, seed, **options) for seed, each in enumerate(combinations(speller, size))]

    print("No labels are given. AUC is the mean over the groups.")
    table("groups", "model", "causal AUC", "AUC", "taught", "beat chance", "false pins: said, true", "warned")
    trios = adults(3)
    for name, groups in {"2": adults(2), "3": trios, "5": adults(5)}.items():
        _show(f"speller, {name}", "numbers", [judged(group, children) for group in groups])
    _show("speller, 3", "none", [judged(group, none) for group in trios])
    _show("speller, 3, 300 trials", "numbers", [judged(group, children) for group in adults(3, most=300)])
    walked = [on_a_walk(group, seed, in_step=True) for seed, group in enumerate(trios)]
    _show("speller, 3, modelled walk in step", "numbers", [judged(group, children) for group in walked])

    short = list(strangers(numbers, timelines("numbers")))
    _show("numbers, 3, 58 to 125 trials", "the other eight", [judged(*each) for each in short])
    others = list(strangers(speller, timelines("speller"), most=200))
    _show("speller, 3, 200 trials", "the other two", [judged(*each) for each in others])

    _show("speller, 3, one reversed", "numbers", [judged(each.inverted([0]), children) for each in trios])
    misled = [judged(each.inverted([0, 1, 2]), children) for each in trios]
    _show("speller, 3, all reversed", "numbers", misled)
    briefly = [judged(group.inverted([0, 1, 2]), model) for group, model in short + others]
    _show("the short ones, all reversed", "as above", briefly)
    wrong = sum(each.above and each.auc < 0.5 for each in misled + briefly)
    print(f"\nCalled above chance with an AUC under .5: {wrong} of {len(misled + briefly)} reversed groups.")

    _guards(speller, numbers, none)

    table("groups with no P300", "called above chance")
    kinds = {"seated": None, "modelled walk": {}, "modelled walk in step": {"in_step": True}}
    for name, walk in kinds.items():
        found = [
            judged(*_empty(speller, numbers, (children, none), seed, walk)) for seed in range(EMPTY_GROUPS)
        ]
        row(name, f"{sum(each.above for each in found)} of {len(found)}")


def _guards(speller, numbers, none):
    """Short groups, where teaching is least sure: each with three models, upright and wholly reversed."""
    found = []
    for seed in range(SHORT_GROUPS):
        random = np.random.default_rng([seed, 1])
        people, own, other = ((numbers, "numbers", "speller"), (speller, "speller", "numbers"))[seed % 2]
        members = random.choice(len(people), random.choice([2, 3, 3, 4]), replace=False)
        group = spliced([people[each] for each in members], seed, most=random.choice([100, 200, 300, 450]))
        fitting = train([each for person, each in enumerate(timelines(own)) if person not in members])
        for model in (fitting, _model_of(other), none):
            found += [judged(each, model) for each in (group, group.inverted(range(len(members))))]
    misled = [each for each in found if each.auc < 0.5]
    table(
        "short groups", "taught", "of those, over .03 worse", "AUC under .5", "of those, called above chance"
    )
    harmed = sum(each.auc < each.causal - 0.03 for each in found)
    row(
        len(found),
        sum(each.taught for each in found),
        harmed,
        len(misled),
        sum(each.above for each in misled),
    )


@cache
def _model_of(folder):
    return train(timelines(folder))


def judged(group, model):
    processor = Processor(model, Settings(), keep=True)
    findings = [*map(processor.feed, group.timeline().slices()), processor.finish()]
    causal = [moment for each in findings for moment in each.moments]
    found = review(causal, processor.kept_trials(), model, Settings())
    aucs = (
        area_under_curve(group.targets, np.array([m.score for m in each])) for each in (causal, found.moments)
    )
    pins = np.array([moment.detected for moment in found.moments])
    above = found.test is not None and found.test.p < LEVEL
    false = (
        (found.test.false_share, (~group.targets[pins]).mean()) if above and pins.any() else (np.nan, np.nan)
    )
    return Found(*aucs, found.teaching is Teaching.USED, above, *false, bool(found.reversed))


def _empty(speller, numbers, models, seed, walk):
    """Two to five people's non-targets, of 45 to 600 trials."""
    random = np.random.default_rng(seed)
    people = numbers if seed % 3 == 0 else speller
    members = [
        people[each] for each in random.choice(len(people), random.choice([2, 3, 3, 5]), replace=False)
    ]
    group = spliced(members, seed, most=random.choice([100, 200, 600]), with_p300=False)
    return group if walk is None else on_a_walk(group, seed, **walk), models[seed % 2]


def _show(groups, model, found):
    counts = (
        f"{sum(getattr(each, name) for each in found)} of {len(found)}"
        for name in ("taught", "above", "warned")
    )
    taught, above, warned = counts
    false = np.array([(each.false_said, each.false) for each in found if np.isfinite(each.false)])
    said = ", ".join(f"{share:.0%}" for share in false.mean(axis=0)) if len(false) else ""
    aucs = (shares([np.mean([each[column] for each in found])]) for column in (0, 1))
    row(groups, model, *aucs, taught, above, said, warned)


if __name__ == "__main__":
    main()
