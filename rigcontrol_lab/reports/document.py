"""A report as plain parts, which HTML and PDF both render. Every text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportHeading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    # "lead" is the finding in a line, "alert" must not be missed, and "small" is the fine print.
    style: str = "plain"


@dataclass(frozen=True)
class ReportTable:
    """With no headings, it is a list of labels and their values."""

    rows: Sequence[Sequence[str]]
    headings: Sequence[str] = ()
    # How many of its first columns are words. The rest are numbers.
    word_columns: int = 1


@dataclass(frozen=True)
class ReportPlot:
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Signature:
    """A line for each of these people to sign and date."""

    roles: Sequence[str]


@dataclass(frozen=True)
class Letterhead:
    name: str
    address: str
    # A PNG picture, or nothing.
    logo: bytes


Part = ReportHeading | Text | ReportTable | ReportPlot | Signature


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    parts: Sequence[Part]
    # What was assumed or left out in reading its source. The parts show them too.
    notes: Sequence[str] = ()
    letterhead: Letterhead | None = None
