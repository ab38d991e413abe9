"""Evaluating the inputs of a command, on workers and with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from mindpin.core.options import ReadOptions
from mindpin.core.progress import progress
from mindpin.processor.evaluation.metrics import Result
from mindpin.processor.evaluation.plan import Plan
from mindpin.processor.evaluation.study import Study
from mindpin.processor.model import Model
from mindpin.run.inputs import open_timelines
from mindpin.run.report.parts.page import check_page_output, write_page
from mindpin.run.workers import worker_map


def evaluate_inputs(
    paths: Sequence[Path],
    options: ReadOptions,
    plan: Plan,
    report: Path | None,
    jobs: int,
    cluster: str | None,
    invert: Sequence[str] = (),
    model: Model | None = None,
) -> tuple[list[Result], list[str]]:
    """The results, and the warnings that belong with them."""
    if report:
        check_page_output(report, "--report")
    with worker_map(jobs, cluster) as mapper, open_timelines(paths, options, invert) as timelines:

        def watched(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            with progress("Evaluating", len(items)) as advance_to:
                for done, result in enumerate(mapper(function, items), 1):
                    advance_to(done)
                    yield result

        study = Study(timelines, plan, watched, model)
        rows = study.rows()
        if report:
            from mindpin.run.report.evaluation_page import evaluation_page

            write_page(report, evaluation_page(study, rows, [path.name for path in paths]))
    return [row.result for row in rows], study.warnings
