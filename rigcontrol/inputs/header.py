"""Finds a table's header, and the column for each meaning: as a person gave it, by its name, or by a good guess."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.cells import cell_at, is_data, is_number
from rigcontrol.inputs.grid import Grid, GridRow
from rigcontrol.inputs.headings import (
    Heading,
    bare_unit,
    chosen_among,
    heading_of,
    labels_and_units,
    listed,
    names_a_unit,
)
from rigcontrol.inputs.layout import LABELS, NO_COLUMN, naming, split_name

_LONGEST_TITLE_BLOCK = 200
_ROWS_LOOKED_AT = 20
# A column with one of these words describes another column.
_OF_ANOTHER = re.compile(r"(^|_)(error|err|uncertainty|deviation|std|sd|tolerance|supply|excitation)(_|$)")


@dataclass(frozen=True)
class WantedColumn:
    """This names a column to look for, and the other headings that it goes by."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    # Whether it may stand several times, as "Output" and "Output 2". The later ones are named "NAME 2" and so on.
    repeats: bool = False
    # Where no heading names it, a column is taken for this one if it is the only one that passes this test.
    could_be: Callable[[Heading], bool] = lambda heading: False


class Header(NamedTuple):
    """A header is the row of headings that was found, with the column for each meaning."""

    grid: Grid
    line: GridRow
    columns: dict[str, Heading]
    # A person gave the units of these meanings, and said that the columns at these places are only labels.
    units_given: Collection[str]
    labels: Collection[int]


class _Candidate(NamedTuple):
    grid: Grid
    line: GridRow
    below: Sequence[GridRow]

    @property
    def headings(self) -> list[Heading]:
        """Each heading has the unit from the row under it, if it has none of its own."""
        units = self.below[0].cells if self.below and not is_data(self.below[0].cells) else []
        headings = [heading_of(at, cell) for at, cell in enumerate(self.line.cells)]
        below = [bare_unit(cell_at(units, each.position)) for each in headings]
        return [
            each._replace(unit=unit) if not each.unit and names_a_unit(unit) else each
            for each, unit in zip(headings, below, strict=True)
        ]

    @property
    def stands_over_data(self) -> bool:
        """Whether it is the last row of names before the numbers, of which only a row of units may come between."""
        cells = self.line.cells
        data = next((each for each in self.below[:2] if is_data(each.cells)), None)
        if data is None or is_data(cells) or len(cells) < len(data.cells) - data.cells.count(""):
            return False
        return data is self.below[0] or any(names_a_unit(bare_unit(cell)) for cell in self.below[0].cells)


def find_header(
    path: Path, grids: Sequence[Grid], wanted: Sequence[WantedColumn], only_looking: bool
) -> Header:
    asked = dict(split_name(path)[1].columns)
    labels = asked.pop(LABELS, "")
    known = [column.name for column in wanted]
    for name in [each for each in asked if each not in known]:
        if not only_looking:
            raise InputError(
                f"{path}: this table has no column called {quoted(name)}; {suggest(name, known)}"
            )
        del asked[name]
    required = {column.name for column in wanted if column.required}
    required |= {name for name, column in asked.items() if column.lower() != NO_COLUMN}
    candidates = [each for grid in grids for each in _candidates(grid, headless=bool(asked))]
    attempts = []
    for guessing, candidate in itertools.product((False, True), candidates):
        if asked and not candidate.stands_over_data:
            continue
        label_places = {
            each.position for one in labels.split(",") for each in chosen_among(candidate.headings, one)
        }
        named = _columns_of(candidate, wanted, asked, label_places, guessing)
        if required <= {column.name for column, _ in named}:
            # An optional column may be guessed too, once the header is certain.
            named = _columns_of(candidate, wanted, asked, label_places, guessing=True)
            if len(label_places) < len([one for one in labels.split(",") if one.strip()]):
                raise InputError(f"{path}: not all of {quoted(labels)} are columns. {_listing(candidate)}")
            units_given = [name for name, column in asked.items() if heading_of(0, column).unit]
            return Header(
                candidate.grid, candidate.line, _numbered(path, candidate, named), units_given, label_places
            )
        attempts.append((candidate, named))
    raise _not_found(path, attempts, required)


def unnumbered(key: str) -> str:
    """Strips a trailing number, so that 'output_2' and 'output_run_2' give 'output', and 'run_2' gives 'run'."""
    return re.sub(r"(_(run|series|trial|no))?_?#?\d{1,2}$", "", key)


def unused_name(name: str, joint: str, used: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name}{joint}{number}" for number in itertools.count(2)))
    return next(each for each in names if each not in used)


def _candidates(grid: Grid, headless: bool) -> Iterator[_Candidate]:
    top = list(itertools.islice(grid.lines(), _LONGEST_TITLE_BLOCK + _ROWS_LOOKED_AT))
    for place, line in enumerate(top[:_LONGEST_TITLE_BLOCK]):
        below = top[place + 1 : place + 1 + _ROWS_LOOKED_AT]
        # Spaces may split a row of headings by chance, while they leave the rows under it whole.
        if (
            grid.delimiter != " "
            or not below
            or any(len(each.cells) > 1 and is_data(each.cells) for each in below)
            or (len(line.cells) == len(below[0].cells) == 1 and is_number(below[0].cells[0]))
        ):
            yield _Candidate(grid, line, below)
    if (
        headless
        and (first := next((place for place, line in enumerate(top) if is_data(line.cells)), None))
        is not None
    ):
        yield _Candidate(grid, GridRow(top[first].number - 1, [""] * len(top[first].cells)), top[first:])


