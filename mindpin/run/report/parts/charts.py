"""Charts as SVG, each with the numbers that it draws."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mindpin.run.report.parts.page import Cell, Chart, visible

# Okabe and Ito's colours, which colour-blind readers can tell apart; then the same again, dashed.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, INK = "#9aa3aa", "#1f2a33"
_DASHES = ("-", "--", ":", "-.")
_WIDTH, _HEIGHT = 4.6, 2.8  # inches
_FONTS = "'Helvetica Neue', Arial, 'Liberation Sans', sans-serif"
_STYLE: dict[Any, Any] = {
    # A user's own matplotlibrc must not change the page.
    **{key: value for key, value in dict.items(rcParamsDefault) if key != "backend"},
    "svg.fonttype": "none",
    "svg.hashsalt": "mindpin",
    "text.parse_math": False,
    "font.size": 10,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), GREY),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eef0f1",
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1,
    "legend.borderpad": 0,
}


class Series(NamedTuple):
    name: str
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None  # the 95% interval


@contextmanager
def drawing(x_label: str, y_label: str, height: float = _HEIGHT) -> Iterator[Axes]:
    """Axes in the report's style. Call `as_svg` before leaving."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield Figure(figsize=(_WIDTH, height), layout="constrained").add_subplot(
            xlabel=x_label, ylabel=y_label
        )


def as_svg(axes: Axes) -> str:
    figure, file = axes.get_figure(), io.StringIO()
    assert isinstance(figure, Figure)
    figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = "<svg" + file.getvalue().partition("<svg")[2]
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # they would repeat from chart to chart
    return re.sub(r"\n\s*", " ", re.sub(r"'DejaVu Sans'[^;\"]*", _FONTS, svg))


def add_legend(axes: Axes, columns: int = 2) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)


def line_chart(
    lines: Sequence[Series],
    x_label: str,
    y_label: str,
    *,
    ticks: Sequence[float] | None = None,
    y_range: tuple[float, float] | None = None,
    level: float | None = None,
    diagonal: bool = False,
) -> Chart:
    """With `ticks`, the lines are measurements at those points, and get markers.

    The `level`, or the `diagonal`, is ruled in grey.
    """
    numbers: list[list[Cell]] = [["series", x_label, y_label, "low", "high"]]
    abreast = 2 if max(len(line.name) for line in lines) <= 24 else 1  # in the legend
    with drawing(x_label, y_label, _HEIGHT + 0.2 * ((len(lines) - 1) // abreast)) as axes:
        if level is not None:
            axes.axhline(level, color=GREY, linewidth=0.8)
        if diagonal:
            axes.plot((0, 1), (0, 1), color=GREY, linewidth=0.8)
        for index, line in enumerate(lines):
            turn, colour = divmod(index, len(COLOURS))
            style = _DASHES[turn % len(_DASHES)] + ("o" if ticks else "")
            axes.plot(line.x, line.y, style, color=COLOURS[colour], label=visible(line.name), markersize=4)
            if line.band is not None and np.size(line.x) > 1:
                axes.fill_between(line.x, *line.band, color=COLOURS[colour], alpha=0.17, linewidth=0)
            elif line.band is not None:
                axes.vlines(line.x, *line.band, color=COLOURS[colour])
            columns = np.array([line.x, line.y, *(line.band or ())], float).T.tolist()
            numbers += [[line.name, *row, None, None][:5] for row in columns]
        if ticks:
            axes.set_xticks(ticks)
        else:
            axes.margins(x=0)
        if y_range:
            axes.set_ylim(y_range)
        add_legend(axes, abreast)
        return Chart(as_svg(axes), numbers)
