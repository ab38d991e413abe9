"""Markers from channels and columns that hold a code for every sample."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mindpin.core.labels import NONTARGETS, TARGET, known_class
from mindpin.core.records import Floats
from mindpin.formats.contents import MAX_MARKERS, Event, MarkerSource, Standing
from mindpin.formats.markers.sources import is_called, standing_of
from mindpin.formats.stretches import Flags, Integers, Reader, pieces

_TARGET_FLAG = re.compile(r"stimulus[ _]?type|(is[ _]?)?target", re.IGNORECASE)
_STEP_SECONDS = 0.001  # a port's lines switch within this of one another
_PULSE_SECONDS = 0.3
_HELD = (
    "{!r} holds each code until the next, so a stimulus with the same code as the one before is missed. "
    "If there are such, give their times with --events FILE."
)


class Runs(NamedTuple):
    """Rows from starts[k] on hold codes[k], up to `total` rows. Text is coded by its place in `labels`."""

    starts: Integers
    codes: Floats
    total: int
    labels: Sequence[str] = ()

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts, append=self.total)

    def label(self, code: float) -> str:
        return self.labels[int(code)] if self.labels else f"{code:.15g}"

    def with_codes(self, codes: Floats) -> "Runs":
        changes = np.diff(codes, prepend=np.nan) != 0
        return self._replace(starts=self.starts[changes], codes=codes[changes])


class Trigger(NamedTuple):
    name: str
    runs: Runs
    standing: Standing
    column: int | None = None
    alias: str = ""


def is_trigger(name: str, asked: str | None) -> bool:
    """Whether markers may be in this channel: by its name, or because --events names it."""
    return standing_of(name) > Standing.NONE or is_called(asked, name)


def is_measurement(changes: int, rows: int) -> bool:
    """What changes at most rows holds no markers, whatever its name."""
    return changes > min(max(100, rows / 2), 2 * MAX_MARKERS)


def runs_of(read: Reader, count: int) -> Runs | None:
    """None for a measurement."""
    starts, codes, previous = [], [], np.nan
    for first, stop in pieces(count):
        values = np.nan_to_num(read(first, stop), posinf=0, neginf=0)
        changes = np.flatnonzero(np.diff(values, prepend=previous) != 0)
        starts.append(changes + first)
        codes.append(values[changes])
        previous = values[-1]
        if is_measurement(sum(map(len, starts)), count):
            return None
    return Runs(np.concatenate(starts), np.concatenate(codes), count)


def channel_triggers(
    channels: Iterable[tuple[int, str, Reader]], count: int, asked: str | None
) -> list[Trigger]:
    """Of the channels, each given by its column, name and `count` values, those that hold codes."""
    return [
        Trigger(name, runs, standing_of(name), column)
        for column, name, read in channels
        if is_trigger(name, asked) and (runs := runs_of(read, count))
    ]


def trigger_sources(
    triggers: Sequence[Trigger], rate: float, onsets_of: Callable[[Integers], Floats]
) -> list[MarkerSource]:
    """A source for each trigger, after one for each pair of which one gives onsets and the other classes."""
    decoded = [(trigger, *decode(trigger.runs, rate)) for trigger in triggers]
    each_class_has_one = {known_class(trigger.name) for trigger in triggers} >= {True, False}
    paired, single = [], []
    for trigger, rows, labels, buttons in decoded:
        if each_class_has_one and known_class(trigger.name) is not None and len(set(labels)) == 1:
            labels = [trigger.name] * len(labels)
        onsets = onsets_of(rows).tolist()
        events = tuple(map(Event, onsets, labels, [0.0] * len(labels), buttons.tolist()))
        doubt = _HELD.format(trigger.name) if _are_held(trigger.runs, rows) else ""
        single.append(
            MarkerSource(trigger.name, events, trigger.standing, trigger.alias, trigger.column, doubt=doubt)
        )
        for other, its_rows, _, _ in decoded:
            is_pair = trigger.standing and len(its_rows) < len(rows) and other is not trigger
            if is_pair and (classes := _classes_at(rows, other)):
                classed = tuple(
                    event._replace(label=each) for event, each in zip(events, classes, strict=True)
                )
                paired.append(MarkerSource(f"{trigger.name}+{other.name}", classed, trigger.standing))
    return paired + single


def _are_held(runs: Runs, rows: Integers) -> bool:
    """Whether the codes that begin at these rows last until the next, with no rest between."""
    ends = np.append(runs.starts, runs.total)[np.searchsorted(runs.starts, rows, "right")]
    return len(rows) >= 5 and (ends[:-1] == rows[1:]).mean() > 0.9


def _classes_at(rows: Integers, trigger: Trigger) -> list[str]:
    """The class that a trigger holds at each of these rows, if it always holds one and they differ."""
    runs = trigger.runs
    codes = runs.codes[np.searchsorted(runs.starts, rows, "right") - 1]
    labels = list(map(runs.label, codes.tolist()))
    if _TARGET_FLAG.fullmatch(trigger.name):
        labels = [{"1": TARGET, "0": NONTARGETS[0]}.get(label, label) for label in labels]
    return labels if set(map(known_class, set(labels))) == {True, False} else []


def decode(runs: Runs, rate: float) -> tuple[Integers, list[str], Flags]:
    """Each row at which a code begins, the code, and whether it is a button's."""
    rest = _rest(runs, rate)
    pressed: tuple[Integers, Floats] = runs.starts[:0], runs.codes[:0]
    is_binary = not runs.labels and ((runs.codes % 1 == 0) & (runs.codes >= 0) & (runs.codes < 2**31)).all()
    if is_binary and (buttons := _button_bits(runs, int(rest))):
        codes = runs.codes.astype(np.int64)
        held = runs.with_codes(((codes ^ int(rest)) & buttons).astype(float))
        pressed = held.starts[held.codes > 0], held.codes[held.codes > 0]
        runs = runs.with_codes((codes & ~buttons | int(rest) & buttons).astype(float))

    levels, pulses = _levels_between_pulses(runs, rate)
    is_code = ~np.isin(runs.codes, [rest, *levels[pulses >= 3]])
    if (runs.codes[1:] == 0).sum() < 3 or runs.labels:
        is_code &= runs.codes != 0  # inputs read 0 as the amplifier starts
    starts = runs.starts.copy()
    if not runs.labels:
        # A port's lines do not switch together, so a sample may catch part of a code, at either end of it.
        brief = is_code & (runs.lengths <= max(1, round(_STEP_SECONDS * rate)))
        lasting = is_code & ~brief
        rising, falling = brief & np.r_[lasting[1:], False], brief & np.r_[False, lasting[:-1]]
        starts[1:] = np.where(rising[:-1], runs.starts[:-1], runs.starts[1:])
        is_code &= ~(rising | falling)

    rows, values = np.r_[starts[is_code], pressed[0]], np.r_[runs.codes[is_code], pressed[1]]
    order = np.argsort(rows, kind="stable")
    return rows[order], list(map(runs.label, values[order].tolist())), order >= is_code.sum()


