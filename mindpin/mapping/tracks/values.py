"""Angles, as devices and spreadsheets write them."""

import re

from mindpin.formats.tables.dates import plain_text

_PART = r"(\d+(?:\.\d+)?)\s*"
_ANGLE = re.compile(
    rf"([nsew+-]?)\s*{_PART}(?:[°º]\s*(?:{_PART}['′’]\s*(?:{_PART}(?:[\"″”]|'')\s*)?)?)?([nsew]?)"
)


def read_degrees(value: object) -> float | None:
    """Decimal degrees, with a point or a comma, or degrees, minutes and seconds. S and W are negative."""
    text = plain_text(value).replace(",", ".")
    try:
        return float(text)
    except ValueError:
        match = _ANGLE.fullmatch(
            re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text.casefold())
        )  # as accountants do
    if match is None:
        return None
    before, degrees, minutes, seconds, after = match.groups()
    angle = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -angle if {before, after} & {"-", "s", "w"} else angle
