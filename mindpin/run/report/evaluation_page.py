"""The page of `evaluate --report`."""

from collections.abc import Iterator, Sequence

import numpy as np

from mindpin.core.version import VERSION
from mindpin.core.wording import listed
from mindpin.processor.evaluation.metrics import Result
from mindpin.processor.evaluation.study import Curve, Row, Study
from mindpin.run.report.evaluation_tables import label, notes, tables
from mindpin.run.report.parts.charts import Series, line_chart
from mindpin.run.report.parts.page import Chart, Figure, Section, Table, render_page
from mindpin.run.report.parts.roc import mean_roc, roc_chart
from mindpin.run.report.parts.wave_figures import waves_section
from mindpin.run.report.parts.waves import Waves
from mindpin.run.report.parts.wording import people

_TESTED = {
    "time": "Trained on the start of each recording, and tested on its second half.",
    "people": "Each group is tested on a model of everyone else.",
}


def evaluation_page(study: Study, rows: Sequence[Row], inputs: Sequence[str] = ()) -> str:
    results = [row.result for row in rows]
    waves = Waves()
    for trials in study.recordings:
        waves.add(trials, study.channels)
    names = {name for trials in study.recordings for name in trials.people()}
    tested = "A stored model, tested on every trial." if study.model else _TESTED[study.plan.split]
    sections = [
        Section("Results", [" ".join([tested, *notes(results)]), *tables(results)]),
        Section("ROC curves", ["Each is the mean over the groups of that size.", *_roc_figures(rows)]),
        Section("What accuracy depends on", ["Bands are 95% intervals.", *_dependences(study, results)]),
        waves_section(waves),
        Section("What made this report", [_origin(study, inputs, sorted(names))]),
    ]
    subtitle = f"{people(len(names))} · {', '.join(study.channels)} · {', '.join(study.plan.methods)}"
    return render_page("Evaluation", subtitle, sections, (), study.warnings)


def _origin(study: Study, inputs: Sequence[str], names: Sequence[str]) -> Table:
    plan = study.plan
    options = [
        f"--method {','.join(plan.methods)} --split {plan.split}" if study.model is None else "",
        f"--group-sizes {','.join(map(str, plan.group_sizes))}",
        f"--fusion {','.join(map(str, plan.fusions))}" if any(plan.fusions) else "",
        f"--train-trials {plan.train_trials}" if plan.train_trials else "",
        "--learn" if plan.learn else "",
        f"--select {plan.select} --repeats {','.join(map(str, plan.repeats))}" if plan.select else "",
    ]
    rows = [
        ["Inputs", listed(inputs, 60)],
        ["People", listed(names, 60)],
        ["Model", study.model.description() if study.model else "trained anew for each test"],
        ["Options", " ".join(filter(None, options))],
        ["Eyes", ", ".join(f"{method}: {rule}" for method, rule in study.eyes.items())],
        ["Report by", f"mindpin {VERSION}"],
    ]
    return Table("Inputs, model and options", ["item", "value"], rows)


def _who(size: int) -> str:
    return "one person" if size == 1 else f"groups of {size}"


def _roc_figures(rows: Sequence[Row]) -> list[Figure]:
    by_size: dict[int, list[Series]] = {}
    for row in rows:
        name = label(row.result, [each.result for each in rows])
        curve = mean_roc(name, [(each.targets, each.scores) for each in row.groups])
        by_size.setdefault(row.result.group_size, []).append(curve)
    return [Figure(_who(size).capitalize(), roc_chart(curves)) for size, curves in by_size.items()]


def _dependences(study: Study, results: Sequence[Result]) -> Iterator[Figure]:
    who = _who(min(study.plan.group_sizes))
    by_delay, by_jitter = ([(1000 * x, result) for x, result in curve] for curve in study.against_timing())
    curves: list[tuple[str, str, Curve]] = [
        ("Group size", "people", [(result.group_size, result) for result in results]),
        (f"Calibration, {who}", "training trials from each recording", study.against_calibration()),
        (f"Marker delay, {who}", "delay of the test markers (ms)", by_delay),
        (f"Marker jitter, {who}", "standard deviation of the test markers (ms)", by_jitter),
    ]
    lowest = min(0.5, *(result.auc for _, _, curve in curves for _, result in curve))
    return (Figure(title, _auc_chart(curve, x_label, lowest)) for title, x_label, curve in curves if curve)


def _auc_chart(curve: Curve, x_label: str, lowest: float) -> Chart:
    points: dict[str, list[tuple[float, ...]]] = {}
    for x, result in curve:
        name = label(result, [each for _, each in curve])
        points.setdefault(name, []).append((x, result.auc, *result.auc_interval))
    columns = {name: np.array(sorted(each)).T for name, each in points.items()}
    lines = [Series(name, x, auc, (low, high)) for name, (x, auc, low, high) in columns.items()]
    ticks = sorted({x for x, _ in curve})
    return line_chart(lines, x_label, "AUC", ticks=ticks, y_range=(lowest - 0.02, 1.01), level=0.5)
