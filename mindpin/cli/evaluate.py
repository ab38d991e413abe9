"""mindpin evaluate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions
from mindpin.core.settings import parse_eyes, parse_invert


def command(
    inputs: Annotated[list[Path], Argument(metavar="INPUT", help="Recordings or sessions with markers.")],
    method: Annotated[
        str | None, Option(metavar="NAME,...", help="Methods as in `train`, or `all`. Default: matched.")
    ] = None,
    fusion: Annotated[
        str | None, Option(metavar="RULE,...", help="sum, average, majority, accuracy, confidence, or `all`.")
    ] = None,
    group_sizes: Annotated[
        str | None, Option(metavar="N,...", help="Default: 1,3,5, as far as there are people.")
    ] = None,
    split: Annotated[
        str,
        Option(metavar="time|people", help="Test on each second half, or on people left out of training."),
    ] = "time",
    train_trials: Annotated[
        int | None, Option(metavar="N", help="Train on only the first N trials of each recording.")
    ] = None,
    learn: Annotated[bool, Option("--learn", help="Learn from each test trial after scoring it.")] = False,
    select: Annotated[int | None, Option(metavar="N", help="Also choose one of N candidates.")] = None,
    repeats: Annotated[
        str | None, Option(metavar="N,...", help="Repeats for each choice of --select. Default: 1,2,4,8.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page with charts.")] = None,
    as_json: shared.Json = False,
    eyes: shared.Eyes = None,
    regress_eog: shared.RegressEog = False,
    invert: shared.Invert = None,
    jobs: shared.Jobs = 1,
    cluster: shared.Cluster = None,
    channels: shared.Channels = None,
    eog: shared.Eog = None,
    rate: shared.Rate = None,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    tz: shared.Tz = None,
    unit: shared.Unit = None,
    events: shared.Events = None,
) -> None:
    """Measure how well methods detect the targets in labelled recordings."""
    from mindpin.processor.evaluation.plan import parse_plan
    from mindpin.processor.evaluation.tables import print_json, print_tables
    from mindpin.run.evaluate import evaluate_inputs

    plan = parse_plan(
        method,
        fusion,
        group_sizes,
        split,
        train_trials,
        learn,
        parse_eyes(eyes, regress_eog),
        select,
        repeats,
    )
    options = ReadOptions(channels or DEFAULT_CHANNELS, eog, rate, target, nontarget, tz, unit, events)
    results = evaluate_inputs(inputs, options, plan, report, jobs, cluster, parse_invert(invert))
    (print_json if as_json else print_tables)(results)
