"""What positions are near: a street, a named thing, and the named area round them."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.mapping.streets.features import Feature
from mindpin.mapping.streets.kinds import ROADS
from mindpin.mapping.streets.region import project, units_per_metre

NEAR, FAR = 50.0, 200.0  # metres; a name from past the first is given only where there is no other
_TUNNEL_PENALTY = 15.0  # metres: people with a GPS fix are more likely on the street above


class Names:
    def __init__(self, features: Sequence[Feature]) -> None:
        named = [each for each in features if each.name and each.kind != "district"]
        self._roads = _Index([each for each in named if each.kind in ROADS and each.kind != "tunnel"])
        self._tunnels = _Index([each for each in named if each.kind == "tunnel"])
        others = [each for each in named if each.kind not in ROADS]
        self._areas = _Index(sorted((e for e in others if e.shape.area), key=lambda e: -e.shape.area))
        # By their edges, or a park would hide everything in it.
        self._things = _Index([e._replace(shape=e.shape.boundary) if e.shape.area else e for e in others])

    def at(self, lat: Floats, lon: Floats) -> list[str]:
        """For (n,) degrees, n texts such as "Pond Walk · Sample Park"; empty for NaN or far off."""
        texts = np.full(len(lat), "", object)
        placed = np.isfinite(lat)
        texts[placed] = self._near(project(lat[placed], lon[placed]))
        return list(texts)

    def _near(self, xy: Floats) -> list[str]:
        points, scale = shapely.points(xy), units_per_metre(xy[:, 1])
        road, to_road = self._roads.nearest(points, scale)
        tunnel, to_tunnel = self._tunnels.nearest(points, scale)
        road = np.where(to_tunnel + _TUNNEL_PENALTY < to_road, tunnel, road)
        to_road = np.minimum(to_road, to_tunnel + _TUNNEL_PENALTY)
        thing, to_thing = self._things.nearest(points, scale)
        texts = []
        for *nearest, area in zip(road, to_road, thing, to_thing, self._areas.holding(points), strict=True):
            names = [name for name, metres in (nearest[:2], nearest[2:]) if metres <= NEAR]
            name, metres = min(nearest[:2], nearest[2:], key=lambda each: each[1])
            text = " · ".join(dict.fromkeys(filter(None, [*names, area])))
            texts.append(text or (f"near {name}" if metres <= FAR else ""))
        return texts


class _Index:
    def __init__(self, features: Sequence[Feature]) -> None:
        self._names = np.array([feature.name for feature in features], object)
        self._tree = shapely.STRtree([feature.shape for feature in features])

    def nearest(self, points: NDArray[np.object_], scale: Floats) -> tuple[NDArray[np.object_], Floats]:
        """For each point, a name and the metres to it. `scale` is each point's units to a metre."""
        names, metres = np.full(len(points), "", object), np.full(len(points), np.inf)
        (point, shape), units = self._tree.query_nearest(points, return_distance=True, all_matches=False)
        names[point], metres[point] = self._names[shape], units / scale[point]
        return names, metres

    def holding(self, points: NDArray[np.object_]) -> NDArray[np.object_]:
        """For each point, the name of the last of the features that hold it."""
        point, shape = self._tree.query(points, "within")
        last = np.full(len(points), -1)
        np.maximum.at(last, point, shape)
        return np.append(self._names, "")[last]
