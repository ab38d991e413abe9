"""Charts of the P300's size: over time, along the route, and by area."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from mindpin.core.records import Floats
from mindpin.mapping.geo import METRES_PER_DEGREE
from mindpin.processor.attention.areas import AreaSize
from mindpin.run.report.parts.charts import COLOURS, GREY, INK, add_legend, as_svg, drawing
from mindpin.run.report.parts.page import Cell, Chart, visible
from mindpin.run.report.parts.wording import TOO_LITTLE
from mindpin.run.report.sessions.area_file import Areas, inside_areas
from mindpin.run.report.sessions.facts import Facts
from mindpin.store.attention import Attention

_SIZE = "P300 size (mean = 1)"
_ROUTE_POINTS = 600
_ROUTE_WIDTH = 215  # typographic points, roughly
_NAME_HEIGHTS = (11, -17, 25, -31, 39, -45)  # points above the route, in the order in which they are tried
_MAP_COLOURS = ("#d5b9e3", "#b78ed0", "#9160b5", "#683794", "#3f1569")  # as the map shows sizes from 0 to 2
_SHADES = ScalarMappable(Normalize(0, 2), ListedColormap(_MAP_COLOURS))


def time_chart(facts: Facts, attention: Attention) -> Chart:
    numbers: list[list[Cell]] = [["from minute", "to minute", "targets", "size", "low", "high", "enough"]]
    for each in attention.stretches:
        start, stop = ((time - facts.span[0]) / 60 for time in (each.start, each.stop))
        numbers.append([start, stop, each.targets, each.size, each.low, each.high, int(each.enough)])
    table = np.array(numbers[1:], float)
    sure, unsure = table[table[:, 6] > 0], table[table[:, 6] == 0]
    with drawing("minutes from the start", _SIZE) as axes:
        axes.axhline(1, color=GREY, linewidth=0.8)
        low, high = sure[:, 4].min(initial=0) - 0.1, sure[:, 5].max(initial=1.5) + 0.1
        if len(sure):
            starts, stops, _, sizes, lows, highs, _ = sure.T
            boxes: dict[str, Any] = {
                "align": "edge",
                "color": COLOURS[0],
                "alpha": 0.17,
                "label": "95% interval",
            }
            axes.bar(starts, highs - lows, stops - starts, lows, **boxes)
            axes.hlines(sizes, starts, stops, color=COLOURS[0], linewidth=2, label="size")
        if len(unsure):
            hatched: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#c9ced1", "linewidth": 0}
            widths = unsure[:, 1] - unsure[:, 0]
            axes.bar(unsure[:, 0], high - low, widths, low, align="edge", label=TOO_LITTLE, **hatched)
        axes.set(xlim=(0, table[-1, 1]), ylim=(low, high))
        add_legend(axes, 3)
        return Chart(as_svg(axes), numbers)


def route_chart(facts: Facts, attention: Attention, outlines: Areas) -> Chart:
    """In metres from the first position, so that the page does not say where the walk was."""
    placed = np.flatnonzero(np.isfinite(facts.positions[:, 0]))
    origin = facts.positions[placed[0]]
    rows = placed[:: len(placed) // _ROUTE_POINTS + 1]
    points = _metres(facts.positions[rows], origin)
    stretches = [attention.at(time) for time in facts.responses.times[rows].tolist()]
    sizes = np.array([each.size if each and each.enough else None for each in stretches], float)
    sure = np.isfinite(sizes)
    with drawing("metres east", "metres north") as axes:
        if not sure.all():
            axes.scatter(points[~sure, 0], points[~sure, 1], s=3, color=GREY, linewidths=0, label=TOO_LITTLE)
        axes.scatter(
            points[sure, 0], points[sure, 1], s=26, c=_SHADES.to_rgba(sizes[sure]), linewidths=0, zorder=2
        )
        middle, reach = (points.max(0) + points.min(0)) / 2, 0.6 * np.ptp(points, axis=0) + 10
        reach = np.maximum(reach, reach[::-1] * (1.6, 1 / 1.6))
        _draw_areas(axes, outlines, facts.positions[rows], 2 * reach[0] / _ROUTE_WIDTH)
        axes.plot(*points[0], "o", color=INK, markersize=4, label="start")
        axes.set(xlim=(middle[0] - reach[0], middle[0] + reach[0]), aspect="equal")
        axes.set(ylim=(middle[1] - reach[1], middle[1] + reach[1]))
        add_legend(axes)
        bar = axes.figure.colorbar(_SHADES, ax=axes, label=_SIZE, ticks=[0, 1, 2], shrink=0.7, aspect=14)
        bar.ax.set_frame_on(False)
        minutes = (facts.responses.times[rows] - facts.span[0]) / 60
        table = np.column_stack([minutes, points, sizes]).tolist()
        numbers = [[None if np.isnan(value) else value for value in row] for row in table]
        return Chart(as_svg(axes), [["minute", "metres east", "metres north", "size"], *numbers])


def _draw_areas(axes: Axes, outlines: Areas, positions: Floats, metres_a_point: float) -> None:
    """Those that the route enters, each named where it was walked, if there is room."""
    names: list[shapely.Geometry] = []
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for (name, shape), inside in zip(outlines.items(), inside_areas(outlines, positions), strict=True):
        if not inside.any():
            continue
        for ring in shapely.get_rings(
            shapely.get_parts(shape.simplify(metres_a_point / 3 / METRES_PER_DEGREE))
        ):
            corners = shapely.get_coordinates(ring)[:, ::-1]
            axes.plot(*_metres(corners, positions[0]).T, color=GREY, linewidth=0.7, zorder=1)
        walked = _metres(positions[inside], positions[0])
        middle, text = walked[len(walked) // 2], _short(name)
        (x, y), half = middle / metres_a_point, 2.8 * len(text) + 2
        for height in _NAME_HEIGHTS:
            box = shapely.box(x - half, y + height, x + half, y + height + 12)
            if not shapely.intersects(box, names).any():
                names.append(box)
                axes.annotate(
                    text, middle, (0, height), textcoords="offset points", ha="center", size=9, bbox=backing
                )
                break


def _metres(positions: Floats, origin: Floats) -> Floats:
    """(point, 2) latitudes and longitudes to metres east and north of the origin."""
    north, east = ((positions - origin + 180) % 360 - 180).T * METRES_PER_DEGREE
    return np.column_stack([east * np.cos(np.radians(origin[0])), north])


def _short(name: str) -> str:
    shown = visible(name)
    return shown if len(shown) <= 20 else f"{shown[:19]}…"


def area_chart(areas: Sequence[AreaSize]) -> Chart:
    numbers: list[list[Cell]] = [[area.name, area.targets, *area.size] for area in areas if area.size]
    sizes, lows, highs = np.array([row[2:] for row in numbers], float).T
    places = np.arange(len(areas))
    with drawing(_SIZE, "", 0.9 + 0.3 * len(areas)) as axes:
        axes.axvline(1, color=GREY, linewidth=0.8)
        axes.hlines(places, lows, highs, color=COLOURS[0], linewidth=1.5)
        axes.plot(sizes, places, "o", color=COLOURS[0], markersize=6)
        axes.set_yticks(places, [_short(area.name) for area in areas])
        axes.set(
            ylim=(len(areas) - 0.5, -0.5), xlim=(lows.min(initial=0) - 0.1, highs.max(initial=1.5) + 0.1)
        )
        return Chart(as_svg(axes), [["area", "targets", "size", "low", "high"], *numbers])
