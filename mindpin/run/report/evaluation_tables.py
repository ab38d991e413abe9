"""An evaluation's results as tables, for the terminal and the report alike, and as JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict

from mindpin.processor.evaluation.metrics import Result
from mindpin.run.report.parts.page import Table, text_table

_VIRTUAL = "Virtual groups: these people were recorded apart and share no noise. A real group may do worse."


def label(result: Result, among: Sequence[Result]) -> str:
    """The method, and its fusion rule where that tells results apart."""
    rules = {each.fusion for each in among if each.method == result.method}
    return f"{result.method}, {result.fusion}" if len(rules) > 1 else result.method


def tables(results: Sequence[Result]) -> list[Table]:
    found = [
        Table("Detection", ["AUC", "95% interval", "bal. acc.", "precision", "recall", "macro F"], []),
        Table("Confusion", ["trials", "hits", "misses", "false alarms", "correct rejections"], []),
        Table("Rejected trials", ["by anyone", "by all", "why"], []),
    ]
    if choices := results[0].selection:
        title = f"Right choices of one in {choices[0].candidates}, by repeats (and the number of choices)"
        found.append(Table(title, [str(each.repeats) for each in choices], []))
    for result in results:
        for table, cells in zip(found, _cells(result), strict=False):
            table.rows.append([label(result, results), str(result.group_size), *cells])
    return [table._replace(header=["method", "people", *table.header]) for table in found]


def _cells(result: Result) -> list[list[str]]:
    shares = (result.balanced_accuracy, result.precision, result.recall, result.f_macro)
    return [
        [f"{result.auc:.3f}", "{:.2f} to {:.2f}".format(*result.auc_interval), *map("{:.3f}".format, shares)],
        [str(count) for count in (result.trials, *result.confusion.values())],
        [
            str(result.rejected),
            str(result.unscored),
            ", ".join(f"{count} {reason}" for reason, count in result.rejections.items()),
        ],
        [f"{each.accuracy:.3f} ({each.choices})" if each.choices else "too few" for each in result.selection],
    ]


def notes(results: Sequence[Result]) -> list[str]:
    counted = "Every test trial counts; one that nobody could score takes the neutral score."
    return [counted, _VIRTUAL] if any(result.virtual for result in results) else [counted]


def print_json(results: Sequence[Result], warnings: Sequence[str] = ()) -> None:
    print(json.dumps({"results": [asdict(result) for result in results], "warnings": list(warnings)}))


def print_tables(results: Sequence[Result]) -> None:
    print(*map(text_table, tables(results)), "\n".join(notes(results)), sep="\n\n")
