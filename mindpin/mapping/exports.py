"""Entries as CSV, GeoJSON, GPX waypoints and KML."""

import csv
import html
import io
import json
import logging
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mindpin.core.files import check_output, replacing
from mindpin.core.times import iso_time
from mindpin.mapping.doubts import Doubts, read_doubts, report_attention, report_chance
from mindpin.mapping.entries import Entry, Query, read_entries, read_sessions
from mindpin.mapping.geo import Circle
from mindpin.mapping.privacy import Concealment, conceal, report_concealment
from mindpin.mapping.walk import whole_lines
from mindpin.store.attention import Stretch
from mindpin.store.session import Session

log = logging.getLogger(__name__)

ATTENTION = ("attention", "attention_low", "attention_high")
COLUMNS = (
    *("time", "label", "score", "probability", "detected", "subjects", "lat", "lon"),
    *("note", "verdict", "session", *ATTENTION),
)
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)(\s*[=+@-]|[\t\r])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def export_entries(
    paths: Iterable[Path], output: Path, everything: bool = False, areas: Sequence[Circle] = ()
) -> int:
    """Write the format that the suffix names, one of WRITERS. Returns how many entries there were."""
    check_output(output)
    query = Query(everything=everything, with_attention=True)

    def read(session: Session, name: str) -> tuple[list[Entry], Concealment, Doubts]:
        concealment = conceal(whole_lines(session) if areas else [], areas)
        shown = list(filter(concealment.shows, read_entries(session, name, query)))
        return shown, concealment, read_doubts(session, name, with_attention=True)

    found = read_sessions(paths, read)
    entries = sorted((entry for each, _, _ in found for entry in each), key=lambda entry: entry.time)
    text = WRITERS[output.suffix.lower()](entries)
    with replacing(output) as draft:
        draft.write_bytes(text.encode())
    report_concealment([concealment for _, concealment, _ in found], areas)
    report_chance([doubts for each, _, doubts in found if each])
    report_attention([doubts for each, _, doubts in found if each])
    return len(entries)


def record(entry: Entry) -> dict[str, Any]:
    """The entry under the names in COLUMNS. What is unknown is None."""
    return {
        "time": iso_time(entry.time),
        "label": entry.label,
        "score": _rounded(entry.score, 6),
        "probability": _rounded(entry.probability, 6),
        "detected": int(entry.detected),
        "subjects": entry.subjects,
        "lat": _rounded(entry.lat, 7),
        "lon": _rounded(entry.lon, 7),
        "note": entry.note or None,
        "verdict": entry.verdict,
        "session": entry.session,
        **attention_values(entry.attention),
    }


def attention_values(stretch: Stretch | None) -> dict[str, float | None]:
    """The P300's size and its interval, under the names in ATTENTION. None where evidence is too little."""
    if stretch is None or not stretch.enough:
        return dict.fromkeys(ATTENTION)
    sizes = (stretch.size, stretch.low, stretch.high)
    return {name: _rounded(size, 3) for name, size in zip(ATTENTION, sizes, strict=True)}


def csv_text(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(map(spreadsheet_safe, row.values()) for row in rows)
    return text.getvalue()


def geojson_text(features: Iterable[dict[str, Any]]) -> str:
    return json.dumps({"type": "FeatureCollection", "features": list(features)}, ensure_ascii=False) + "\n"


def kml_root() -> tuple[ElementTree.Element, ElementTree.Element]:
    """With its empty Document."""
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    return root, ElementTree.SubElement(root, "Document")


def xml_text(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _rounded(number: float | None, digits: int) -> float | None:
    return None if number is None else round(number, digits)


def _csv(entries: Sequence[Entry]) -> str:
    return csv_text(COLUMNS, map(record, entries))


def spreadsheet_safe(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _geojson(entries: Sequence[Entry]) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": None
            if row["lat"] is None
            else {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
            "properties": row,
        }
        for row in map(record, entries)
    ]
    return geojson_text(features)


def _gpx(entries: Sequence[Entry]) -> str:
    from gpxpy.gpx import GPX, GPXWaypoint

    gpx = GPX()
    gpx.creator = "mindpin"
    for row in _placed(entries):
        gpx.waypoints.append(
            GPXWaypoint(
                row["lat"],
                -180.0 if row["lon"] == 180 else row["lon"],  # GPX stops just short of 180
                time=datetime.fromisoformat(row["time"]),
                name=row["label"],
                description=row["note"],
                comment=_summary(row),
            )
        )
    return _NOT_XML.sub("\ufffd", gpx.to_xml("1.1")) + "\n"


def _kml(entries: Sequence[Entry]) -> str:
    add = ElementTree.SubElement
    root, document = kml_root()
    for row in _placed(entries):
        placemark = add(document, "Placemark")
        add(placemark, "name").text = row["label"]
        # Viewers take a description for HTML, so it is escaped once more than XML needs.
        add(placemark, "description").text = html.escape(row["note"] or _summary(row), quote=False)
        add(add(placemark, "TimeStamp"), "when").text = row["time"]
        data = add(placemark, "ExtendedData")
        for name, value in row.items():
            if value is not None and name not in ("time", "label", "lat", "lon"):
                add(add(data, "Data", name=name), "value").text = str(value)
        add(add(placemark, "Point"), "coordinates").text = f"{row['lon']:.7f},{row['lat']:.7f}"
    return xml_text(root)


def _placed(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    rows = [record(entry) for entry in entries if entry.lat is not None]
    if unplaced := len(entries) - len(rows):
        log.warning("Moments with no position are left out (%d). CSV and GeoJSON keep them.", unplaced)
    return rows


def _summary(row: dict[str, Any]) -> str:
    names = ("probability", "score", "detected", "subjects", "verdict", *ATTENTION)
    return ", ".join(f"{name} {row[name]}" for name in names if row[name] is not None)


WRITERS: dict[str, Callable[[Sequence[Entry]], str]] = {
    ".csv": _csv,
    ".geojson": _geojson,
    ".gpx": _gpx,
    ".kml": _kml,
}
