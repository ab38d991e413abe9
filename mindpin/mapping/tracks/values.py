"""Angles and other numbers, as devices and spreadsheets write them. What cannot be read is None."""

import re

from mindpin.formats.tables.dates import plain_text

SEMICIRCLE = 180 / 2**31  # degrees; Garmin's unit
_PART = r"(\d+(?:\.\d+)?)\s*"
_SIDE = r"north|south|east|west|[nsew]"
_ANGLE = re.compile(
    rf"({_SIDE}|[+-]?)\s*{_PART}(?:(?:[°º˚:]|deg|(?<=\s))\s*"
    rf"(?:{_PART}(?:['′’:]|(?<=\s)|(?![\d.]))\s*(?:{_PART}(?:[\"″”]|'')?\s*)?)?)?({_SIDE})?"
)
_ACCOUNTING = re.compile(r"^\((.*)\)$|^(.*)-$")  # two ways to write a minus


def read_number(value: object) -> float | None:
    """With a decimal point or comma, and perhaps spaces between thousands and `m` after it."""
    try:
        return float("".join(plain_text(value).split()).replace(",", ".").removesuffix("m"))
    except ValueError:
        return None


def read_degrees(value: object) -> float | None:
    """Decimal degrees, with a point or a comma, or degrees, minutes and seconds. S and W are negative."""
    text = plain_text(value).replace(",", ".")
    try:
        return float(text)
    except ValueError:
        match = len(text) < 40 and _ANGLE.fullmatch(_ACCOUNTING.sub(r"-\1\2", text.casefold()))
    if not match:
        return None
    before, degrees, minutes, seconds, after = match.groups("")
    if max(float(minutes or 0), float(seconds or 0)) > 60 or (minutes and "." in degrees):
        return None
    angle = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -angle if {before[:1], after[:1]} & {"-", "s", "w"} else angle
