"""Walks and places as the compact JSON that web/data.js reads."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from mindpin.core.records import Floats
from mindpin.mapping.entries import Entry
from mindpin.mapping.places import Place
from mindpin.mapping.walk import TrackSegment, Walk, runs
from mindpin.store.chance import Chance

_NO_EEG, _NOT_SCORED = ord(" "), ord(".")
_STRENGTHS = (1.0, 2.0, 3.0)  # robust standard deviations above the session's usual score
_LONG_BREAK = 600  # seconds with no EEG that are not spelled out
_QUARTER_HOUR = 900  # zones change only on one


Key = tuple[str, int, str]


def key_of(entry: Entry) -> Key:
    """How the page names an entry: by session, millisecond and label. Writing a note does not change it."""
    return entry.session, round(entry.time * 1000), entry.label


def pack_walk(walk: Walk, photo_of: Mapping[Key, int]) -> dict[str, Any]:
    labels = {label: index for index, label in enumerate(sorted({entry.label for entry in walk.entries}))}
    details = [walk.details[entry.key] if entry.key else ("{}", "{}", None) for entry in walk.entries]
    # One parse for all is several times as quick as one for each.
    shares = json.loads(f"[{','.join(each[0] for each in details)}]")
    reasons = json.loads(f"[{','.join(each[1] for each in details)}]")
    people = sorted(set().union(*shares, *reasons))
    moments = [
        [
            round(entry.time * 1000),
            labels[entry.label],
            _number(entry.score, 4),
            _number(entry.probability, 4),
            int(entry.detected),
            _number(entry.lat, 6),
            _number(entry.lon, 6),
            [_number(share[name], 2) if name in share else reason.get(name) for name in people],
            waveform,
            *_additions(entry, photo_of),
        ]
        for entry, share, reason, waveform in zip(
            walk.entries, shares, reasons, _waveforms([each[2] for each in details]), strict=True
        )
    ]
    return {
        "name": walk.name,
        "zone": str(walk.zone),
        "offsets": _zone_offsets(walk),
        "people": people,
        "labels": list(labels),
        "expected": [_number(value, 3) for value in walk.expected],
        "moments": moments,
        "lines": [_line(line) for line in walk.lines],
        "evidence": _evidence(walk),
        "chance": {"above": walk.chance.above, "verdict": _verdict(walk), "warnings": walk.chance.warnings},
        "attention": _attention(walk),
    }


def pack_places(places: Sequence[Place], walks: Sequence[Walk]) -> list[dict[str, Any]]:
    """A place names its moments by their rank among all the walks' moments."""
    if not places:
        return []
    rank = {(e.session, e.key): index for index, e in enumerate(e for walk in walks for e in walk.entries)}
    return [
        {
            "lat": round(place.lat, 6),
            "lon": round(place.lon, 6),
            "radius": place.radius,
            "passes": place.passes,
            "hits": place.hits,
            "expected": round(place.expected, 1),
            "days": place.days,
            "moments": [rank[entry.session, entry.key] for entry in place.entries],
        }
        for place in places
    ]


def _number(value: float | None, digits: int) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None


def _additions(entry: Entry, photo_of: Mapping[Key, int]) -> list[Any]:
    """Note, verdict and photo. Most moments have none, and their rows end before these."""
    photo = photo_of.get(key_of(entry)) if photo_of else None
    return [entry.note, entry.verdict, photo] if entry.note or entry.verdict or photo is not None else []


def pack_curves(microvolts: Floats) -> list[str]:
    """(curve, sample) to base 64: a signed byte e, then a byte b for each sample, which is b · 2^(e/4) µV.

    A missing sample is -128.
    """
    known = np.isfinite(microvolts)
    samples = np.where(known, microvolts, 0)
    exponent = np.ceil(4 * np.log2(np.abs(samples).max(axis=1, keepdims=True) / 127 + 1e-6)).clip(max=127)
    steps = np.where(known, (samples / 2 ** (exponent / 4)).round().clip(-127, 127), -128)
    return [base64.b64encode(row.tobytes()).decode() for row in np.hstack([exponent, steps]).astype(np.int8)]


