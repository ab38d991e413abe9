"""EDF+ and BDF+, written a few records at a time. edfio builds the whole file in memory."""

import logging
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mindpin.core.records import Floats
from mindpin.formats.contents import Event
from mindpin.formats.edf.records import CHANNEL_SIGN, SIGNAL_FIELDS, UTC_MARK
from mindpin.formats.markers import PADDING
from mindpin.formats.stretches import pieces
from mindpin.formats.writing.annotated import Advance, Annotated, Bridged, bridged_in_halves

log = logging.getLogger(__name__)

_FINE_STEP = 1.0  # µV
_WORST_STEP = 10.0  # past this the EEG itself is lost, and it is better to clip the wild samples
_MOST = 9_999_990  # the header has eight characters for a number
_TIME_BYTES = 24  # for the annotation that gives a record's time
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _Records(NamedTuple):
    total: int
    samples: int  # of each channel in a record
    seconds: Decimal
    start: datetime
    width: int  # bytes for a sample

    @property
    def top(self) -> int:
        """The largest stored integer."""
        return int(2 ** (8 * self.width - 1) - 1)


def write_edf(eeg: Annotated, path: Path, bits: int, advance_to: Advance = lambda done: None) -> None:
    """EDF+ has 16 bits and BDF+ 24. They span each channel's own range, so offsets cost nothing."""
    bridged, advance_to = bridged_in_halves(eeg, advance_to)
    rate = eeg.layout.rate
    # MNE drops the fraction of a second from a start time, so the file begins at the whole second before.
    start = datetime.fromtimestamp(eeg.start, UTC)
    lead = int(start.microsecond * rate // 1e6)
    length = lead + eeg.length
    size, seconds = _record_size(rate, length)
    records = _Records(
        math.ceil(length / size), size, seconds, start - timedelta(seconds=lead / rate), bits // 8
    )
    events = [event._replace(onset=event.onset + lead / rate) for event in bridged.events()]
    padding = ((0, lead), (length, -length % size))
    events += [Event(at / rate, PADDING, count / rate) for at, count in padding if count]
    notes, note_bytes = _annotations(events, records)
    lows, highs = _ranges(bridged, 2**bits)
    steps = (highs - lows) / (2**bits - 1)

    clipped = np.zeros(len(lows))
    with path.open("wb") as file:
        file.write(_header(eeg.layout.channels, records, lows, highs, note_bytes))
        for first, stop in pieces(records.total, max(1, eeg.piece // size)):
            values = bridged.read(first * size - lead, stop * size - lead)
            levels = np.rint((values - lows[:, None]) / steps[:, None])
            clipped += ((levels < 0) | (levels >= 2**bits)).sum(axis=1)
            digital = (np.clip(levels, 0, 2**bits - 1) - records.top - 1).astype("<i4")
            by_record = np.ascontiguousarray(digital.reshape(len(lows), -1, size).swapaxes(0, 1))
            data = by_record.view(np.uint8).reshape(stop - first, -1, 4)[..., : records.width]
            texts = (_time_of(k, records) + notes.get(k, b"") for k in range(first, stop))
            padded = np.frombuffer(b"".join(text.ljust(note_bytes, b"\0") for text in texts), np.uint8)
            file.write(
                np.hstack([data.reshape(stop - first, -1), padded.reshape(stop - first, -1)]).tobytes()
            )
            advance_to(stop / records.total)
    shares = dict(zip(eeg.layout.channels, clipped / (records.total * size), strict=True))
    _report_precision(
        steps.max(), [f"{share:.1%} of {name}" for name, share in shares.items() if share], bits
    )


def _record_size(rate: float, length: int) -> tuple[int, Decimal]:
    """The samples and seconds of a data record. If it can be, the length is a whole number of records."""
    if rate % 1 == 0:
        for count in range(int(rate), int(rate) // 10, -1):
            seconds = Fraction(count, int(rate))
            if length % count == 0 and 10_000 % seconds.denominator == 0 and count / float(seconds) == rate:
                return count, Decimal(seconds.numerator) / seconds.denominator
        return int(rate), Decimal(1)
    # The header has six decimals for the seconds. Among many sizes, one needs hardly more.
    counts = np.arange(math.ceil(rate), math.floor(4 * rate) + 2)
    count = int(counts[np.abs(np.round(counts / rate, 6) * rate / counts - 1).argmin()])
    return count, Decimal(f"{count / rate:.6f}")


def _ranges(bridged: Bridged, levels: int) -> tuple[Floats, Floats]:
    """Each channel's lowest and highest value (channel,) in µV, as the header can hold them."""
    is_wild = bridged.highs - bridged.lows > _WORST_STEP * levels
    reach = _FINE_STEP * levels / 2.01
    lows = np.clip(np.where(is_wild, bridged.middles - reach, bridged.lows), -_MOST, _MOST - 1)
    highs = np.clip(np.where(is_wild, bridged.middles + reach, bridged.highs), -_MOST, _MOST)
    highs = np.where(highs > lows, highs, lows + 1)
    return (
        np.array([float(_fitted(value, ROUND_FLOOR)) for value in lows]),
        np.array([float(_fitted(value, ROUND_CEILING)) for value in highs]),
    )


def _fitted(value: float, rounding: str) -> str:
    """In at most eight characters."""
    texts = (f"{Decimal(str(value)).quantize(Decimal(10) ** -k, rounding):f}" for k in range(6, -1, -1))
    return next(text for text in texts if len(text) <= 8)


def _time_of(record: int, records: _Records) -> bytes:
    return f"+{record * records.seconds + Decimal(records.start.microsecond) / 10**6:f}\x14\x14\0".encode()


def _annotations(events: Sequence[Event], records: _Records) -> tuple[dict[int, bytes], int]:
    """The annotations in each record that has any, and the bytes that every record keeps for them.

    Each goes in the record of its time or, if that is full, in the next with room, so that one busy second
    does not make all records long.
    """
    entries = []
    for event in sorted(events, key=lambda event: event.onset):
        label = re.sub(r"[\x00-\x1f]", " ", event.label)  # some of these end an annotation
        onset = event.onset + records.start.microsecond / 1e6
        record = min(records.total - 1, int(event.onset / float(records.seconds)))
        for text in [f"{label}{CHANNEL_SIGN}{name}" for name in event.channels] or [label]:
            written = f"{onset:+.6f}\x15{event.duration:.6f}\x14{text}\x14\0"
            entries.append((record, written.encode(errors="replace")))
    room = max((len(entry) for _, entry in entries), default=0)
    while True:
        notes: dict[int, bytes] = {}
        place = 0
        for record, entry in entries:
            place = max(place, record)
            place += len(notes.get(place, b"")) + len(entry) > room
            notes[place] = notes.get(place, b"") + entry
        if place < records.total:
            return notes, math.ceil((_TIME_BYTES + room) / records.width) * records.width
        room *= 2


def _header(names: Sequence[str], records: _Records, lows: Floats, highs: Floats, note_bytes: int) -> bytes:
    kind, start, top = "EDF" if records.width == 2 else "BDF", records.start, records.top
    is_dated = 1985 <= start.year <= 2084
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if is_dated else "X"
    signals: list[tuple[object, ...]] = [
        (
            name,
            "",
            "uV",
            _fitted(low, ROUND_FLOOR),
            _fitted(high, ROUND_CEILING),
            -top - 1,
            top,
            "",
            records.samples,
            "",
        )
        for name, low, high in zip(names, lows, highs, strict=True)
    ]
    signals.append((f"{kind} Annotations", "", "", -1, 1, -top - 1, top, "", note_bytes // records.width, ""))
    fields = [
        ("0" if kind == "EDF" else "\xffBIOSEMI", 8),
        ("X X X X", 80),
        (f"Startdate {date} X X mindpin {UTC_MARK}", 80),
        (f"{start:%d.%m.%y}" if is_dated else "01.01.85", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (records.total, 8),
        (records.seconds, 8),
        (len(signals), 4),
        *((signal[k], size) for k, size in enumerate(SIGNAL_FIELDS) for signal in signals),
    ]
    return "".join(str(value).ljust(size) for value, size in fields).encode("latin-1")


def _report_precision(step: float, clipped: list[str], bits: int) -> None:
    remedy = "A .fif file keeps every value."
    if clipped:
        log.warning(f"Values too far out for {bits} bits were clipped: {', '.join(clipped)}. {remedy}")
    elif step > _FINE_STEP:
        log.warning(
            f"The signal's range is wide, so {bits} bits keep it only to within {step / 2:.2g} µV. {remedy}"
        )
    elif bits == 16:
        log.info(f"Values are kept to within {step / 2:.2g} µV.")
