"""mindpin export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.core.errors import MindpinError


def command(
    path: Annotated[Path, Argument(metavar="SESSION", help="A session; for moments, also a folder.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Moments as .csv, .geojson, .gpx or .kml, or the EEG as .edf, .bdf or .fif.",
        ),
    ],
    everything: Annotated[bool, Option("--all", help="Every stimulus, not only the detections.")] = False,
    subject: Annotated[
        str | None,
        Option(metavar="NAME", help="For EEG: this person alone. Default: everyone, side by side."),
    ] = None,
    bids: Annotated[
        bool, Option("--bids", help="Write the EEG as BIDS, into the folder that -o names.")
    ] = False,
) -> None:
    """Write a session's moments, or its EEG, in the format that the file's suffix names."""
    from mindpin.mapping.exports import WRITERS, export_entries

    if output.is_file():
        from mindpin.run.export.guard import check_not_a_source

        check_not_a_source(path, output)
    suffix = output.suffix.lower()
    if suffix in WRITERS and not bids:
        if subject is not None:
            raise MindpinError(
                f"--subject is for EEG files, and {output} holds the group's moments. Leave it out."
            )
        count = export_entries([path], output, everything)
        print(f"{output}: {count:,} moment{'' if count == 1 else 's'}")
        return

    from mindpin.run.export.eeg import SUFFIXES, export_bids, export_eeg
    from mindpin.store.session import Session

    if suffix not in SUFFIXES and not bids:
        raise MindpinError(
            f"{output}: cannot write this format. End the name in one of {', '.join([*WRITERS, *SUFFIXES])}."
        )
    with Session.open(path) as session:
        (export_bids if bids else export_eeg)(session, output, subject)
    print(output)
