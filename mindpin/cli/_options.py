"""Options that several commands share."""

from typing import Annotated

from typer import Option

Channels = Annotated[
    str | None,
    Option(metavar="NAMES", help="EEG channels: Cz,Pz, or Cz=3,Pz=5 to name columns, counted from 1."),
]
Eog = Annotated[
    str | None, Option(metavar="NAMES", help="EOG channels, written likewise. Default: those named EOG.")
]
Rate = Annotated[float | None, Option(metavar="HZ", help="Samples a second, where the source does not say.")]
Target = Annotated[str | None, Option(metavar="LABEL,...", help="Marker labels that are targets.")]
Nontarget = Annotated[str | None, Option(metavar="LABEL,...", help="Marker labels that are non-targets.")]
Tz = Annotated[
    str | None, Option(metavar="ZONE", help="Zone of times that carry none, such as Europe/Amsterdam.")
]
Unit = Annotated[str | None, Option(metavar="nV|uV|mV|V", help="The samples' unit, where the file is wrong.")]
Events = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE[:COLUMN]",
        help="Where the markers are: a column, channel or stream, an events file, or none.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
FalseAlarms = Annotated[float, Option(metavar="PER_MINUTE", help="False alarms that --scan may give.")]
Fusion = Annotated[
    str | None,
    Option(metavar="RULE", help="How people are joined: sum, average, majority, accuracy or confidence."),
]
RegressEog = Annotated[bool, Option("--regress-eog", help="The same as --eyes correct.")]
Eyes = Annotated[
    str | None,
    Option(metavar="correct|reject", help="Subtract the eyes' share, or reject trials at 100 µV of EOG."),
]
Invert = Annotated[
    str | None, Option(metavar="NAME,...", help="People whose leads were reversed: turn their EEG over.")
]
SelfTeach = Annotated[
    bool | None,
    Option("--self-teach/--no-self-teach", help="Let a group adapt to itself with no labels. Default: on."),
]
Jobs = Annotated[int, Option(metavar="N", help="Processes to work in; 0 is one for each core.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster instead.")]