def _waveforms(stored: list[bytes | None]) -> list[str | None]:
    present = [each for each in stored if each]
    if not present:
        return [None] * len(stored)
    packed = iter(
        pack_curves(np.frombuffer(b"".join(present), "<f4").reshape(len(present), -1).astype(float))
    )
    return [next(packed) if each else None for each in stored]


def _verdict(walk: Walk) -> str:
    """The stored one counts pins and targets, which would tell how many are hidden."""
    chance = walk.chance
    if not walk.hidden_times or chance.verdict == Chance.verdict:
        return chance.verdict
    if chance.above is None:
        return "Whether the pins beat chance cannot be judged."
    if not chance.above:
        return "Over the whole session, the pins do not beat chance, so all may be false."
    share = chance.false_share
    doubt = "" if share is None else f" Roughly {max(5, 5 * round(20 * share))}% of them may be false."
    return f"Over the whole session, the pins beat chance.{doubt}"


def _attention(walk: Walk) -> dict[str, Any]:
    """Stretches as start, stop, targets, and the size with its interval where there is evidence enough."""
    stays = list(zip(walk.hidden_times[::2], walk.hidden_times[1::2], strict=True))
    stretches = [
        [round(each.start * 1000), round(each.stop * 1000), each.targets]
        + [_number(value, 3) for value in (each.size, each.low, each.high) if each.enough]
        for each in walk.attention.stretches
        if not any(each.start < end and start < each.stop for start, end in stays)
    ]
    return {"stretches": stretches, "warnings": walk.attention.warnings, "reason": walk.attention.reason}


def _line(line: TrackSegment) -> list[list[int]]:
    """Seconds and millionths of a degree, each as the step from the one before."""
    columns = (line.time, line.lat * 1e6, line.lon * 1e6)
    return [np.diff(column.round().astype(np.int64), prepend=0).tolist() for column in columns]


def _evidence(walk: Walk) -> list[tuple[int, str]]:
    """Stretches, as a first second and a character for each: no EEG, no score, or a strength of 0 to 3."""
    if not len(walk.seconds):
        return []
    codes = np.where(np.isnan(walk.scores), _NOT_SCORED, ord("0") + _strengths(walk.scores))
    # An epoch reaches into the next second, so a score also stands for that one.
    follows = np.flatnonzero((codes[1:] == _NOT_SCORED) & (np.diff(walk.seconds) == 1))
    codes[follows + 1] = codes[follows]
    stretches = []
    for run in runs(np.diff(walk.seconds) > _LONG_BREAK):
        seconds = walk.seconds[run]
        text = np.full(seconds[-1] - seconds[0] + 1, _NO_EEG, np.uint8)
        text[seconds - seconds[0]] = codes[run]
        stretches.append((int(seconds[0]), text.tobytes().decode()))
    return stretches


def _strengths(scores: Floats) -> Floats:
    """(second,) scores to 0..3 by (score - median) / (1.4826 · MAD), since methods differ in their scales."""
    known = scores[np.isfinite(scores)]
    if not len(known):
        return np.zeros(len(scores))
    usual = np.median(known)
    spread = 1.4826 * np.median(np.abs(known - usual)) or known.std() or 1.0
    return np.searchsorted(_STRENGTHS, (scores - usual) / spread).astype(float)


def _zone_offsets(walk: Walk) -> list[tuple[int, int]]:
    """From which second on the zone is how many seconds ahead of UTC, so the browser needs no zone table."""
    times = np.concatenate(
        [[e.time for e in walk.entries], walk.seconds, *(line.time for line in walk.lines)]
    )
    changes: list[tuple[int, int]] = []
    for quarter in np.unique(times // _QUARTER_HOUR).astype(np.int64).tolist():
        ahead = datetime.fromtimestamp(quarter * _QUARTER_HOUR, walk.zone).utcoffset()
        seconds = int(ahead.total_seconds()) if ahead else 0
        if not changes or changes[-1][1] != seconds:
            changes.append((quarter * _QUARTER_HOUR, seconds))
    return changes
