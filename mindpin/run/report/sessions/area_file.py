"""The named polygons of --areas."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.records import Floats
from mindpin.core.text import decode_text
from mindpin.core.wording import listed

log = logging.getLogger(__name__)

MAX_BYTES, MAX_AREAS = 50_000_000, 200
_REMEDY = "Give GeoJSON polygons, each with a `name` property."

Areas = dict[str, shapely.Geometry]  # in degrees of longitude and latitude


def read_areas(path: Path) -> Areas:
    """In the file's order. Features that share a name are one area."""
    shapes: dict[str, list[shapely.Geometry]] = {}
    others = []
    for number, feature in enumerate(_features(path), 1):
        name = _name(feature)
        try:
            polygons = list(_polygons(feature.get("geometry") or {}, path))
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
            raise MindpinError(
                f"{path}: the outline of {name or f'feature {number}'} cannot be read. "
                "A ring needs at least three corners, each as [longitude, latitude]."
            ) from None
        if polygons and not name:
            raise MindpinError(f"{path}: feature {number} has no name. {_REMEDY}")
        if polygons:
            shapes.setdefault(name, []).extend(polygons)
        else:
            others.append(name or f"feature {number}")
        if len(shapes) > MAX_AREAS:
            raise MindpinError(f"{path}: this is over the limit of {MAX_AREAS} areas. Give fewer.")
    if not shapes:
        raise MindpinError(f"{path}: this holds no polygon. {_REMEDY}")
    if others:
        log.warning("%s: left out what is no polygon: %s.", path, listed(others))
    return {name: shapely.union_all(polygons) for name, polygons in shapes.items()}


def inside_areas(areas: Areas, positions: Floats) -> np.ndarray:
    """(area, position) for (position, 2) latitudes and longitudes. NaN lies nowhere."""
    lat, lon = positions.T
    masks = [
        shapely.intersects_xy(shape, lon, lat) | shapely.intersects_xy(shape, lon + 360, lat)
        for shape in areas.values()
    ]
    return np.array(masks, bool).reshape(len(areas), len(positions))


def _features(path: Path) -> list[dict[str, Any]]:
    first_bytes(path)
    if path.stat().st_size > MAX_BYTES:
        raise MindpinError(
            f"{path}: this is over the limit of {MAX_BYTES // 10**6} MB for areas. Simplify their outlines."
        )
    try:
        content = json.loads(decode_text(path.read_bytes(), path))
    except (ValueError, RecursionError) as error:
        where = f" (line {error.lineno}: {error.msg})" if isinstance(error, json.JSONDecodeError) else ""
        raise MindpinError(f"{path}: this is not JSON, or it is cut short{where}. {_REMEDY}") from None
    if isinstance(content, dict):
        content = content.get("features", [content if "geometry" in content else {"geometry": content}])
    if not isinstance(content, list) or not all(isinstance(each, dict) for each in content):
        raise MindpinError(f"{path}: this is not GeoJSON. {_REMEDY}")
    return content


def _name(feature: dict[str, Any]) -> str:
    """What was converted from KML or a shapefile has `Name` or `NAME`."""
    properties = feature.get("properties")
    pairs = properties.items() if isinstance(properties, dict) else ()
    names = [
        value for key, value in pairs if key.casefold() == "name" and isinstance(value, str | int | float)
    ]
    return str(names[0]).strip() if names else ""


def _polygons(geometry: dict[str, Any], path: Path) -> Iterator[shapely.Geometry]:
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _polygons(each, path)
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            shell, *holes = (_ring(ring, path) for ring in rings)
            yield shapely.make_valid(shapely.Polygon(shell, holes))  # a drawn outline often crosses itself


def _ring(corners: list[list[float]], path: Path) -> Floats:
    ring = np.array([(lon, lat) for lon, lat, *_ in corners], float)
    if len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError("no outline")
    if (np.abs(ring) > (360, 90)).any():
        lon, lat = ring[(np.abs(ring) > (360, 90)).any(axis=1)][0]
        raise MindpinError(
            f"{path}: [{lon:g}, {lat:g}] is no [longitude, latitude]. "
            "Save the areas in WGS 84 (EPSG:4326), longitude first."
        )
    steps = np.abs(np.diff(ring[:, 0]))
    if ((steps > 270) & (steps < 360) & (np.abs(ring[1:, 0]) < 180)).any():  # it crosses the date line
        ring[:, 0] %= 360
    return ring
