"""Picking tags out of XML that may be huge, damaged or cut off, where a parser would refuse all of it."""

import re
from collections.abc import Iterable, Iterator
from functools import cache

_LONGEST = 1 << 19  # characters that are held back at a time
_ASIDE = re.compile(r"<!--|<!\[CDATA\[")
_OPENING = re.compile(r"<[^<>]{1,1000}>")

Tag = tuple[str, str, str]  # its name in lower case, with / in front if it closes; attributes; text after it


def read_tags(blocks: Iterable[str], names: Iterable[str]) -> Iterator[Tag]:
    """The tags of those names, whatever their namespace. `<a/>` comes as `a` and then `/a`.

    A very long text comes in pieces, cut at spaces, as if its tag were opened again for each.
    """
    pattern = re.compile(rf"<(/?)(?:[\w.-]{{1,40}}:)?({'|'.join(names)})(?=[\s/>])([^<>]*)>([^<]*)", re.I)
    for piece in _whole_tags(_without_asides(blocks)):
        for slash, name, attributes, text in pattern.findall(piece):
            if attributes.endswith("/"):
                yield name.lower(), attributes, ""
                yield "/" + name.lower(), "", ""
            else:
                yield slash + name.lower(), attributes, text


def read_records(
    blocks: Iterable[str], names: tuple[str, ...], children: tuple[str, ...]
) -> Iterator[tuple[str, str, dict[str, str] | None]]:
    """For each element of those names: its name, attributes, and the text of its `children` at any depth.

    The texts are None for an element that is never closed.
    """
    opened, own = None, ""
    texts: dict[str, str] = {}
    for name, attributes, text in read_tags(blocks, (*names, *children)):
        if name in names:
            if opened:
                yield opened, own, None
            opened, own, texts = name, attributes, {}
        elif name in children:
            texts[name] = texts.get(name) or text.strip()
        elif name[1:] == opened:
            yield name[1:], own, texts
            opened, texts = None, {}
    if opened:
        yield opened, own, None


def attribute(attributes: str, name: str) -> str | None:
    match = _attribute_pattern(name).search(attributes)
    return match[1] if match else None


@cache
def _attribute_pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf"""\s{name}\s*=\s*["']([^"']*)["']""")


def _whole_tags(blocks: Iterable[str]) -> Iterator[str]:
    """The text again, cut only before a tag. Text that the file's end cuts off is left out."""
    rest = ""
    for block in blocks:
        text = rest + block
        cut = max(text.rfind("<"), 0)
        yield text[:cut]
        rest = text[cut:]
        if len(rest) > _LONGEST:
            opening = _OPENING.match(rest)
            cut = max(map(rest.rfind, " \t\n"))
            if opening and cut > len(rest) - 1000:
                yield rest[:cut]
                rest = opening[0] + rest[cut:]
            else:
                rest = ""
    yield rest[: rest.rfind(">") + 1]


def _without_asides(blocks: Iterable[str]) -> Iterator[str]:
    """Without comments, and with CDATA as plain text."""
    rest, closing = "", None
    for block in blocks:
        text, at, kept = rest + block, 0, []
        while True:
            if closing is None and (found := _ASIDE.search(text, at)):
                kept.append(text[at : found.start()])
                at, closing = found.end(), "-->" if found[0] == "<!--" else "]]>"
            elif closing and (end := text.find(closing, at)) >= 0:
                kept.append(_shown(text[at:end], closing))
                at, closing = end + len(closing), None
            else:
                break
        safe = max(at, len(text) - len("<![CDATA"))  # a mark may be split between blocks
        yield "".join(kept) + _shown(text[at:safe], closing)
        rest = text[safe:]
    yield _shown(rest, closing)


def _shown(text: str, closing: str | None) -> str:
    return text if closing is None else text.replace("<", "&lt;") if closing == "]]>" else ""
