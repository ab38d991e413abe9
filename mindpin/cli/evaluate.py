"""mindpin evaluate"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.channels import bare_name, parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions
from mindpin.core.settings import parse_eyes, parse_invert

if TYPE_CHECKING:
    from mindpin.processor.model import Model

log = logging.getLogger(__name__)


def command(
    inputs: Annotated[list[Path], Argument(metavar="INPUT", help="Recordings or sessions with markers.")],
    model: Annotated[
        Path | None,
        Option("--model", metavar="MODEL", help="Test this model on every trial, with no training."),
    ] = None,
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
        str | None,
        Option(metavar="time|people", help="Test on each second half (default), or on people left out."),
    ] = None,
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
    from mindpin.processor.model import load_model
    from mindpin.run.evaluate import evaluate_inputs
    from mindpin.run.report.evaluation_tables import print_json, print_tables

    for option, given in (("--method", method), ("--split", split), ("--train-trials", train_trials)):
        if model and given is not None:
            raise MindpinError(
                f"{option}: this is about training, and --model trains nothing. Give only one."
            )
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
    stored = load_model(model) if model else None
    picked = _model_channels(stored, channels, model) if stored else channels or DEFAULT_CHANNELS
    options = ReadOptions(picked, eog, rate, target, nontarget, tz, unit, events)
    results, warnings = evaluate_inputs(
        inputs, options, plan, report, jobs, cluster, parse_invert(invert), stored
    )
    if as_json:
        print_json(results, warnings)
    else:
        print_tables(results)
    for warning in warnings:
        log.warning("%s", warning)


def _model_channels(model: "Model", typed: str | None, path: Path | None) -> str:
    """--channels in the model's order, which is the order that its arrays have."""
    from mindpin.processor.model import check_channels

    if typed is None:
        return ",".join(model.channels)
    names = [pick.name for pick in parse_picks(typed)]
    check_channels(model, names, path)
    parts = dict(zip(map(bare_name, names), typed.split(","), strict=True))
    return ",".join(parts[bare_name(name)] for name in model.channels)