def _rest(runs: Runs, rate: float) -> float:
    """The value between codes. Inputs that nothing drives float high, so it need not be 0."""
    zeros = runs.lengths[runs.codes == 0]
    levels, pulses = _levels_between_pulses(runs, rate)
    if len(levels) and pulses.max() > len(zeros):
        return float(levels[pulses.argmax()])
    distinct, which = np.unique(runs.codes, return_inverse=True)
    longest = float(distinct[np.bincount(which, runs.lengths).argmax()])
    if len(zeros) >= 3:  # then 0 is the rest, unless it is one of the codes between which another returns
        returns = (runs.codes == longest).sum()
        return longest if returns > max(len(zeros) + 1, 0.45 * len(runs.codes)) else 0.0
    return 0.0 if zeros.sum() > rate / 10 else longest


def _levels_between_pulses(runs: Runs, rate: float) -> tuple[Floats, Integers]:
    """Each value that a short code interrupts, and how often."""
    codes, lengths = runs.codes, runs.lengths
    is_pulse = (codes[:-2] == codes[2:]) & (codes[1:-1] != 0) & (lengths[1:-1] <= _PULSE_SECONDS * rate)
    is_pulse &= 3 * lengths[1:-1] < lengths[:-2] + lengths[2:]
    return np.unique(codes[:-2][is_pulse], return_counts=True)


def _button_bits(runs: Runs, rest: int) -> int:
    """The bits that switch apart from the codes.

    A button is held much longer than a code, is sometimes down while a code comes, and is usually wired to
    the second byte. Two of these three signs make a bit a button's.
    """
    active, lengths = runs.codes.astype(np.int64) ^ rest, runs.lengths
    if not 0.1 < (active == 0).mean() < 1:
        return 0
    pulse = np.percentile(lengths[active != 0], 25)
    changed = active ^ np.r_[0, active[:-1]]
    buttons = 0
    for bit in (1 << k for k in range(int(active.max()).bit_length())):
        is_high = bit > 0xFF
        on, flips = active & bit != 0, changed & bit != 0
        others = changed & (0xFF if is_high else ~bit) != 0
        is_apart = others.any() and 2 * (flips & others).sum() < flips.sum()
        if is_apart and (is_high or flips.sum() < others.sum()):
            is_long = lengths[on].sum() / (flips & on).sum() > 3 * pulse + 2
            overlaps = (on & ~flips & others).any()
            buttons |= bit if sum(map(bool, (is_long, overlaps, is_high))) >= 2 else 0
    return buttons