def _columns_of(
    candidate: _Candidate,
    wanted: Sequence[WantedColumn],
    asked: Mapping[str, str],
    labels: Collection[int],
    guessing: bool,
) -> list[tuple[WantedColumn, Heading]]:
    named = []
    for column in wanted:
        if asked.get(column.name, NO_COLUMN).lower() != NO_COLUMN:
            named += [(column, each) for each in chosen_among(candidate.headings, asked[column.name])]
    taken = {*labels, *(heading.position for _, heading in named)}
    open_to_guess = [column for column in wanted if column.name not in asked]
    named += [pair for pair in _by_name(candidate.line, open_to_guess) if pair[1].position not in taken]
    for column in open_to_guess if guessing else ():
        taken |= {heading.position for _, heading in named}
        if all(column is not found for found, _ in named):
            named += [(column, each) for each in _guess(candidate, column, taken)]
    return named


def _by_name(line: GridRow, columns: Sequence[WantedColumn]) -> Iterator[tuple[WantedColumn, Heading]]:
    names = {alias: column for column in columns for alias in (column.name, *column.aliases)}
    for position, cell in enumerate(line.cells):
        text = heading_of(position, cell).text
        for label, unit in labels_and_units(text):
            key = re.sub(r"[ _.-]+", "_", label.lower().rstrip(":?."))
            numbered = names.get(unnumbered(key))
            if column := names.get(key) or (numbered if numbered and numbered.repeats else None):
                yield column, Heading(position, text, label, unit)
                break


def _guess(candidate: _Candidate, column: WantedColumn, taken: Collection[int]) -> list[Heading]:
    fitting = [
        each
        for each in candidate.headings
        if each.position not in taken and not is_number(candidate.line.cells[each.position])
        if column.could_be(each) and not _OF_ANOTHER.search(each.key)
    ]
    return fitting if len(fitting) == 1 else []


def _numbered(
    path: Path, candidate: _Candidate, named: Sequence[tuple[WantedColumn, Heading]]
) -> dict[str, Heading]:
    columns: dict[str, Heading] = {}
    for column, heading in sorted(named, key=lambda pair: pair[1].position):
        if (first := columns.get(column.name)) and not column.repeats:
            raise InputError(
                f"{path}: row {candidate.line.number}: two columns are '{column.name}', {quoted(first.text)} and "
                f"{quoted(heading.text)}; remove or rename one, or {choosing(path, column.name, first)}"
            )
        if any(each.position == heading.position for each in columns.values()):
            raise InputError(f"{path}: column {listed(heading)} is given two meanings; keep one")
        columns[unused_name(column.name, " ", columns)] = heading
    return columns


def choosing(path: Path, meaning: str, example: Heading, unit: str = "") -> str:
    """Words the advice that gives a column its meaning."""
    column = f"{example.position + 1} ({unit})" if unit else str(example.position + 1)
    if meaning in ("reference", "signal"):
        return f'say which is the {meaning}, as in --{meaning} "{column}"'
    return (
        f"say which is the {meaning.replace('_', ' ')}: name the file as {naming(path, **{meaning: column})}"
    )


def _listing(candidate: _Candidate) -> str:
    return f"Its columns are {', '.join(listed(each) for each in candidate.headings)}"


def _not_found(
    path: Path,
    attempts: Sequence[tuple[_Candidate, Sequence[tuple[WantedColumn, Heading]]]],
    required: set[str],
) -> InputError:
    def merit(attempt: tuple[_Candidate, Sequence[tuple[WantedColumn, Heading]]]) -> tuple[int, bool, int]:
        candidate, named = attempt
        return (
            len(required & {column.name for column, _ in named}),
            candidate.stands_over_data,
            -candidate.line.number,
        )

    best, named = max(attempts, key=merit, default=(None, ()))
    missing = sorted(required - {column.name for column, _ in named})
    words = f"{path}: no header row with {' and '.join(map(quoted, missing))}; head each column with its name and unit"
    if best is None:
        return InputError(words)
    taken = {heading.position for _, heading in named}
    data = next((each.cells for each in [best.line, *best.below] if is_data(each.cells)), [])
    free = [each for each in best.headings if each.position not in taken and not _OF_ANOTHER.search(each.key)]
    free.sort(key=lambda each: is_number(cell_at(data, each.position)) == (missing[0] == "specimen"))
    advice = ", and ".join(choosing(path, name, each) for name, each in zip(missing[:2], free, strict=False))
    if is_data(best.line.cells):
        return InputError(
            f"{words}. It has {len(best.line.cells)} columns with no headings, so you can also {advice}"
        )
    return InputError(f"{words}. {_listing(best)}" + (f". Or {advice}" if advice else ""))
