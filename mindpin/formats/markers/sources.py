"""Choosing, among a file's annotations, channels, streams and columns, those that hold its stimuli."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.core.options import ReadOptions
from mindpin.formats.contents import Event, MarkerSource, Standing
from mindpin.formats.markers import asked_labels, is_stimulus_label, plain_label, words_of

log = logging.getLogger(__name__)

NO_SOURCE = "none"
LABEL_COLUMNS = ("trial_type", "value", "label", "event_type", "type", "marker", "event", "description")

_MARKER_WORDS = frozenset(
    {
        *("marker", "markers", "mrk", "event", "events", "trigger", "triggers", "trig", "trg", "ttl"),
        *("sti", "stim", "stimulus", "stimuli", "status", "label", "labels", "annotation", "annotations"),
    }
)
_HINT_WORDS = frozenset({"elements", "condition", "class", "code", "target"})
_SECOND_WORDS = frozenset({"type", "index", "idx", "count", "number", "begin", "hardware"})
_OTHER_WORDS = frozenset({"date", "time", "timestamp", "duration", "onset", "latency", "file", "battery"})
_TOGETHER = 0.1  # seconds between two sources' markers for one stimulus


def standing_of(name: str) -> Standing:
    """How much the name of a channel or column says that markers are in it."""
    words = words_of(re.sub(r"(?i)\b(marker|trigger|stimulus|event)(?=[a-z]{2})", r"\1 ", name))
    if words & _OTHER_WORDS:
        return Standing.NONE
    if words & _MARKER_WORDS or words == {"trial", "type"}:
        return Standing.HINTED if words & _SECOND_WORDS else Standing.NAMED
    return Standing.HINTED if words & _HINT_WORDS or known_class(name) is not None else Standing.NONE


def is_called(asked: str | None, *names: str) -> bool:
    return asked is not None and asked.strip().casefold() in {name.casefold() for name in names if name}


def column_events(
    rows: Sequence[Event], columns: Mapping[str, Sequence[str]]
) -> dict[str, tuple[Event, ...]]:
    """The rows as events, labelled by each column in turn. A row whose cell is empty is left out.

    Where a column that gives each row's kind says `response` or the like, the row is no stimulus in any.
    """
    is_remark = [row.is_remark for row in rows]
    for name, labels in columns.items():
        kinds = set(labels)
        if name.casefold() in LABEL_COLUMNS or any("stimulus" in words_of(kind) for kind in kinds):
            others = {kind for kind in kinds if kind and not is_stimulus_label(kind)}
            is_remark = [was or label in others for was, label in zip(is_remark, labels, strict=True)]
    return {
        name: tuple(
            Event(row.onset, label, row.duration, remark)
            for row, label, remark in zip(rows, labels, is_remark, strict=True)
            if label
        )
        for name, labels in columns.items()
    }


class _Merit(NamedTuple):
    """What speaks for a source, the weightiest first."""

    holds_target: bool  # that --target names
    has_classes: bool
    is_sizeable: bool
    repeats: bool  # which trial numbers and notes do not
    varies: bool
    standing: Standing
    alternates: bool  # which block numbers do not


class _Candidate:
    def __init__(self, source: MarkerSource, options: ReadOptions) -> None:
        self.source = source
        labels = {event.label for event in source.events}
        self.targets = asked_labels(options.target, labels)
        asked = self.targets | asked_labels(options.nontarget, labels)
        wanted = set(filter(is_stimulus_label, labels))
        self.stimuli = [
            e for e in source.events if e.label in asked or (e.label in wanted and not e.is_remark)
        ]
        self.counts = Counter(event.label for event in self.stimuli)
        self.known = {label for label in self.counts if known_class(plain_label(label)) is not None}
        self.classed = asked | self.known

    def merit(self, most: int) -> _Merit:
        total, kinds = len(self.stimuli), len(self.counts)
        changes = sum(a.label != b.label for a, b in pairwise(self.stimuli))
        return _Merit(
            holds_target=bool(self.targets),
            has_classes=bool(self.known),
            is_sizeable=total >= min(10, most / 5),
            repeats=2 * kinds <= total,
            varies=kinds > 1,
            standing=self.source.standing,
            alternates=changes >= kinds,
        )

    def adds_to(self, best: "_Candidate") -> bool:
        """Whether it holds other stimuli of the same experiment, as where each class has its own stream."""
        ours, theirs = (np.sort([event.onset for event in each.stimuli]) for each in (self, best))
        shared = np.searchsorted(theirs, ours + _TOGETHER) > np.searchsorted(theirs, ours - _TOGETHER)
        if 2 * shared.sum() >= min(len(ours), len(theirs)):
            return False
        if self.classed:
            return bool(self.classed - best.classed) and self.source.standing >= best.source.standing
        is_alike = self.source.standing == best.source.standing and len(self.counts) == len(best.counts) == 1
        return is_alike and min(len(ours), len(theirs)) >= 3


def choose_sources(
    path: Path, sources: Sequence[MarkerSource], options: ReadOptions, form: str = "NAME"
) -> list[MarkerSource]:
    """The sources to take the stimuli from, the main one first.

    `options.events` is a name, if anything. `form` is how --events would name another of them.
    """
    asked = options.events
    if asked is not None:
        named = [source for source in sources if is_called(asked, source.name)]
        named = named or [source for source in sources if is_called(asked, source.alias)]
        if not named and not is_called(asked, NO_SOURCE):
            there = ", ".join(repr(source.name) for source in sources if source.events)
            raise MindpinError(
                f"--events {asked}: there is no such file, and {path} has no such column, channel or marker "
                f"stream that holds codes. {f'It has markers in {there}.' if there else 'Check the name.'}"
            )
        sources = named
    candidates = [_Candidate(source, options) for source in sources]
    candidates = [each for each in candidates if each.source.standing or each.classed or asked]
    filled = [each for each in candidates if each.stimuli]
    if not filled:
        return [each.source for each in candidates if each.source.events or asked][:1]
    most = max(len(each.stimuli) for each in filled)
    filled.sort(key=lambda each: (not each.source.fault, each.merit(most)), reverse=True)
    best, *others = filled
    taken = [best, *(each for each in others if not each.source.fault and each.adds_to(best))]
    if passed := [each for each in others if each not in taken]:
        is_close = any(each.source.fault or each.merit(most)[:5] == best.merit(most)[:5] for each in passed)
        log.log(
            logging.WARNING if is_close else logging.INFO,
            f"{path}: markers are taken from {' and '.join(repr(each.source.name) for each in taken)}. "
            f"For those in {' or '.join(repr(each.source.name) for each in passed[:5])}, "
            f"give --events {form}.",
        )
    for each in taken:
        if each.source.doubt:
            log.warning(f"{path}: {each.source.doubt}")
    return [each.source for each in taken]
