"""An evaluation as one HTML page that needs no network."""

from collections.abc import Sequence
from html import escape

import numpy as np
from sklearn.metrics import roc_curve

from mindpin.processor.evaluation.charts import Series, chart
from mindpin.processor.evaluation.metrics import Result
from mindpin.processor.evaluation.study import Curve, Row, Study
from mindpin.processor.evaluation.tables import Table, is_text, label, notes, tables
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import listed
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER

_MOST_PEOPLE = 60  # with a waveform of their own
_ROC_POINTS = np.linspace(0, 1, 201)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 72rem; margin: auto; padding: 1rem }
h1 { margin-bottom: 0 } h2 { margin: 2.5rem 0 .5rem; font-size: 1.2rem } p { margin: .3rem 0; color: #555 }
.table { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
.text { text-align: left }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); gap: 1.2rem }
figure { margin: .5rem 0 0 } figcaption { font-weight: 600; overflow-wrap: anywhere }
svg { width: 100%; height: auto }
"""


def report_page(study: Study, rows: Sequence[Row]) -> str:
    results = [row.result for row in rows]
    trials = Trials.joined(study.recordings)
    tested = {
        "time": "Trained on the start of each recording, and tested on its second half.",
        "people": "Each group is tested on a model of everyone else.",
    }[study.plan.split]
    lead = [f"{listed(trials.people(), 12)} on {', '.join(study.channels)}. {tested}", *notes(results)]
    parts = [
        "<!doctype html><html lang=en><meta charset=utf-8><title>mindpin evaluation</title>",
        '<meta name=viewport content="width=device-width, initial-scale=1"><link rel=icon href="data:,">',
        f"<style>{_STYLE}</style><h1>mindpin evaluation</h1>",
        *(f"<p>{escape(line)}</p>" for line in lead),
        *map(_table, tables(results)),
        _section("ROC curves", "Each is the mean over the groups of that size.", _roc_curves(rows)),
        _section("What accuracy depends on", "Bands are 95% intervals.", _dependences(study, results)),
        _section(
            "Waveforms",
            "Means over usable trials and channels, after the causal filter, with their standard errors.",
            _waveforms(trials[trials.usable]),
        ),
    ]
    return "\n".join(parts)


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = (" class=text" if is_text(name) else "" for name in table.header)
        return "<tr>" + "".join(
            f"<{tag}{kind}>{escape(cell)}" for kind, cell in zip(kinds, cells, strict=True)
        )

    body = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    return f"<h2>{escape(table.title)}</h2><div class=table><table>{body}</table></div>"


def _section(title: str, text: str, figures: Sequence[tuple[str, str]]) -> str:
    body = "".join(f"<figure><figcaption>{escape(name)}</figcaption>{svg}</figure>" for name, svg in figures)
    return f"<h2>{title}</h2><p>{text}</p><div class=charts>{body}</div>"


def _people(size: int) -> str:
    return "one person" if size == 1 else f"groups of {size}"


def _roc_curves(rows: Sequence[Row]) -> list[tuple[str, str]]:
    by_size: dict[int, list[Series]] = {}
    for row in rows:
        hits = [np.interp(_ROC_POINTS, *roc_curve(each.targets, each.scores)[:2]) for each in row.groups]
        name = label(row.result, [each.result for each in rows])
        line = Series(name, np.r_[0, _ROC_POINTS], np.r_[0, np.mean(hits, axis=0)])
        by_size.setdefault(row.result.group_size, []).append(line)
    return [
        (
            _people(size).capitalize(),
            chart(lines, "share of non-targets detected", "share of targets detected"),
        )
        for size, lines in by_size.items()
    ]


def _dependences(study: Study, results: Sequence[Result]) -> list[tuple[str, str]]:
    who = _people(min(study.plan.group_sizes))
    by_delay, by_jitter = ([(1000 * x, result) for x, result in curve] for curve in study.against_timing())
    curves: list[tuple[str, str, Curve]] = [
        ("Group size", "people", [(result.group_size, result) for result in results]),
        (f"Calibration, {who}", "training trials from each recording", study.against_calibration()),
        (f"Marker delay, {who}", "delay of the test markers (ms)", by_delay),
        (f"Marker jitter, {who}", "standard deviation of the test markers (ms)", by_jitter),
    ]
    lowest = min(0.5, *(result.auc for _, _, curve in curves for _, result in curve))
    return [(title, _auc_chart(curve, x_label, lowest)) for title, x_label, curve in curves]


def _auc_chart(curve: Curve, x_label: str, lowest: float) -> str:
    points: dict[str, list[tuple[float, ...]]] = {}
    for x, result in curve:
        name = label(result, [each for _, each in curve])
        points.setdefault(name, []).append((x, result.auc, *result.auc_interval))
    columns = {name: np.array(sorted(each)).T for name, each in points.items()}
    lines = [Series(name, x, auc, (low, high)) for name, (x, auc, low, high) in columns.items()]
    return chart(lines, x_label, "AUC", ticks=sorted({x for x, _ in curve}), y_range=(lowest - 0.02, 1.01))


def _waveforms(trials: Trials) -> list[tuple[str, str]]:
    parts = [("The group", trials), *((name, trials.of(name)) for name in trials.people()[:_MOST_PEOPLE])]
    return [(name, chart(_class_means(part), "ms after the stimulus", "µV")) for name, part in parts]


def _class_means(trials: Trials) -> list[Series]:
    times = 1000 * np.arange(-ORDER, SLOW.rate) / SLOW.rate
    waves = trials.slow.mean(axis=1)
    waves -= waves[:, :ORDER].mean(axis=1, keepdims=True)
    lines = []
    for name, rows in (("non-target", waves[~trials.targets]), ("target", waves[trials.targets])):
        if len(rows):
            mean, error = rows.mean(axis=0), rows.std(axis=0) / np.sqrt(len(rows))
            lines.append(Series(f"{name} ({len(rows)})", times, mean, (mean - error, mean + error)))
    return lines
