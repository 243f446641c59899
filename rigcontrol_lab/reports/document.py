"""A report as plain parts, which HTML and PDF both render. Every text stays text."""

from collections.abc import Sequence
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
    # "lead" is the finding in a line, "alert" must not be missed, and "small" is the fine print.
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


Part = ReportHeading | Text | ReportTable | ReportPlot | Signature


@dataclass(frozen=True)
class Document:
    """A document is a whole report or certificate, ready to be rendered."""

    title: str
    subtitle: str
    parts: Sequence[Part]
    # What was assumed or left out in reading its source. The parts show them too.
    notes: Sequence[str] = ()
    letterhead: Letterhead | None = None


def text_section(title: str, lines: Sequence[str]) -> list[Part]:
    return [ReportHeading(title), *map(Text, lines)] if lines else []


def table_section(title: str, table: ReportTable) -> list[Part]:
    return [ReportHeading(title), table] if table.rows else []
