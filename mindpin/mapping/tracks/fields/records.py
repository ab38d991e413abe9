"""Points whose values have names, as JSON objects and KML placemarks do. Each may have its own set."""

from functools import lru_cache
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.formats.tables.dates import read_time
from mindpin.formats.tables.delimited import Row
from mindpin.mapping.tracks.fields import Fields, find_fields, names
from mindpin.mapping.tracks.points import Points

_SAMPLE = 200  # records with the same keys, on which their fields are chosen
_MAX_SHAPES = 2000

Record = dict[str, Any]


class Records:
    """Adds records to `points`. Those with the same keys are read as the rows of one table."""

    def __init__(self, points: Points) -> None:
        self._points = points
        self._known: dict[tuple[str, ...], Fields] = {}
        self._waiting: dict[tuple[str, ...], list[tuple[Row, str]]] = {}

    def add(self, record: Record, kind: str = "") -> None:
        keys = tuple(key for key, each in record.items() if _matters(key) or _could_be_time(each))
        row = ["" if record[key] is None else str(record[key]) for key in keys]
        if keys in self._known:
            self._known[keys].add(row, self._points, kind)
            return
        self._waiting.setdefault(keys, []).append((row, kind))
        if len(self._known) + len(self._waiting) > _MAX_SHAPES:
            raise MindpinError(f"its points have over {_MAX_SHAPES:,} sets of keys. Export it as GPX.")
        if len(self._waiting[keys]) == _SAMPLE:
            self._choose_fields(keys)

    def finish(self) -> Points:
        for keys in list(self._waiting):
            self._choose_fields(keys)
        return self._points

    def _choose_fields(self, keys: tuple[str, ...]) -> None:
        rows = self._waiting.pop(keys)
        fields = self._known[keys] = find_fields(list(keys), [row for row, _ in rows])
        for row, kind in rows:
            fields.add(row, self._points, kind)


@lru_cache(maxsize=4096)
def repeats_position(key: str) -> bool:
    """A geometry has the position, with its sign, whatever the properties beside it say."""
    own = names.words(key)
    return bool(own & (names.LAT | names.LON | names.HEMISPHERE)) and not own & names.ERROR


@lru_cache(maxsize=4096)
def _matters(key: str) -> bool:
    named = names.words(key) & (names.LAT | names.LON | names.TIME | names.HEMISPHERE)
    tests = (names.accuracy_scale, names.is_validity, names.is_device, names.is_age, names.is_zone)
    return bool(named) or any(test(key) for test in tests)


def _could_be_time(value: Any) -> bool:
    return isinstance(value, str) and ":" in value and read_time(value, True) is not None
