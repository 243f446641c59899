"""A report as plain parts, which HTML and PDF both render. Every text stays text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportHeading:
    """A heading begins a section of a report."""

    text: str


@dataclass(frozen=True)
class Text:
    """A text is one paragraph of a report."""

    text: str
    # "lead" is the finding in a line, "alert" must not be missed, "small" is the fine print,
    # and "title" names the table under it.
    style: str = "plain"


@dataclass(frozen=True)
class ReportTable:
    """A table holds rows of text. With no headings, it is a list of labels and their values."""

    rows: Sequence[Sequence[str]]
    headings: Sequence[str] = ()
    # How many of its first columns are words. The rest are numbers.
    word_columns: int = 1


@dataclass(frozen=True)
class ReportPlot:
    """A plot is a figure with its caption."""

    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Photographs:
    """These are JPEG pictures with their captions, which stand side by side."""

    pictures: Sequence[tuple[bytes, str]]


@dataclass(frozen=True)
class Signature:
    """A signature block has a line for each of these people to sign and date."""

    roles: Sequence[str]


@dataclass(frozen=True)
class Letterhead:
    """The letterhead shows the lab's name, address and logo above the title."""

    name: str
    address: str
    # A PNG picture, or nothing.
    logo: bytes


Part = ReportHeading | Text | ReportTable | ReportPlot | Photographs | Signature


@dataclass(frozen=True)
class Document:
    """A document is a whole report or certificate, ready to be rendered."""

    title: str
    subtitle: str
    parts: Sequence[Part]
    # What was assumed or left out in reading its source. The parts show them too.
    notes: Sequence[str] = ()
    letterhead: Letterhead | None = None
    # It is "a4" or "letter". With neither, a page is as wide as A4 and as tall as Letter, and prints whole on both.
    paper: str | None = None


def text_section(title: str, lines: Sequence[str]) -> list[Part]:
    return [ReportHeading(title), *map(Text, lines)] if lines else []


def table_section(title: str, table: ReportTable) -> list[Part]:
    return [ReportHeading(title), table] if table.rows else []


def titled_table(title: str, table: ReportTable) -> list[Part]:
    return [Text(title, "title"), table] if table.rows else []


def texts_in(document: Document) -> Iterator[str]:
    """Yields every text of a document but those inside its plots."""
    yield from (document.title, document.subtitle)
    if document.letterhead:
        yield from (document.letterhead.name, document.letterhead.address)
    for part in document.parts:
        if isinstance(part, ReportHeading | Text):
            yield part.text
        elif isinstance(part, ReportTable):
            yield from (cell for row in (part.headings, *part.rows) for cell in row)
        elif isinstance(part, ReportPlot):
            yield part.caption
        elif isinstance(part, Photographs):
            yield from (caption for _, caption in part.pictures)
