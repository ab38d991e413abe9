"""Line charts as inline SVG."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers can tell apart; then the same again, dashed.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


class Series(NamedTuple):
    name: str
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None


def chart(
    lines: Sequence[Series],
    x_label: str,
    y_label: str,
    *,
    ticks: Sequence[float] | None = None,
    y_range: tuple[float, float] | None = None,
) -> str:
    """With `ticks`, the lines are measurements at those points, and get markers."""
    with rc_context(_STYLE):
        figure = Figure(figsize=(3.8, 2.7 + 0.1 * len(lines)), layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        for index, line in enumerate(lines):
            turn, colour = divmod(index, len(_COLOURS))
            style = _DASHES[turn % len(_DASHES)] + ("o" if ticks else "")
            axes.plot(line.x, line.y, style, color=_COLOURS[colour], label=line.name, markersize=4)
            if line.band is not None:
                axes.fill_between(line.x, *line.band, color=_COLOURS[colour], alpha=0.15, linewidth=0)
        if ticks:
            axes.set_xticks(ticks)
        if y_range:
            axes.set_ylim(y_range)
        figure.legend(loc="outside upper center", ncols=2)
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + file.getvalue().partition("<svg")[2]
