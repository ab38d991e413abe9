"""mindpin train"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.console import printable
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions
from mindpin.core.settings import parse_eyes, parse_invert

METHODS = (
    "matched (the default), pca-lda, xdawn-lda, swlda, swlda-hyper, svm, mdm, mdm-logdet, mdm-hyper, "
    "mdm-adaptive, tangent"
)


def command(
    inputs: Annotated[list[Path], Argument(metavar="INPUT", help="Recordings or sessions with markers.")],
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    method: Annotated[str | None, Option(metavar="NAME", help=f"One of {METHODS}.")] = None,
    eyes: shared.Eyes = None,
    regress_eog: shared.RegressEog = False,
    invert: shared.Invert = None,
    channels: shared.Channels = None,
    eog: shared.Eog = None,
    rate: shared.Rate = None,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    tz: shared.Tz = None,
    unit: shared.Unit = None,
    events: shared.Events = None,
) -> None:
    """Train a model on recordings whose targets are marked, or on a processed group's session."""
    from mindpin.processor.methods import method_name
    from mindpin.processor.model import check_model_output, save_model
    from mindpin.run.train import train_inputs

    name = method_name(method)
    check_model_output(output)
    options = ReadOptions(channels or DEFAULT_CHANNELS, eog, rate, target, nontarget, tz, unit, events)
    model = train_inputs(inputs, options, name, parse_eyes(eyes, regress_eog), parse_invert(invert))
    save_model(model, output)
    print(printable(f"{output}: {model.description()}"))
