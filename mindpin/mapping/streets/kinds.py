"""What an object's tags make it on the map. The page's streets.js gives each kind its look."""

from collections.abc import Mapping

Tags = Mapping[str, str]
_Table = list[tuple[str, str, str]]  # kind, key, and values or * for any; the first row that fits holds

ROADS = ("major", "street", "service", "path", "tunnel")
UNDRAWN = ("grounds", "spot", "landmark", "district")  # these only give names

_AREAS: _Table = [
    ("building", "building", "*"),
    ("water", "natural", "water"),
    ("water", "waterway", "riverbank dock"),
    ("water", "landuse", "reservoir basin"),
    ("water", "leisure", "swimming_pool"),
    ("wood", "natural", "wood"),
    ("wood", "landuse", "forest"),
    ("green", "leisure", "park garden pitch playground golf_course common dog_park"),
    ("green", "landuse", "grass meadow village_green recreation_ground cemetery allotments orchard vineyard"),
    ("green", "natural", "grassland heath scrub wetland fell"),
    ("field", "landuse", "farmland"),
    ("sand", "natural", "beach sand dune shingle"),
    ("square", "amenity", "marketplace"),
    ("square", "place", "square"),
    ("square", "man_made", "pier breakwater groyne"),
    ("square", "highway", "pedestrian footway"),
    ("grounds", "leisure", "*"),
    ("grounds", "amenity", "*"),
    ("grounds", "tourism", "*"),
    ("grounds", "historic", "*"),
]
_LINES: _Table = [
    ("major", "highway", "motorway trunk primary secondary"),
    ("street", "highway", "motorway_link trunk_link primary_link secondary_link tertiary_link"),
    ("street", "highway", "tertiary residential unclassified living_street road"),
    ("service", "highway", "service pedestrian busway"),
    ("path", "highway", "footway path cycleway steps track bridleway"),
    ("rail", "railway", "rail light_rail narrow_gauge tram subway funicular"),
    ("river", "waterway", "river canal"),
    ("stream", "waterway", "stream ditch drain"),
    ("coast", "natural", "coastline"),
    ("pier", "man_made", "pier breakwater groyne"),
]
_POINTS: _Table = [
    ("district", "place", "city town village hamlet suburb quarter neighbourhood"),
    ("landmark", "tourism", "attraction museum viewpoint zoo"),
    ("landmark", "historic", "castle monument ruins fort"),
    ("landmark", "amenity", "place_of_worship townhall theatre library"),
    ("landmark", "railway", "station halt"),
    ("landmark", "natural", "peak spring"),
    ("landmark", "man_made", "lighthouse windmill"),
    *(
        ("spot", key, "*")
        for key in ("tourism", "historic", "amenity", "leisure", "natural", "shop", "place")
    ),
]


def way_kind(tags: Tags, closed: bool) -> tuple[str | None, bool]:
    """The kind, and whether the way is an area. A closed road is a loop, unless it says that it is one."""
    is_area = closed and tags.get("area", "no" if "highway" in tags else "yes") != "no"
    kind = _look_up(_LINES, tags)
    if is_area and kind != "coast" and (area := area_kind(tags)):
        return area, True
    if kind and (_is_underground(tags) or tags.get("indoor", "no") != "no"):
        return "tunnel" if kind in ("major", "street") else None, False
    if tags.get("footway") in ("sidewalk", "crossing") and "name" not in tags:
        return None, False  # they would double every street
    return kind, False


def area_kind(tags: Tags) -> str | None:
    kind = None if _is_underground(tags) else _look_up(_AREAS, tags)
    return None if kind == "grounds" and "name" not in tags else kind


def point_kind(tags: Tags) -> str | None:
    return _look_up(_POINTS, tags) if "name" in tags else None


def _is_underground(tags: Tags) -> bool:
    in_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    return in_tunnel or "underground" in (tags.get("location"), tags.get("parking"))


def _look_up(table: _Table, tags: Tags) -> str | None:
    for kind, key, values in table:
        if tags.get(key, "no") != "no" and (values == "*" or tags[key] in values.split()):
            return kind
    return None
