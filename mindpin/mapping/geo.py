"""Distances and angles on the globe."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats

EARTH_RADIUS = 6_371_008.8
METRES_PER_DEGREE = math.radians(EARTH_RADIUS)


def wrap(degrees: float) -> float:
    """The same longitude, or difference of longitudes, within ±180."""
    return degrees if -180 <= degrees <= 180 else (degrees + 180) % 360 - 180


def distance(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """Metres along the great circle."""
    north, east = math.radians(lat2 - lat1), math.radians(lon2 - lon1)
    narrowing = math.cos(math.radians(lat1)) * math.cos(math.radians(lat2))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(haversine, 1.0)))


def mercator(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Degrees, each (n,), to (2, n): x = lon / 360 + ½ and y = ½ - asinh(tan lat) / 2π, from 0 to 1."""
    north = np.arcsinh(np.tan(np.radians(np.clip(lat, -85.05, 85.05))))
    return np.array([np.asarray(lon) / 360 + 0.5, 0.5 - north / (2 * np.pi)])


def is_position(lat: float, lon: float) -> bool:
    """Receivers with no fix report 0/0, so that is no position. Nor is NaN."""
    return abs(lat) <= 90 and abs(lon) <= 180 and (lat, lon) != (0, 0)


class Box(NamedTuple):
    """Across the date line, `west` is greater than `east`."""

    south: float
    north: float
    west: float
    east: float


class Circle(NamedTuple):
    lat: float
    lon: float
    metres: float

    def holds(self, lat: float, lon: float) -> bool:
        return distance(self.lat, self.lon, lat, lon) <= self.metres

    def box(self) -> Box:
        reach = self.metres / METRES_PER_DEGREE
        south, north = self.lat - reach, self.lat + reach
        if max(-south, north) >= 90:
            return Box(south, north, -180, 180)
        half = math.degrees(math.asin(math.sin(math.radians(reach)) / math.cos(math.radians(self.lat))))
        return Box(south, north, wrap(self.lon - half), wrap(self.lon + half))


def parse_circle(text: str, option: str, metres: float | None = None) -> Circle:
    """Read `LAT,LON,METRES`, or `LAT,LON` where the radius is given apart."""
    form = "LAT,LON,METRES, such as 48.21,16.37,300" if metres is None else "LAT,LON, such as 48.21,16.37"
    try:
        numbers = [float(part) for part in text.split(",")]
        circle = Circle(*numbers, *([] if metres is None else [metres]))
    except (ValueError, TypeError):
        raise MindpinError(f"{option} {text}: cannot read this. Give {form}.") from None
    if not (abs(circle.lat) <= 90 and abs(circle.lon) <= 180):
        raise MindpinError(f"{option} {text}: latitude ends at ±90 and longitude at ±180. Give {form}.")
    if not 0 < circle.metres < math.inf:
        raise MindpinError(f"{option} {text}: {circle.metres:g} is no radius. Give metres, above 0.")
    return circle
