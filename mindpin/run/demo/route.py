"""Where the demo's walkers are at each time, and how much attention they have for the tones."""

import json
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mindpin.core.records import Fix
from mindpin.mapping.geo import METRES_PER_DEGREE, distance
from mindpin.run.demo.park import AREAS, ROUTE

_ATTENTION_AT_THE_MARKET = 0.25  # which is the middle third of the route
_ALONG = np.cumsum([0, *(distance(*a, *b) for a, b in pairwise(ROUTE))])
_GPS_WANDER = 1.5 / METRES_PER_DEGREE


@dataclass(frozen=True)
class Route:
    """The park's route, walked at an even pace between two Unix times."""

    start: float
    end: float

    def fix(self, time: float) -> Fix:
        lat, lon = (np.interp(self._done(time) * _ALONG[-1], _ALONG, each) for each in np.array(ROUTE).T)
        return Fix(time, lat + _GPS_WANDER * math.sin(time / 7), lon + _GPS_WANDER * math.sin(time / 11))

    def attention(self, time: float) -> float:
        return _ATTENTION_AT_THE_MARKET if 1 / 3 <= self._done(time) < 2 / 3 else 1.0

    def _done(self, time: float) -> float:
        return (time - self.start) / (self.end - self.start)


def write_areas(path: Path) -> None:
    """As `report --areas` takes them."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[(lon, lat) for lat, lon in corners]]},
        }
        for name, corners in AREAS.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
