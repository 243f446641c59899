"""The tabs of an xlsx workbook, with each cell as its user sees it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError

_MAX_UNPACKED_BYTES = 200_000_000
_MAX_COLUMNS = 200
# A formula that was written by a script, and never worked out by a spreadsheet.
_NO_VALUE = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

Cell = str | float
# Each row's number from 1, and its cells.
Rows = Iterator[tuple[int, Sequence[Cell]]]


class Worksheet(NamedTuple):
    """A worksheet is one tab of a workbook, with the rows that hold anything."""

    name: str
    hidden: bool
    rows: list[tuple[int, Sequence[Cell]]]


def split_tab(path: Path) -> tuple[Path, str | None]:
    """Splits a name such as 'boards.xlsx#6 ft' into the file and the tab, in small letters."""
    if (match := re.fullmatch(r"(?i)(.+\.xls[xm])#(.+)", path.name)) and not path.exists():
        return path.with_name(match[1]), match[2].casefold()
    return path, None


def read_tabs(content: bytes, path: Path, most_rows: int) -> list[Worksheet]:
    """Reads the tabs that hold anything, and puts the hidden ones last."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB; save it as CSV")
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            unworked = any(_NO_VALUE.search(archive.read(name)) for name in sheets)
        with warnings.catch_warnings(action="ignore"):
            # Such a formula would read as an empty cell. As its own text it is refused wherever it matters.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not unworked)
            tabs = [
                Worksheet(sheet.title, sheet.sheet_state != "visible", list(_rows(sheet, path, most_rows)))
                for sheet in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises whatever its zip or XML parser does.
        raise InputError(f"{path}: not a readable xlsx workbook ({error}); save it again") from None
    return sorted((tab for tab in tabs if tab.rows), key=lambda tab: tab.hidden)


def _rows(sheet: Any, path: Path, most_rows: int) -> Rows:
    sheet.reset_dimensions()  # Some programs store them wrong.
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > most_rows:
            raise InputError(f"{path}: more than the limit of {most_rows:,} rows; is it the right file?")
        cells = [_as_seen(cell) for cell in row]
        if any(cell != "" for cell in cells[_MAX_COLUMNS:]):
            raise InputError(f"{path}: row {number} is past the limit of {_MAX_COLUMNS} columns; remove some")
        if any(cell != "" for cell in cells):
            yield number, cells[:_MAX_COLUMNS]


def _as_seen(cell: Any) -> Cell:
    value = cell.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value).strip()
    # A percent sign in quotes, or after a backslash, is only shown and does not scale the number.
    if "%" in (shown := cell.number_format or "") and "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return f"{100 * value:.12g}%"
    return float(value)
