"""The report's section on the pins: against chance, against the labels, and by the size of the group."""

from collections.abc import Iterator, Sequence

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.evaluation.metrics import mean_auc
from mindpin.processor.evaluation.plan import Group, some_combinations
from mindpin.run.report.parts.charts import Series, line_chart
from mindpin.run.report.parts.page import Figure, Part, Section, Table
from mindpin.run.report.parts.roc import mean_roc, roc_chart
from mindpin.run.report.parts.wording import NOTHING, decimal
from mindpin.run.report.sessions.facts import Scores
from mindpin.run.report.sessions.findings import Findings
from mindpin.run.report.sessions.verdict import chance_answer

_TITLE = "Detection"
_MOST_SIZES = 9


def detection_section(findings: Findings) -> Section:
    parts: list[Part] = [_chance_table(findings)] if len(findings.sessions) > 1 else []
    scores = [each.scores for each in findings.sessions]
    if not any(len(each.targets) for each in scores):
        reason = "No scored stimulus is labelled as a target or a non-target"
        return Section(_TITLE, [*parts, f"{reason}, so the pins cannot be checked against the truth."])
    parts += [
        "A stimulus that the detector took for a target becomes a pin. Every labelled stimulus counts here; "
        "one that nobody had usable EEG for is no pin.",
        _confusion_table(scores),
    ]
    mixed = [each for each in scores if 0 < each.targets.sum() < len(each.targets)]
    if not mixed:
        return Section(_TITLE, [*parts, "AUC needs both targets and non-targets in a session."])
    area, (low, high) = mean_auc([(each.names, each.targets, each.scores) for each in mixed])
    roc = mean_roc("as scored", [(each.targets, each.scores) for each in mixed])
    note = f"AUC {area:.3f}, with a 95% interval of {low:.2f} to {high:.2f}. Guessing gives 0.5."
    parts.append(
        Figure("ROC curve", roc_chart([roc]), note + " It is the sessions' mean." * (len(mixed) > 1))
    )
    if max(len(each.names) for each in mixed) == 1:
        return Section(
            _TITLE, [*parts, "With one person, AUC cannot be shown against the size of the group."]
        )
    return Section(_TITLE, [*parts, _group_size_figure(mixed)])


def _chance_table(findings: Findings) -> Table:
    rows = [
        [each.name, f"{each.pins:,}", chance_answer(each.chance).answer, each.chance.verdict]
        for each in findings.sessions
    ]
    return Table("Each session against chance", ["session", "pins", "beats chance", "verdict"], rows)


def _confusion_table(scores: Sequence[Scores]) -> Table:
    """Laid out as in Touyama's paper: a row for each true class, then their mean."""
    cells = np.concatenate([2 * ~each.targets + ~each.detected for each in scores])
    matrix = np.bincount(cells, minlength=4).reshape(2, 2)
    right, true, called = np.diag(matrix), matrix.sum(axis=1), matrix.sum(axis=0)
    with np.errstate(invalid="ignore"):
        measures = np.array([right / true, right / called, 2 * right / (true + called)]).T

    def shown(values: Floats) -> Iterator[str]:
        return (NOTHING if np.isnan(value) else decimal(value, 3) for value in values)

    rows = [
        [name, *(f"{count:,}" for count in counts), *shown(values)]
        for name, counts, values in zip(("target", "non-target"), matrix.tolist(), measures, strict=True)
    ]
    return Table(
        "Confusion matrix",
        ["truly", "pinned", "not pinned", "recall", "precision", "F"],
        [*rows, ["mean (macro)", "", "", *shown(measures.mean(axis=0))]],
        f"Accuracy is {right.sum() / true.sum():.3f}. F is the harmonic mean of recall and precision, and "
        "macro F is the mean of the two classes' F, as in Touyama's paper.",
    )


def _group_size_figure(scores: Sequence[Scores]) -> Figure:
    """Sessions of each size get their own curve, so that a curve's points all come from the same people."""
    wholes = sorted({len(each.names) for each in scores} - {1})
    curves = [_size_curve([each for each in scores if len(each.names) == most], most) for most in wholes]
    lowest = min(0.5, *(np.min(curve.band[0]) for curve in curves if curve.band))
    chart = line_chart(
        curves, "people", "AUC", ticks=_sizes(wholes[-1]), y_range=(lowest - 0.02, 1.01), level=0.5
    )
    note = (
        "A smaller group's score is the sum of its members' shares in the whole group's; the band is the 95% "
        "interval. Where the whole group taught the detector, a smaller one may do worse by itself."
    )
    return Figure("AUC against group size", chart, note)


def _sizes(most: int) -> list[int]:
    return np.linspace(1, most, min(most, _MOST_SIZES)).round().astype(int).tolist()


def _size_curve(scores: Sequence[Scores], most: int) -> Series:
    found = [
        mean_auc([group for each in scores for group in _subgroups(each, size)]) for size in _sizes(most)
    ]
    areas, intervals = zip(*found, strict=True)
    low, high = np.transpose(intervals)
    return Series(f"out of {most} people", _sizes(most), areas, (low, high))


def _subgroups(scores: Scores, size: int) -> Iterator[tuple[Group, np.ndarray, Floats]]:
    for group in some_combinations(list(scores.names), size):
        whole = size == len(scores.names)
        summed = scores.scores if whole else scores.shares[:, np.isin(scores.names, group)].sum(axis=1)
        yield group, scores.targets, summed
