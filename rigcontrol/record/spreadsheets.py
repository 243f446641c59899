"""Writes new CSV and xlsx files, in which users' text stays text."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable
from rigcontrol.storage.writing import replacing

MOST_XLSX_ROWS = 1_048_575

_WIDEST = 90


class Tab(NamedTuple):
    """A tab is one worksheet to be written, with its header and its rows."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def is_workbook(out: Path) -> bool:
    return out.suffix.lower() == ".xlsx"


def check_new_sheet(out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{out}: the name must end in .csv or .xlsx")
    check_writable(out)
    if out.exists():
        raise InputError(f"{out}: already exists; remove it or choose another name")


@contextmanager
def new_sheet(out: Path) -> Iterator[Path]:
    """Gives a scratch path to write."""
    check_new_sheet(out)
    with replacing(out, new=True) as scratch:
        yield scratch


def write_sheet(out: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Writes CSV or xlsx, as the file's name ends."""
    with new_sheet(out) as scratch:
        if is_workbook(out):
            write_workbook(scratch, [Tab("data", header, rows)])
        else:
            with scratch.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(map(_csv_cell, row) for row in (header, *rows))


def write_workbook(path: Path, tabs: Sequence[Tab]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
            value.data_type = "s"
        return value

    book = openpyxl.Workbook(write_only=True)
    for name, header, rows in tabs:
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        known = rows if isinstance(rows, Sequence) else ()
        for position, heading in enumerate(header):
            widest = max(len(str(each)) for each in (heading, *(row[position] for row in known)))
            sheet.column_dimensions[get_column_letter(position + 1)].width = min(widest + 4, _WIDEST)
        sheet.append(list(map(cell, header)))
        for row in rows:
            sheet.append(list(map(cell, row)))
    book.save(path)


def _csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return f"'{value}"
    return value
