"""Writes a record's samples as a spreadsheet."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol.record.opening import open_record
from rigcontrol.record.spreadsheets import (
    MOST_XLSX_ROWS,
    Tab,
    is_workbook,
    new_sheet,
    write_workbook,
)
from rigcontrol.units import QuantityKind, System, display_unit

_PIECE = 16384
_IN_ASCII = {"°C": "degC", "%": "pct", "µε": "microstrain", "lbf·in": "lbf_in", "N·m": "Nm"}

# This callback is told how many more of the record's samples have been dealt with.
Advance = Callable[[int], object]


def layout_of(file: h5py.File) -> tuple[float, dict[str, QuantityKind]]:
    """Returns the sample rate, and the quantity of each column."""
    kinds = {name: QuantityKind(column.attrs["units"]) for name, column in file["data"].items()}
    return file["setup"].attrs["sample_rate_Hz"], kinds


def check_export(record: Path, out: Path, every: float | None) -> int:
    """Refuses what could not be finished. Returns how many samples the record has."""
    with open_record(record) as file:
        times = file["data/time"]
        rate = layout_of(file)[0]
        rows = len(times)
        if is_workbook(out) and rows > MOST_XLSX_ROWS and every:
            rows = int(_kept(times[:], every, rate).sum())
        if is_workbook(out) and rows > MOST_XLSX_ROWS:
            enough = np.ceil(100 * times[-1] / MOST_XLSX_ROWS) / 100
            raise InputError(
                f"{record}: {rows:,} rows are more than the {MOST_XLSX_ROWS:,} that an xlsx sheet holds; "
                f'export to CSV, or give --every "{enough:g} s"'
            )
        return len(times)


def export_samples(
    record: Path, out: Path, every: float | None, system: System, beside: Sequence[Tab], advance: Advance
) -> int:
    """Writes every sample, or the one at each multiple of `every` seconds. Returns the number of rows.

    A workbook also gets the tabs `beside`.
    """
    count = 0

    def lines() -> Iterator[str]:
        """Formats a piece's rows with one pattern, which is many times quicker than a call for each number."""
        nonlocal count
        for piece in _pieces(data, every, rate, advance):
            values = piece.T / [unit.size for unit in units.values()]
            values[:, 0] = values[:, 0].round(6)
            values[~np.isfinite(values)] = np.nan
            count += len(values)
            pattern = "%r" + ",%.7g" * (len(units) - 1) + "\r\n"
            yield (pattern * len(values) % tuple(values.ravel().tolist())).replace("nan", "")

    with open_record(record) as file, new_sheet(out) as scratch:
        data = file["data"]
        rate, kinds = layout_of(file)
        units = {name: display_unit(kind, system) for name, kind in kinds.items()}
        header = [f"{name}_{_IN_ASCII.get(unit.symbol, unit.symbol)}" for name, unit in units.items()]
        if is_workbook(out):
            rows = (
                [float(cell) if cell else None for cell in line.split(",")]
                for text in lines()
                for line in text.splitlines()
            )
            write_workbook(scratch, [Tab("data", header, rows), *beside])
        else:
            with scratch.open("w", newline="", encoding="utf-8") as csv:
                csv.write(",".join(header) + "\r\n")
                csv.writelines(lines())
    return count


def _pieces(
    data: h5py.Group, every: float | None, rate: float, advance: Advance
) -> Iterator[NDArray[np.float64]]:
    columns = list(data.values())
    for start in range(0, len(columns[0]), _PIECE):
        piece = np.array([column[start : start + _PIECE] for column in columns])
        yield piece[:, _kept(piece[0], every, rate)] if every else piece
        advance(piece.shape[1])


def _kept(times: NDArray[np.float64], every: float, rate: float) -> NDArray[np.bool_]:
    """A sample is kept if a multiple of the interval falls within its own period."""
    sample = np.rint(times * rate)
    apart = max(1.0, rate * every)
    return np.asarray(np.floor((sample + 0.5) / apart) > np.floor((sample - 0.5) / apart))
