"""A recording's markers and flaws, from the file itself and from an events file."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mindpin.core.options import ReadOptions
from mindpin.formats.contents import Contents, Event, MarkerSource, Standing
from mindpin.formats.markers import asked_labels, is_flaw, is_stimulus
from mindpin.formats.markers.sources import choose_sources, is_called
from mindpin.formats.picking import eeg_rate
from mindpin.formats.side_files import events_file

log = logging.getLogger(__name__)


class Annotations(NamedTuple):
    taken: list[MarkerSource]
    others: list[MarkerSource]
    events: list[Event]  # in order: those taken, and the notes of sources that hold no stimuli
    flaws: list[Event]


def gather_annotations(path: Path, contents: Contents, options: ReadOptions) -> Annotations:
    """An events file takes the place of the recording's own markers, as BIDS has it."""
    own, asked = list(contents.sources), options.events
    file: Path | None
    if asked is not None and os.path.isfile(asked):
        file, options = Path(asked), replace(options, events=None)
    elif asked is not None and os.path.isfile(asked.rpartition(":")[0]):
        name, _, column = asked.rpartition(":")
        file, options = Path(name), replace(options, events=column)
    elif any(is_called(asked, source.name, source.alias) for source in own):
        file = None
    else:
        file = events_file(path, has_markers=any(source.events and source.standing for source in own))
        if file and asked is None:
            log.info(f"{path}: markers are taken from {file.name}.")
    listed = []
    if file:
        from mindpin.formats.tables.events import read_events

        listed = read_events(file, eeg_rate(contents.channels), contents.listed_onset)
    taken = choose_sources(file or path, listed or own, options, f"{file}:COLUMN" if file else "NAME")
    passed = [
        source for source in listed + own if source.events and not any(source is each for each in taken)
    ]
    notes = [
        source
        for source in passed
        if not listed and source.standing == Standing.DECLARED and not any(map(is_stimulus, source.events))
    ]
    events = [event for source in taken + notes if not source.fault for event in source.events]
    inside = sorted(
        (event for event in events if 0 <= event.onset < contents.duration), key=lambda e: e.onset
    )
    if outside := len(events) - len(inside):
        log.warning(f"{path}: {outside} of its markers lie outside its samples and are left out.")
    others = [source for source in passed if not any(source is each for each in notes)]
    others = [
        each
        for each in others
        if each.standing or 2 * len({e.label for e in each.events}) <= len(each.events)
    ]
    return Annotations(taken, others, inside, _flaws(contents, listed, options))


def _flaws(contents: Contents, listed: Sequence[MarkerSource], options: ReadOptions) -> list[Event]:
    """Cuts, bad spans and filling, whichever source the stimuli are taken from."""

    def found(sources: Sequence[MarkerSource]) -> list[Event]:
        events = [event for source in sources if source.standing for event in source.events]
        labels = set(filter(is_flaw, {event.label for event in events}))
        labels -= asked_labels(options.target, labels) | asked_labels(options.nontarget, labels)
        return [event for event in events if event.label in labels and abs(event.onset) < 1e9]

    own = [*contents.flaws, *found(contents.sources)]
    # The recording's own spans know their channels; the copies of them in an events file do not.
    labels = {event.label for event in own}
    flaws = own + [event for event in found(listed) if event.label not in labels]
    # A cut's duration, if it has one, is that of what was cut out. One at the very start cuts nothing.
    flaws = [each if each.label.casefold().startswith("bad") else each._replace(duration=0) for each in flaws]
    return list(dict.fromkeys(each for each in flaws if each.duration or each.onset > 0))
