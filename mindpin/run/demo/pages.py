"""The demo's map and report, beside its session."""

from pathlib import Path
from typing import NamedTuple

from mindpin.mapping.page import MapOptions, write_map
from mindpin.run.demo.park import write_park
from mindpin.run.demo.route import write_areas
from mindpin.run.moment_eeg import session_eeg
from mindpin.run.report.parts.page import write_page
from mindpin.run.report.sessions.findings import gather_findings
from mindpin.run.report.sessions.session_page import session_page

_TITLE = "A simulated walk"


class Pages(NamedTuple):
    map: Path
    report: Path
    sizes: str  # of the P300 in each area, in words


def write_pages(session: Path) -> Pages:
    endings = (".html", "-report.html", "-areas.geojson", "-park.osm")
    page, report, areas, park = (session.with_name(session.stem + ending) for ending in endings)
    write_park(park)
    write_map([session], page, MapOptions(title=_TITLE, streets=park, eeg=session_eeg))
    write_areas(areas)
    findings = gather_findings([session], areas)
    write_page(report, session_page(findings, _TITLE))
    sizes = ", ".join(f"{area.name} {area.size.size:.1f}" for area in findings.areas if area.size)
    return Pages(page, report, f"{sizes}, where the walk's mean is 1" if sizes else "too little evidence")
