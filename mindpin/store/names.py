"""Finding people's names in the text that a session holds, and putting other words in their place."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

_LETTER = r"[^\W\d_]"
_SHORTEST_INSIDE_A_WORD = 3


class Renaming:
    """Replaces whole names in any case. Those in `kept` stay, also where they contain one that goes."""

    def __init__(self, replacements: Mapping[str, str], kept: Iterable[str] = ()) -> None:
        names = {**dict.fromkeys(kept), **replacements}
        spellings = {
            spelling: replacement
            for name, replacement in names.items()
            for spelling in _spellings(name.strip())
        }
        self._names = sorted(spellings, key=lambda name: (-len(name), spellings[name] is None))
        self._spellings = spellings
        self._whole = self._pattern(inside_words=False)
        self._anywhere = self._pattern(inside_words=True)

    def _pattern(self, inside_words: bool) -> re.Pattern[str]:
        groups = (f"({_name_pattern(name, inside_words)})" for name in self._names)
        return re.compile("|".join(groups) or "(?!)", re.IGNORECASE)

    def _replacement(self, match: re.Match[str]) -> str:
        name = match[0] if match[0] in self._spellings else self._names[(match.lastindex or 1) - 1]
        return self._spellings[name] or match[0]

    def text(self, text: str) -> str:
        """For notes, labels and sentences, where `ann` must not be found in `channel`."""
        return self._whole.sub(self._replacement, text)

    def identifier(self, text: str) -> str:
        """For the names of files and devices, which run words together, as in `annsphone`."""
        return self._anywhere.sub(self._replacement, text)

    def json(self, value: Any) -> Any:
        """Every text in a JSON value, keys too."""
        if isinstance(value, dict):
            return {self.text(key): self.json(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.json(each) for each in value]
        return self.text(value) if isinstance(value, str) else value


def without_entries(value: Any, name: str) -> Any:
    """A JSON value less what belongs to one person: entries under their name, and records that give it."""
    if isinstance(value, dict):
        return {key: without_entries(each, name) for key, each in value.items() if key != name}
    if not isinstance(value, list):
        return value
    if all(isinstance(each, str) for each in value):
        return [each for each in value if each != name]
    theirs = [isinstance(each, dict) and name in each.values() for each in value]
    return [without_entries(each, name) for each, gone in zip(value, theirs, strict=True) if not gone]


def _spellings(name: str) -> set[str]:
    """macOS writes é in a file's name as two characters, and a keyboard as one."""
    return {name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)}


def _name_pattern(name: str, inside_words: bool) -> str:
    pattern = r"[\s_.-]*".join(map(re.escape, name.split()))
    before = r"(?<!\d)" if name[0].isdigit() else ""
    after = r"(?!\d)" if name[-1].isdigit() else ""  # p1 is not p10
    if name.isascii() and (len(name) == 1 or name.isdigit()):
        return rf"(?<!\w){pattern}(?=['’]s\b)"  # by itself, `a` or `12` is just a word
    unspaced = unicodedata.east_asian_width(name[0]) == "W"  # these scripts put no spaces between words
    if unspaced or (inside_words and len(name) >= _SHORTEST_INSIDE_A_WORD):
        return before + pattern + after
    if inside_words:  # a short name must at least begin a word, as in `josphone` and `WalkJo`
        return f"(?:(?<!{_LETTER})|(?-i:(?<=[a-z])(?=[A-Z]))){before}{pattern}{after}"
    return f"(?<!{_LETTER}){before}{pattern}{after}(?!{_LETTER})"
