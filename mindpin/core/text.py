"""Text files as people really save them."""

import codecs
import io
import logging
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 1_000_000  # characters
_BLOCK_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, path: Path | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252. Every line end becomes \\n.

    Give the `path` where the text holds people's own names for things: the last of these is only a guess.
    """
    encoding = stated_encoding(data) or ("utf-8" if _is_utf8(data) else "cp1252")
    if path and encoding == "cp1252":
        _warn_of_guess(path, data)
    return data.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path, file: IO[bytes], advance_to: Callable[[int], None] | None = None) -> Iterator[str]:
    """Each line of `file` that is not blank, decoded as `decode_text` does, in bounded memory.

    Lines end in \\n, except a last one that had no line end. `path` names the file in messages, and
    `advance_to` is told how many bytes have been read.
    """
    rest = ""
    for text in _decoded_blocks(path, file):
        # A power cut leaves zeros at the end, and DOS a Ctrl-Z.
        text = rest + text.replace("\r", "\n").replace("\0", "").replace("\x1a", "")
        end = text.rfind("\n") + 1
        rest = text[end:]
        if advance_to:
            advance_to(file.tell())
        yield from filter(str.strip, io.StringIO(text[:end]))
        if len(rest) > MAX_LINE_LENGTH:
            raise MindpinError(
                f"{path}: a line is over the limit of {MAX_LINE_LENGTH:,} characters. "
                "Save it with a line for each sample or point."
            )
    if rest.strip():
        yield rest


def _decoded_blocks(path: Path, file: IO[bytes]) -> Iterator[str]:
    head = file.read(_BLOCK_BYTES)
    stated = stated_encoding(head)
    decoder = codecs.getincrementaldecoder(stated or "utf-8")("replace" if stated else "strict")
    warned = False
    for block in chain([head], iter(lambda: file.read(_BLOCK_BYTES), b"")):
        try:
            yield decoder.decode(block)
        except UnicodeDecodeError as error:
            decoder.reset()
            warned = warned or _warn_of_guess(path, block)
            yield error.object.decode("cp1252", errors="replace")


def _warn_of_guess(path: Path, data: bytes) -> bool:
    """False if it did not: for a lone µ or °, or for a file that is not text at all."""
    if _is_utf8(data.translate(None, b"\xb0\xb5")) or re.search(rb"[\x01-\x08]", data):
        return False
    log.warning(
        f"{path}: this is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8."
    )
    return True


def stated_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zeros that UTF-16 puts in every other byte."""
    head = data[:200]
    halves = ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be"))
    marked = (name for mark, name in _MARKS if data.startswith(mark))
    unmarked = (name for half, name in halves if half.count(0) > len(head) // 4)
    return next(chain(marked, unmarked), None)


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)  # a file may be cut off inside a character
    except UnicodeDecodeError:
        return False
    return True
