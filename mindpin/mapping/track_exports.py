"""The way that was walked, with attention along it, as CSV, GeoJSON, GPX and KML."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, replacing
from mindpin.core.times import iso_time
from mindpin.mapping.doubts import Doubts, read_doubts, report_attention
from mindpin.mapping.entries import read_sessions
from mindpin.mapping.exports import ATTENTION, attention_values, csv_text, geojson_text, kml_root, xml_text
from mindpin.mapping.geo import Circle, wrap
from mindpin.mapping.privacy import Concealment, conceal, report_concealment
from mindpin.mapping.walk import TrackSegment, whole_lines
from mindpin.store.attention import Attention, read_attention
from mindpin.store.session import Session

COLUMNS = ("time", "lat", "lon", *ATTENTION, "segment", "session")
_OWN_NAMESPACE = "urn:mindpin:track:1"


class _Segment(NamedTuple):
    session: str
    number: int  # from 1, in its session
    points: list[dict[str, Any]]  # under the names in COLUMNS


def export_track(paths: Iterable[Path], output: Path, areas: Sequence[Circle] = ()) -> int:
    """Write the format that the suffix names. Returns how many fixes there were."""
    check_output(output)

    def read(session: Session, name: str) -> tuple[list[_Segment], Concealment, Doubts]:
        concealment, attention = conceal(whole_lines(session), areas), read_attention(session)
        segments = [_segment(name, k, line, attention) for k, line in enumerate(concealment.lines, 1)]
        return segments, concealment, read_doubts(session, name, with_attention=True)

    found = read_sessions(paths, read)
    segments = [segment for each, _, _ in found for segment in each]
    if not any(concealment.has_track for _, concealment, _ in found):
        raise MindpinError(f"{output}: there is no track to write. Add one with `mindpin track`.")
    report_concealment([concealment for _, concealment, _ in found if concealment.has_track], areas)
    report_attention([doubts for each, _, doubts in found if each])
    text = _WRITERS[output.suffix.lower()](segments)
    with replacing(output) as draft:
        draft.write_bytes(text.encode())
    return sum(len(segment.points) for segment in segments)


def _segment(session: str, number: int, line: TrackSegment, attention: Attention) -> _Segment:
    points = [
        {
            "time": iso_time(time),
            "lat": round(lat, 7),
            "lon": round(wrap(lon), 7),
            **attention_values(attention.at(time)),
            "segment": number,
            "session": session,
        }
        for time, lat, lon in zip(line.time.tolist(), line.lat.tolist(), line.lon.tolist(), strict=True)
    ]
    return _Segment(session, number, points)


def _csv(segments: Sequence[_Segment]) -> str:
    return csv_text(COLUMNS, (point for segment in segments for point in segment.points))


def _geojson(segments: Sequence[_Segment]) -> str:
    def feature(segment: _Segment) -> dict[str, Any]:
        positions = [[point["lon"], point["lat"]] for point in segment.points]
        along = {name: [point[name] for point in segment.points] for name in ("time", *ATTENTION)}
        return {
            "type": "Feature",
            # A LineString needs two positions.
            "geometry": {"type": "LineString" if positions[1:] else "MultiPoint", "coordinates": positions},
            "properties": {
                "session": segment.session,
                "segment": segment.number,
                "coordinateProperties": {"times": along.pop("time"), **along},
            },
        }

    return geojson_text(map(feature, segments))


def _gpx(segments: Sequence[_Segment]) -> str:
    namespaces = {"xmlns": "http://www.topografix.com/GPX/1/1", "xmlns:mindpin": _OWN_NAMESPACE}
    root = Element("gpx", namespaces, version="1.1", creator="mindpin")
    for segment in segments:
        if segment.number == 1:
            track = SubElement(root, "trk")
            SubElement(track, "name").text = segment.session
        part = SubElement(track, "trkseg")
        for point in segment.points:
            lon = -180 if point["lon"] == 180 else point["lon"]  # GPX stops just short of 180
            element = SubElement(part, "trkpt", lat=f"{point['lat']:.7f}", lon=f"{lon:.7f}")
            SubElement(element, "time").text = point["time"]
            if point["attention"] is not None:
                extensions = SubElement(element, "extensions")
                for name in ATTENTION:
                    SubElement(extensions, f"mindpin:{name}").text = str(point[name])
    return xml_text(root)


def _kml(segments: Sequence[_Segment]) -> str:
    root, document = kml_root()
    root.set("xmlns:gx", "http://www.google.com/kml/ext/2.2")
    schema = SubElement(document, "Schema", id="attention")
    for name in ATTENTION:
        SubElement(schema, "gx:SimpleArrayField", name=name, type="float")
    for segment in segments:
        placemark = SubElement(document, "Placemark")
        SubElement(placemark, "name").text = segment.session
        track = SubElement(placemark, "gx:Track")
        for point in segment.points:
            SubElement(track, "when").text = point["time"]
        for point in segment.points:
            SubElement(track, "gx:coord").text = f"{point['lon']:.7f} {point['lat']:.7f} 0"
        if any(point["attention"] is not None for point in segment.points):
            data = SubElement(SubElement(track, "ExtendedData"), "SchemaData", schemaUrl="#attention")
            for name in ATTENTION:
                values = SubElement(data, "gx:SimpleArrayData", name=name)
                for point in segment.points:
                    SubElement(values, "gx:value").text = None if point[name] is None else str(point[name])
    return xml_text(root)


_WRITERS: dict[str, Callable[[Sequence[_Segment]], str]] = {
    ".csv": _csv,
    ".geojson": _geojson,
    ".gpx": _gpx,
    ".kml": _kml,
}
