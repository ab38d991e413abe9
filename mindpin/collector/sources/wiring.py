"""Which of an amplifier's inputs --channels and --eog ask for, and their unit."""

import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

from mindpin.core.channels import Pick, find_channel, parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.limits import check_rate
from mindpin.core.options import ReadOptions
from mindpin.core.records import EOG_SLOTS, Layout
from mindpin.formats.units import microvolts_in, unit_name

log = logging.getLogger(__name__)

_SHOWN = 40


class Wiring(NamedTuple):
    layout: Layout
    rows: tuple[int, ...]  # the input of each channel in the layout, counted from 0


def choose_wiring(source: str, inputs: Sequence[str], rate: float, options: ReadOptions) -> Wiring:
    """`inputs` are the source's own names. If all are empty, unnumbered channels take the free inputs."""
    check_rate(rate, source)
    eeg = parse_picks(options.channels)
    eog = parse_picks(options.eog, "--eog") if options.eog not in (None, "", "none") else ()
    if len(eog) > EOG_SLOTS:
        raise MindpinError(
            f"--eog {options.eog}: name at most {EOG_SLOTS} channels, vertical and horizontal."
        )
    picks = eeg + eog if any(inputs) else _numbered(source, eeg + eog)
    rows = [
        _row(source, inputs, pick, "--channels" if i < len(eeg) else "--eog") for i, pick in enumerate(picks)
    ]
    names = [pick.name for pick in picks]
    if len(set(rows)) < len(rows) or len({name.casefold() for name in names}) < len(names):
        used = ", ".join(f"{name}={row + 1}" for name, row in zip(names, rows, strict=True))
        raise MindpinError(
            f"{source}: --channels and --eog use an input or a name twice ({used}). Give each its own."
        )
    if options.eog is None:
        spare = [row for row, name in enumerate(inputs) if row not in rows and name not in names]
        found = [row for row in spare if "eog" in inputs[row].casefold()][:EOG_SLOTS]
        rows += found
        names += [inputs[row] for row in found]
        if not found:
            log.info("%s: no EOG is recorded. If it is wired, name it, as in --eog VEOG=3,HEOG=4.", source)
    return Wiring(Layout(tuple(names[: len(eeg)]), tuple(names[len(eeg) :]), rate), tuple(rows))


def unit_scale(asked: str | None, stated: str = "uV") -> float:
    """Microvolts for a value of 1. --unit overrides the unit that the source states."""
    if asked is not None and unit_name(asked) is None:
        raise MindpinError(f"--unit {asked}: no such unit. Use uV, mV or V.")
    return microvolts_in(asked or stated)


def _numbered(source: str, picks: tuple[Pick, ...]) -> tuple[Pick, ...]:
    taken = {pick.column for pick in picks}
    free = (column for column in itertools.count() if column not in taken)
    assumed = {pick.name: next(free) for pick in picks if pick.column is None}
    if assumed:
        log.info(
            "%s does not name its inputs: assuming %s. If not, give numbers in --channels and --eog.",
            source,
            ",".join(f"{name}={column + 1}" for name, column in assumed.items()),
        )
    return tuple(Pick(pick.name, assumed.get(pick.name, pick.column)) for pick in picks)


def _row(source: str, inputs: Sequence[str], pick: Pick, option: str) -> int:
    row = find_channel(pick.name, inputs) if pick.column is None else pick.column
    if row is not None and row < len(inputs):
        return row
    lacking = f"channel named {pick.name}" if row is None else f"input {row + 1} for {pick.name}"
    listed = ", ".join(f"{name[:30]} ({number})" for number, name in enumerate(inputs[:_SHOWN], 1) if name)
    raise MindpinError(
        f"{source}: there is no {lacking}. It has {len(inputs)}{': ' if listed else ''}{listed}. "
        f"Choose with {option}, as in {option} {pick.name}=1."
    )
