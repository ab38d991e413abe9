"""The objects in JSON that may be huge, damaged, cut off, or one to a line among other text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.mapping.tracks.points import MAX_POINTS, too_many_points

_WINDOW = 1 << 20  # characters
_MAX_FAULTS = 100
_MANY_OBJECTS = 500
_MOST_VALUES = 4 * MAX_POINTS  # in one object: a line of positions, heights and times
_COLLECTION = re.compile(r'\{[^{}]{0,1000}"features"\s*:')


def damaged() -> MindpinError:
    return MindpinError("its JSON is damaged or cut off. Export the track again.")


def read_objects(blocks: Iterator[str]) -> Iterator[dict[str, Any] | None]:
    """Each outermost object, or None for one that is damaged. Reading then goes on at the next one inside it.

    So it does for a collection that is too large to hold, with no None, and its members come one by one.
    """
    decode = json.JSONDecoder(strict=False).raw_decode
    text, at, faults, has_more = "", 0, 0, True

    def read_on(wanted: int) -> None:
        nonlocal text, at, has_more
        pieces, length = [text[at:]], len(text) - at
        while length < wanted and (has_more := bool(block := next(blocks, ""))):
            pieces.append(block)
            length += len(block)
        text, at = "".join(pieces), 0

    while True:
        if (start := text.find("{", at)) < 0:
            if not has_more:
                return
            at = len(text)
            read_on(_WINDOW)
            continue
        at = start
        try:
            value, at = decode(text, start)
        except (ValueError, RecursionError) as error:
            if not (has_more and _ran_out(error, text)):
                at, faults = at + 1, faults + 1
                if faults == _MAX_FAULTS:
                    raise damaged() from None
                yield None
            elif len(text) - at >= _WINDOW and _is_collection(text, at):
                at += 1
            else:
                read_on(max(_WINDOW, 2 * (len(text) - at)))
                if text.count(",") > _MOST_VALUES:
                    raise too_many_points() from None
        else:
            yield value


def _ran_out(error: Exception, text: str) -> bool:
    if not isinstance(error, json.JSONDecodeError):
        return False
    return error.pos > len(text) - 20 or error.msg.startswith("Unterminated")


def _is_collection(text: str, at: int) -> bool:
    return bool(_COLLECTION.match(text, at)) or text.count("{", at) > _MANY_OBJECTS
