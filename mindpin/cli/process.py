"""`mindpin process`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.console import printable
from mindpin.core.options import ReadOptions
from mindpin.core.settings import parse_eyes, parse_invert

log = logging.getLogger(__name__)


def command(
    inputs: Annotated[list[Path], Argument(metavar="INPUT", help="Recordings, sessions or their folders.")],
    model: Annotated[
        Path | None,
        Option("--model", metavar="MODEL", help="From `mindpin train`. Default: the session's own, or none."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="SESSION", help="Default: the session itself, or the first file's name."
        ),
    ] = None,
    gps: Annotated[list[Path] | None, Option(metavar="TRACK", help="A track file. May be repeated.")] = None,
    tz: shared.Tz = None,
    clock_offset: Annotated[
        float | None, Option(metavar="SECONDS", help="How far the EEG's clock was ahead of GPS time.")
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="TIME", help="When recordings began that do not say so, or that join a hub's session."
        ),
    ] = None,
    stimuli: Annotated[
        Path | None, Option(metavar="FILE", help="A table of times, or a sound file: stimuli for everyone.")
    ] = None,
    stimuli_start: Annotated[
        str | None, Option(metavar="TIME", help="When second 0 of that file was (ISO 8601).")
    ] = None,
    scan: Annotated[
        bool | None, Option("--scan/--no-scan", help="Also look for a P300 where there is no marker.")
    ] = None,
    false_alarms: Annotated[
        float | None, Option(metavar="PER_MINUTE", help="False alarms that --scan may give. Default: 1.")
    ] = None,
    learn: Annotated[
        bool | None, Option("--learn/--no-learn", help="Learn from each labelled trial after scoring it.")
    ] = None,
    fusion: shared.Fusion = None,
    eyes: shared.Eyes = None,
    regress_eog: shared.RegressEog = False,
    invert: shared.Invert = None,
    self_teach: shared.SelfTeach = None,
    channels: shared.Channels = None,
    eog: shared.Eog = None,
    rate: shared.Rate = None,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    unit: shared.Unit = None,
    events: shared.Events = None,
    jobs: shared.Jobs = 1,
    cluster: shared.Cluster = None,
    force: Annotated[bool, Option("--force", help="Also process sessions that are done already.")] = False,
) -> None:
    """Detect the group's P300 in recordings or a session, and place it."""
    from mindpin.core.files import is_database
    from mindpin.core.times import parse_time, time_zone
    from mindpin.processor.model import load_model
    from mindpin.run.archive import check_results, process_archive
    from mindpin.run.inputs import input_paths
    from mindpin.run.process import Tracks, check_request, process_inputs
    from mindpin.run.request import Request
    from mindpin.run.stimuli import stimuli_request
    from mindpin.store.session import SUFFIX

    zone = time_zone(tz)
    began = None if start is None else parse_time(start, "--start", zone)
    typed = {
        "scan": scan,
        "false_alarms": false_alarms,
        "learn": learn,
        "fusion": fusion,
        "eyes": parse_eyes(eyes, regress_eog),
        "invert": None if invert is None else parse_invert(invert),
        "self_teach": self_teach,
    }
    paths = input_paths(inputs)
    only_sessions = all(path.suffix == SUFFIX or is_database(path) for path in paths)
    changes = {name: value for name, value in typed.items() if value is not None}
    request = Request(load_model(model).to_bytes() if model else None, changes, channels)
    options = ReadOptions(
        request.channels_for([] if only_sessions else paths), eog, rate, target, nontarget, tz, unit, events
    )
    check_request(request, options)
    added = stimuli_request(stimuli, stimuli_start, options)
    if only_sessions and any((eog, rate, unit, events, start, not added and (target or nontarget))):
        log.warning("A session is scored as it was stored, so options for reading recordings are not used.")
    if only_sessions and not (output or gps or tz or added or clock_offset is not None):
        results = process_archive(paths, request, jobs, cluster, force)
        for result in results:
            print(printable(result if len(results) == 1 else _on_one_line(str(result))))
        check_results(results)
        return
    tracks = Tracks(gps or (), clock_offset)
    print(printable(process_inputs(paths, request, output, options, tracks, began, added)))


def _on_one_line(text: str) -> str:
    """An archive's output has a line for each session."""
    counts, *sentences = map(str.strip, text.splitlines())
    return " ".join([f"{counts}.", *sentences]) if sentences else counts
