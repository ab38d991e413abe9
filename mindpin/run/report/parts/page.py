"""The parts of a report, and the one offline page that they make. All text is escaped here."""

import csv
import io
import itertools
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from mindpin.core.console import printable
from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, replacing
from mindpin.core.version import VERSION
from mindpin.mapping.exports import spreadsheet_safe

YES, PARTLY, NO, UNKNOWN = "Yes", "Partly", "No", "Cannot tell"
_NUMBER = re.compile(r"[-+−±]?\d[\d,.]*(%| to .*| \(.*\)| ms| s)?|–|")
_SHORT_CELL = 24  # characters; only a column with longer cells is wrapped

Cell = str | int | float | None


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def text_columns(self) -> list[bool]:
        """Which are set flush left, since they hold words."""
        columns = zip(self.header, *self.rows, strict=True)
        return [not all(map(_NUMBER.fullmatch, cells)) for _, *cells in columns]


class Chart(NamedTuple):
    svg: str
    numbers: list[list[Cell]]  # all that is drawn, under a row of headings


class Figure(NamedTuple):
    title: str
    chart: Chart
    note: str = ""


class Caution(NamedTuple):
    text: str


class Heading(NamedTuple):
    text: str


Part = str | Heading | Caution | Table | Figure  # a str is a paragraph


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]


class Answer(NamedTuple):
    question: str
    answer: str  # YES, PARTLY, NO or UNKNOWN
    why: str


def check_page_output(path: Path, option: str) -> None:
    check_output(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise MindpinError(f"{option} {path}: the report is a web page. End its name in .html.")


def write_page(path: Path, page: str) -> None:
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def render_page(
    title: str, subtitle: str, sections: Sequence[Section], answers: Sequence[Answer], cautions: Iterable[str]
) -> str:
    style = (files(__package__) / "report.css").read_text("utf-8")
    figures, tables = itertools.count(1), itertools.count(1)
    links = (f'<a href="#part-{at}">{_text(each.title)}</a>' for at, each in enumerate(sections, 1))
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{_text(title)}: mindpin report</title><style>{style}</style></head><body>",
        f'<header><p class="kind">mindpin report</p><h1>{_text(title)}</h1><p>{_text(subtitle)}</p></header>',
        f'<main><div class="verdict">{"".join(map(_answer, answers))}</div>',
        *_parts(map(Caution, cautions), figures, tables),
        f"<nav>{''.join(links)}</nav>",
    ]
    for number, section in enumerate(sections, 1):
        lines.append(f'<section id="part-{number}"><h2><span>{number}</span> {_text(section.title)}</h2>')
        lines += [*_parts(section.parts, figures, tables), "</section>"]
    lines.append(f"</main><footer>Made by mindpin {VERSION}, a research tool and no medical device.</footer>")
    return "\n".join([*lines, "</body></html>"])


def text_table(table: Table) -> str:
    """For a terminal."""
    lines = [list(map(visible, line)) for line in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.ljust if is_text else str.rjust for is_text in table.text_columns()]
    padded = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True))
        for line in lines
    )
    return "\n".join([table.title, *map(str.rstrip, padded)])


def visible(text: str) -> str:
    """With control characters written out, and without what UTF-8 cannot hold."""
    return printable(text, one_line=True).encode(errors="replace").decode()


def _text(text: str) -> str:
    return escape(visible(text))


def _prose(text: str) -> str:
    """Commands in backticks become code, and a number stays on one line with its unit."""
    joined = re.sub(r"(?<=\d) (?=µV|ms\b)", "&nbsp;", _text(text))
    return re.sub(r"`(mindpin [a-z -]+)`", r"<code>\1</code>", joined)


def _answer(answer: Answer) -> str:
    kind = {YES: "yes", PARTLY: "partly", NO: "no", UNKNOWN: "unknown"}[answer.answer]
    return (
        f'<div class="{kind}"><h2>{_text(answer.question)}</h2>'
        f"<strong>{answer.answer}</strong><p>{_prose(answer.why)}</p></div>"
    )


def _parts(parts: Iterable[Part], figures: Iterator[int], tables: Iterator[int]) -> Iterator[str]:
    for are_figures, alike in itertools.groupby(parts, lambda part: isinstance(part, Figure)):
        body = "".join(_part(part, figures, tables) for part in alike)
        yield f'<div class="charts">{body}</div>' if are_figures else body


def _part(part: Part, figures: Iterator[int], tables: Iterator[int]) -> str:
    match part:
        case Figure():
            return _figure(part, next(figures))
        case Table():
            return _table(part, next(tables))
        case Caution():
            return f'<p class="caution"><b>Warning.</b> {_prose(part.text)}</p>'
        case Heading():
            return f"<h3>{_text(part.text)}</h3>"
    return f"<p>{_prose(part)}</p>"


def _figure(figure: Figure, number: int) -> str:
    name = _file_name(f"figure {number} {figure.title}")
    saves = _download(name, "svg", figure.chart.svg) + _download(name, "csv", _csv(figure.chart.numbers))
    svg = figure.chart.svg.replace("<svg", f'<svg role="img" aria-label="{_text(figure.title)}"', 1)
    caption = _caption(f"Figure {number}", figure.title, saves)
    return f"<figure><figcaption>{caption}</figcaption>{svg}{_note(figure.note)}</figure>"


def _table(table: Table, number: int) -> str:
    longest = (max(map(len, column)) for column in zip(table.header, *table.rows, strict=True))
    kinds = [
        f' class="text{" long" * (length > _SHORT_CELL)}"' if is_text else ""
        for is_text, length in zip(table.text_columns(), longest, strict=True)
    ]

    def row(tag: str, cells: Sequence[str]) -> str:
        tagged = (f"<{tag}{kind}>{_prose(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    save = _download(_file_name(f"table {number} {table.title}"), "csv", _csv([table.header, *table.rows]))
    body = "".join(row("td", cells) for cells in table.rows)
    return (
        f'<div class="table"><div class="caption">{_caption(f"Table {number}", table.title, save)}</div>'
        f'<div class="scroll" tabindex="0"><table><thead>{row("th", table.header)}</thead>'
        f"<tbody>{body}</tbody></table></div>{_note(table.note)}</div>"
    )


def _caption(number: str, title: str, saves: str) -> str:
    return f'<span><i>{number}</i> <b>{_text(title)}</b></span><span class="saves">{saves}</span>'


def _note(note: str) -> str:
    return f'<p class="note">{_text(note)}</p>' if note else ""


def _file_name(title: str) -> str:
    return "-".join(re.findall(r"\w+", title.lower()))[:80]


def _download(name: str, suffix: str, content: str) -> str:
    """A link that holds its file, so that saving needs no script."""
    kind = {"svg": "image/svg+xml", "csv": "text/csv"}[suffix]
    data = b64encode(content.encode(errors="replace")).decode()
    return (
        f'<a download="{name}.{suffix}" title="Save as {suffix.upper()}" '
        f'href="data:{kind};base64,{data}">{suffix.upper()}</a>'
    )


def _csv(rows: Iterable[Sequence[Cell]]) -> str:
    def plain(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return round(cell, 4) if isinstance(cell, float) else cell
        if re.fullmatch(r"[-+−]?\d+(,\d{3})*(\.\d+)?|–", cell):
            return cell.replace("−", "-").replace(",", "").replace("–", "")
        return spreadsheet_safe(cell)

    file = io.StringIO()
    csv.writer(file).writerows(map(plain, row) for row in rows)
    text = file.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel reads UTF-8 only after this mark
