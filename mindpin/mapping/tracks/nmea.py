"""NMEA 0183, from any talker, a line at a time or as a log."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import pynmea2

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.mapping.geo import is_position
from mindpin.mapping.tracks.points import INVALID, MAX_POINTS, METRES_PER_HDOP, Points, too_many_points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_number

# Loggers put time stamps and tags round a sentence.
SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:RMC|GGA|GLL|GNS|ZDA),[\w.,+ -]{0,200}(?:\*[0-9A-Fa-f]{0,2})?")
_DAY = 86_400
_OUT_OF_ORDER = 60  # seconds by which a sentence may be late without belonging to the next day


class _Reading(NamedTuple):
    clock: float  # seconds since midnight, UTC
    time: float | None  # Unix time, where the sentence has a date
    position: tuple[float, float] | None
    accuracy: float | None = None  # metres


class NmeaDecoder:
    """Gives one fix for each time, though a receiver repeats it in several sentences."""

    def __init__(self) -> None:
        self.unusable = 0  # sentences that were damaged, and times with no fix
        self._ahead: float | None = None  # the receiver's latest time, less `now`
        self._latest: float | None = None
        self._latest_void: str | None = None

    def feed(self, line: str, now: float | None = None) -> Fix | None:
        """`now` supplies the date until the receiver has sent one, and then counts the days that pass."""
        found = SENTENCE.search(line)
        reading = self.read(found[0]) if found else None
        if reading is None:
            return None
        time = reading.time
        if time is None:
            if now is None and self._ahead is None:
                return None
            near = (now or 0) + (self._ahead or 0)
            time = reading.clock + _DAY * round((near - reading.clock) / _DAY)
        if reading.time is not None or self._ahead is not None:
            self._ahead = time - (now or 0)
        if reading.position is None or round(time, 3) == self._latest:
            return None
        self._latest = round(time, 3)
        return Fix(self._latest, *reading.position)

    def read(self, text: str) -> _Reading | None:
        """None for a sentence that is damaged or has no fix."""
        try:
            sentence = pynmea2.parse(text)
            is_date = isinstance(sentence, pynmea2.ZDA)
            if not is_date and not _has_fix(sentence):
                self.unusable += str(sentence.timestamp) != self._latest_void
                self._latest_void = str(sentence.timestamp)
                return None
            if isinstance(sentence, pynmea2.RMC) and len("".join(sentence.data[8:9])) != 6:
                raise ValueError("the date is cut off")
            clock, time = sentence.timestamp, None
            if is_date or isinstance(sentence, pynmea2.RMC):
                time = datetime.combine(sentence.datestamp, clock, UTC).timestamp()
            seconds = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
            position = None if is_date else (sentence.latitude, sentence.longitude)
            return _Reading(seconds, time, position, _accuracy(sentence))
        except (ValueError, TypeError, AttributeError):  # pynmea2 hands back unreadable fields as they are
            self.unusable += 1
            return None


def _has_fix(sentence: pynmea2.NMEASentence) -> bool:
    if isinstance(sentence, pynmea2.GNS):
        claimed = sentence.mode_indicator.strip("N")  # a letter for each system of satellites
    else:
        mode = "".join(sentence.data[11:12] if isinstance(sentence, pynmea2.RMC) else sentence.data[6:7])
        claimed = (
            sentence.gps_qual if isinstance(sentence, pynmea2.GGA) else sentence.status == "A" and mode != "N"
        )
    whole = (
        sentence.lat and sentence.lon and sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    )
    return bool(claimed and whole) and is_position(sentence.latitude, sentence.longitude)


def _accuracy(sentence: pynmea2.NMEASentence) -> float | None:
    hdop = (
        read_number(sentence.data[7])
        if sentence.sentence_type in ("GGA", "GNS") and len(sentence.data) > 7
        else None
    )
    return hdop and hdop * METRES_PER_HDOP


def read_nmea(source: Source) -> Points:
    points, decoder = Points(source), NmeaDecoder()
    sentences = (sentence for line in source.lines() for sentence in SENTENCE.findall(line))
    placed = (each for each in _dated(filter(None, map(decoder.read, sentences))) if each[1].position)
    for time, repeats in groupby(placed, key=lambda each: round(each[0], 3)):
        position = accuracy = None
        for _, reading in repeats:  # only some of a fix's sentences give its accuracy
            position, accuracy = position or reading.position, accuracy or reading.accuracy
        assert position
        points.add(datetime.fromtimestamp(time, UTC), *position, accuracy)
    points.drop(INVALID, min(decoder.unusable, MAX_POINTS - points.count))
    return points


def _dated(readings: Iterable[_Reading]) -> Iterator[tuple[float, _Reading]]:
    """Each reading with its Unix time. Those with no date wait for the next that has one."""
    before: float | None = None
    waiting: list[_Reading] = []
    for reading in readings:
        if reading.time is not None:
            yield from zip(_times_between(before, waiting, reading.time), waiting, strict=True)
            yield reading.time, reading
            before, waiting = reading.time, []
        elif len(waiting) < 2 * MAX_POINTS:
            waiting.append(reading)
        else:
            raise too_many_points()
    if waiting and before is None:
        raise MindpinError("its sentences give no date. Set the receiver or app to log RMC as well as GGA.")
    yield from zip(_times_between(before, waiting, None), waiting, strict=True)


def _times_between(before: float | None, readings: list[_Reading], after: float | None) -> list[float]:
    """Unix times for undated readings between two dated ones, either of which may be absent.

    If the logger was off in between, it was at the longest step. The readings up to that step count on from
    `before`, and the others count back from `after`.
    """
    if not readings:
        return []
    clocks = [before or 0.0, *(reading.clock for reading in readings), after or 0.0]
    steps = [(b - a + _OUT_OF_ORDER) % _DAY - _OUT_OF_ORDER for a, b in pairwise(clocks)]
    if before is None or after is None:
        cut = 0 if before is None else len(readings)
    else:
        cut = max(range(len(steps)), key=lambda index: abs(steps[index]))
    onward = [clocks[0] + passed for passed in accumulate(steps[:cut])]
    backward = [clocks[-1] - left for left in accumulate(reversed(steps[cut + 1 :]))]
    return onward + backward[::-1]
