"""Turns a text file or a workbook into rows of cells, without yet knowing what they mean."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.inputs.cells import Cell, Rows, is_data
from rigcontrol.inputs.layout import file_of, naming, split_name
from rigcontrol.inputs.text import decode, read_bytes
from rigcontrol.inputs.workbook import Worksheet, is_workbook, read_tabs

_PIECE = 1_000_000
# Headings that are set apart by single spaces keep their units, and quoted ones their spaces.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
_NOT_OF_A_NUMBER = re.compile(r"[^0-9 \t\n.,eE+-]")


class Limits(NamedTuple):
    """A file with more bytes or rows than these is refused."""

    bytes: int
    rows: int


class GridRow(NamedTuple):
    """A row holds its number in the file, from 1, and its cells."""

    number: int
    cells: list[Cell]


class Grid(NamedTuple):
    """A grid is one way to split a file into cells, whose rows can be gone through more than once."""

    # This tells it from the file's other grids.
    name: str
    rows: Callable[[], Rows]
    # A space for aligned columns, and None for a workbook.
    delimiter: str | None
    notes: Sequence[str]
    tab: Worksheet | None = None

    def lines(self) -> Iterator[GridRow]:
        """Yields the rows that hold anything, with their cells tidied."""
        for number, cells in self.rows():
            cleaned = clean(cells)
            if any(cell != "" for cell in cleaned):
                yield GridRow(number, cleaned)

    def misfit(self, cells: Sequence[Cell], width: int) -> str | None:
        """Says why a row cannot be matched to the headings, if it cannot."""
        if self.delimiter == " " and len(cells) != width:
            return f"has {len(cells)} cells under {width} headings; fill it in, or save the file as CSV"
        if self.delimiter and any(cells[width:]):
            return "has more cells than the header; put quotes around a number that has a comma in it"
        return None


def read_file(path: Path, limits: Limits) -> bytes:
    return read_bytes(file_of(path), limits.bytes)


def candidate_grids(path: Path, content: bytes, limits: Limits) -> list[Grid]:
    """Lists each way to read the file, by delimiter or by tab. The header decides between them."""
    layout = split_name(path)[1]
    if is_workbook(content):
        grids = _tabs(path, read_tabs(content, path, limits.rows), layout.tab)
    elif layout.tab:
        raise InputError(f"{path}: only a workbook has tabs, and this file is text")
    else:
        grids = _splittings(path, content, limits)
    try:
        spans = layout.spans
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [grid._replace(rows=partial(_within, spans, grid.rows)) if spans else grid for grid in grids]


def _within(spans: Sequence[tuple[int, int]], rows: Callable[[], Rows]) -> Rows:
    """Keeps the chosen rows, and the rows of words before them, since the headings are among those."""
    end = max(last for _, last in spans)
    for number, cells in rows():
        if number > end:
            return
        if any(first <= number <= last for first, last in spans) or not is_data(clean(cells)):
            yield number, cells


def _tabs(path: Path, tabs: Sequence[Worksheet], asked: str | None) -> list[Grid]:
    wanted = [tab for tab in tabs if asked is None or asked.casefold() == tab.name.casefold()]
    if asked and not wanted:
        raise InputError(f"{path}: there is no such tab; it has {', '.join(tab.name for tab in tabs)}")
    return [
        Grid(
            tab.name,
            tab.rows.__iter__,
            None,
            [*tab.notes, *(() if asked else _tab_notes(tab, tabs, path))],
            tab,
        )
        for tab in wanted
    ]


def _splittings(path: Path, content: bytes, limits: Limits) -> list[Grid]:
    text, notes = decode(content, path)
    if text.count("\n") > limits.rows:
        raise InputError(f"{path}: more than the limit of {limits.rows:,} rows; is it the right file?")
    delimited = [
        Grid(delimiter, partial(_delimited, text, delimiter, path), delimiter, notes)
        for delimiter in ",;\t|"
        if delimiter in text
    ]
    return delimited + [
        Grid(split.__name__, partial(_aligned, text, split), " ", notes) for split in (_by_gaps, _by_words)
    ]


def clean(cells: Sequence[Cell]) -> list[Cell]:
    # Spreadsheets protect a cell's text as ="0.5".
    return [re.sub(r'^="(.*)"$', r"\1", cell.strip()) if isinstance(cell, str) else cell for cell in cells]


def _tab_notes(read: Worksheet, tabs: Sequence[Worksheet], path: Path) -> list[str]:
    def named(tab: Worksheet) -> str:
        return f'hidden tab "{tab.name}"' if tab.hidden else f'tab "{tab.name}"'

    if not (others := [tab for tab in tabs if tab is not read]):
        return [f"The {named(read)} was read."] if read.hidden else []
    return [
        f"The {named(read)} was read, and not the {' or the '.join(map(named, others))}. "
        f"To read another, name the file as {naming(path, others[0].name)}."
    ]


def _lines_of(text: str) -> Iterator[str]:
    """Splits the text a piece at a time, since StringIO takes four bytes for a character."""
    ends = [0]
    while ends[-1] < len(text):
        ends.append(text.find("\n", ends[-1] + _PIECE) + 1 or len(text))
    return chain.from_iterable(io.StringIO(text[start:end]) for start, end in pairwise(ends))


def _delimited(text: str, delimiter: str, path: Path) -> Rows:
    reader = csv.reader(_lines_of(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}; look for an unclosed quote") from None


def _aligned(text: str, split: Callable[[str], list[str]]) -> Rows:
    for number, line in enumerate(_lines_of(text), start=1):
        if _NOT_OF_A_NUMBER.search(line) is None:
            yield number, line.split()
        else:
            yield number, split(line.strip().lstrip("#% "))


def _by_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line)


def _by_words(line: str) -> list[str]:
    return [in_quotes or word for in_quotes, word in _WORD.findall(line)]
