"""The tabs of a workbook, with each cell as its user sees it. A TDMS file counts as one, with a tab for each group."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.inputs.cells import Cell

_MAX_UNPACKED_BYTES = 200_000_000
_MAX_COLUMNS = 200
# A formula that was written by a script, and never worked out by a spreadsheet.
_NO_VALUE = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_TDMS = b"TDSm"
# A double that stands for a decimal number is rounded to this many figures, as a spreadsheet shows it.
_PERCENT_FIGURES = 12


class Worksheet(NamedTuple):
    """A worksheet is one tab of a workbook, with the rows that hold anything."""

    name: str
    hidden: bool
    rows: list[tuple[int, Sequence[Cell]]]
    notes: Sequence[str] = ()


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE, _TDMS))


def read_tabs(content: bytes, path: Path, most_rows: int) -> list[Worksheet]:
    """Reads the tabs that hold anything, and puts the hidden ones last."""
    try:
        if content.startswith(_TDMS):
            tabs = _tdms_groups(content, path, most_rows)
        elif content.startswith(_ZIP):
            tabs = _zipped_tabs(content, path, most_rows)
        else:
            tabs = _tabs_without_formats(content, path, most_rows)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A damaged file raises whatever its parser does, even a panic of Rust's.
        what = "TDMS file" if content.startswith(_TDMS) else "workbook"
        raise InputError(
            f"{path}: not a readable {what} ({error}); save it again, with no password"
        ) from None
    return sorted((tab for tab in tabs if tab.rows), key=lambda tab: tab.hidden)


def _zipped_tabs(content: bytes, path: Path, most_rows: int) -> list[Worksheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB; save it as CSV")
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        unworked = any(_NO_VALUE.search(archive.read(name)) for name in sheets)
    tabs = []
    try:
        with warnings.catch_warnings(action="ignore"):
            # Such a formula would read as an empty cell. As its own text it is refused wherever it matters.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not unworked)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs store them wrong.
                cells = ([_as_seen(cell) for cell in row] for row in sheet.iter_rows())
                tabs.append(
                    Worksheet(sheet.title, sheet.sheet_state != "visible", _rows(cells, path, most_rows))
                )
    except InputError:
        raise
    except Exception:  # Only openpyxl knows a percent cell, but it refuses styles that Excel itself forgives.
        if unworked:
            raise
        return _tabs_without_formats(content, path, most_rows)
    return tabs


def _tabs_without_formats(content: bytes, path: Path, most_rows: int) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tabs = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            values = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False, nrows=most_rows + 1)
            cells = [[_as_cell(value) for value in row] for row in values]
            notes = _mark_percentages(cells)
            hidden = about.visible != SheetVisibleEnum.Visible
            tabs.append(Worksheet(about.name, hidden, _rows(cells, path, most_rows), notes))
    return tabs


def _mark_percentages(rows: Sequence[list[Cell]]) -> list[str]:
    """A cell that shows 12% holds 0.12. With no formats, only its heading and its size can tell that."""
    notes = []
    for place, cells in enumerate(zip(*rows, strict=False)):
        numbers = [cell for cell in cells if isinstance(cell, float)]
        in_percent = any(isinstance(cell, str) and "%" in cell for cell in cells)
        if in_percent and numbers and all(0 < number < 1 for number in numbers):
            for row in rows:
                if isinstance(value := row[place], float):
                    row[place] = _as_percentage(value)
            notes.append(f"Column {place + 1} was taken to have percent cells, so that 0.12 stands for 12%.")
    return notes


def _tdms_groups(content: bytes, path: Path, most_rows: int) -> list[Worksheet]:
    from nptdms import TdmsFile

    file = TdmsFile.read(io.BytesIO(content))
    if file.file_status.incomplete_final_segment:
        raise InputError(f"{path}: the TDMS file is cut short; copy or save it again")
    tabs = []
    for group in file.groups():
        channels = group.channels()
        names = [each.name for each in channels]
        units = [str(_unit_of(each.properties)) for each in channels]
        columns = [[_as_cell(value) for value in each[: most_rows + 1].tolist()] for each in channels]
        cells = chain([names, units], zip_longest(*columns, fillvalue=""))
        tabs.append(Worksheet(group.name, False, _rows(cells, path, most_rows)))
    return tabs


def _unit_of(properties: Mapping[str, object]) -> object:
    return properties.get("unit_string") or properties.get("NI_UnitDescription", "")


def _rows(rows: Iterable[Sequence[Cell]], path: Path, most_rows: int) -> list[tuple[int, Sequence[Cell]]]:
    kept = []
    for number, cells in enumerate(rows, start=1):
        if number > most_rows:
            raise InputError(f"{path}: more than the limit of {most_rows:,} rows; is it the right file?")
        if any(cell != "" for cell in cells[_MAX_COLUMNS:]):
            raise InputError(f"{path}: row {number} is past the limit of {_MAX_COLUMNS} columns; remove some")
        if cells.count("") < len(cells):
            kept.append((number, cells[:_MAX_COLUMNS]))
    return kept


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return "" if value is None else str(value).strip()


def _as_percentage(fraction: float) -> str:
    return f"{100 * fraction:.{_PERCENT_FIGURES}g}%"


def _as_seen(cell: Any) -> Cell:
    value = _as_cell(cell.value)
    # A percent sign in quotes, or after a backslash, is only shown and does not scale the number.
    if isinstance(value, float) and "%" in (shown := cell.number_format or ""):
        return _as_percentage(value) if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else value
    return value
