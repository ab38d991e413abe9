"""mindpin export"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mindpin.core.console import printable
from mindpin.core.errors import MindpinError
from mindpin.core.wording import counted

if TYPE_CHECKING:
    from mindpin.mapping.geo import Circle

_PLACES, _EEG, _COPY = "the group's moments or track", "EEG", "a copy of the session"


def command(
    path: Annotated[
        Path, Argument(metavar="SESSION", help="A session; for moments and tracks, also a folder.")
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Moments as .csv, .geojson, .gpx or .kml, EEG as .edf, .bdf or .fif, or a copy as .mindpin.",
        ),
    ],
    everything: Annotated[bool, Option("--all", help="Every stimulus, not only the detections.")] = False,
    track: Annotated[
        bool, Option("--track", help="Write the track, with attention along it, in place of the moments.")
    ] = False,
    subject: Annotated[
        str | None,
        Option(metavar="NAME", help="For EEG: this person alone. Default: everyone, side by side."),
    ] = None,
    bids: Annotated[
        bool, Option("--bids", help="Write the EEG as BIDS, into the folder that -o names.")
    ] = False,
    anonymous: Annotated[
        bool, Option("--anonymous", help="For .mindpin: leave out names, codes, host names and paths.")
    ] = False,
    hide_near: Annotated[
        list[str] | None,
        Option(
            metavar="LAT,LON,METRES", help="Leave out this area and the time spent in it. May be repeated."
        ),
    ] = None,
) -> None:
    """Write a session's moments, track or EEG, or a copy to share, in the format that the suffix names."""
    from mindpin.mapping.geo import parse_circle

    areas = [parse_circle(text, "--hide-near") for text in hide_near or []]
    kind = _EEG if bids else _kind(output)
    if anonymous and kind != _COPY:
        raise MindpinError(
            f"--anonymous is for a .mindpin file, and {output} is for {kind}. "
            "Write an anonymous copy first, then export from that."
        )
    if subject is not None and kind != _EEG:
        raise MindpinError(f"--subject is for EEG files, and {output} is for {kind}. Leave it out.")
    if track and kind != _PLACES:
        raise MindpinError(f"--track is for .csv, .geojson, .gpx and .kml, and {output} is for {kind}.")
    if kind == _COPY:
        _write_copy(path, output, anonymous, areas)
        print(printable(output))
        return
    if output.is_file():
        from mindpin.run.export.guard import check_not_a_source

        check_not_a_source(path, output)
    if kind == _EEG:
        _write_eeg(path, output, subject, bids, areas)
        print(printable(output))
    elif track:
        from mindpin.mapping.track_exports import export_track

        count = export_track([path], output, areas)
        print(f"{printable(output)}: {counted(count, 'fix', 'fixes')}")
    else:
        from mindpin.mapping.exports import export_entries

        count = export_entries([path], output, everything, areas)
        print(f"{printable(output)}: {counted(count, 'moment')}")


def _kind(output: Path) -> str:
    """What a file of that suffix holds."""
    from mindpin.mapping.exports import WRITERS
    from mindpin.run.export.eeg import SUFFIXES
    from mindpin.store.session import SUFFIX

    kinds = {
        **dict.fromkeys(WRITERS, _PLACES),
        **dict.fromkeys(SUFFIXES, _EEG),
        SUFFIX: _COPY,
    }
    if output.suffix.lower() not in kinds:
        raise MindpinError(f"{output}: cannot write this format. End the name in one of {', '.join(kinds)}.")
    return kinds[output.suffix.lower()]


def _write_eeg(path: Path, output: Path, subject: str | None, bids: bool, areas: list["Circle"]) -> None:
    from mindpin.mapping.privacy import hidden_spans
    from mindpin.run.export.eeg import export_bids, export_eeg
    from mindpin.store.session import Session

    with Session.open(path) as session:
        (export_bids if bids else export_eeg)(session, output, subject, hidden_spans(session, areas))


def _write_copy(path: Path, output: Path, anonymous: bool, areas: list["Circle"]) -> None:
    from mindpin.mapping.privacy import hidden_spans
    from mindpin.run.export.anonymous import export_anonymous
    from mindpin.store.session import Session

    if not anonymous:
        raise MindpinError(
            f"{output}: a session is exported only without names. Add --anonymous, or copy the file itself."
        )
    with Session.open(path) as session:
        export_anonymous(session, output, hidden_spans(session, areas), areas)
