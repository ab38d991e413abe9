"""Evaluating the inputs of a command, on workers and with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, replacing
from mindpin.core.options import ReadOptions
from mindpin.processor.evaluation.metrics import Result
from mindpin.processor.evaluation.plan import Plan
from mindpin.processor.evaluation.study import Study
from mindpin.run.inputs import open_timelines
from mindpin.run.workers import worker_map


def evaluate_inputs(
    paths: Sequence[Path],
    options: ReadOptions,
    plan: Plan,
    report: Path | None,
    jobs: int,
    cluster: str | None,
    invert: Sequence[str] = (),
) -> list[Result]:
    if report:
        if report.suffix.lower() not in (".html", ".htm"):
            raise MindpinError(f"--report {report}: the report is a web page. End its name in .html.")
        check_output(report)
    console = Console(stderr=True)
    with (
        worker_map(jobs, cluster) as mapper,
        open_timelines(paths, options, invert) as timelines,
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task("Evaluating", total=None)

        def watched(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            bar.reset(task, total=len(items))
            for result in mapper(function, items):
                bar.advance(task)
                yield result

        study = Study(timelines, plan, watched)
        rows = study.rows()
        if report:
            from mindpin.processor.evaluation.report import report_page

            bar.update(task, description="Making the report")
            page = report_page(study, rows)
            with replacing(report) as draft:
                draft.write_text(page, encoding="utf-8")
    return [row.result for row in rows]
