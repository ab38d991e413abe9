"""mindpin report"""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.console import printable

log = logging.getLogger(__name__)


def command(
    sessions: Annotated[list[Path], Argument(metavar="SESSION", help="Sessions, or folders of them.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.html", help="The page. Default: NAME-report.html, here."),
    ] = None,
    areas: Annotated[
        Path | None, Option(metavar="FILE.geojson", help="Named polygons to compare the P300's size in.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Say what a session or a study showed, on one page that opens offline."""
    from mindpin.run.report.parts.page import check_page_output, text_table, write_page
    from mindpin.run.report.sessions.findings import gather_findings

    if output is None and not as_json:
        output = Path(f"{sessions[0].resolve().stem if len(sessions) == 1 else 'study'}-report.html")
    if output:
        check_page_output(output, "-o")
    findings = gather_findings(sessions, areas)
    for warning in findings.warnings():
        log.warning("%s", warning)
    if output:
        from mindpin.run.report.sessions.session_page import session_page

        write_page(output, session_page(findings))
    if as_json:
        print(json.dumps(findings.to_json()))
        return
    for question, answer, why in findings.answers():
        print(printable(f"{question} {answer}. {why}", one_line=True))
    if findings.areas:
        from mindpin.run.report.sessions.attention import area_table

        print(f"\n{text_table(area_table(findings.areas))}\n")
    print(printable(output))
