"""Reads a sheet of results: of braced columns, or of strengths."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rigcontrol.errors import InputError, refuse_all, rows_named
from rigcontrol.inputs.grid import GridRow
from rigcontrol.inputs.header import WantedColumn
from rigcontrol.inputs.quantities import parse_quantity, parse_unit
from rigcontrol.inputs.schema import validate
from rigcontrol.inputs.tables import Table, read_table
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import method_of
from rigcontrol.methods.tables import Tables
from rigcontrol.outcomes import Outcome
from rigcontrol.study.conditions import Condition, settings_of, size_and_grade
from rigcontrol.study.sheet import (
    RESULT_COLUMNS,
    Sheet,
    SheetRow,
    column_notes,
    labels_in,
    read_sheet,
    repeats,
)
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import QuantityKind, json_key

# A sheet of strengths has at least one of these columns.
_STRENGTHS = {
    "axial_load": QuantityKind.FORCE,
    "moment": QuantityKind.MOMENT,
    "peak_load": QuantityKind.FORCE,
    "strength": QuantityKind.STRESS,
    "bending_stress": QuantityKind.STRESS,
}
_SIZES = ("length", "depth", "thickness")
_ALIASES = {
    "specimen": ("id", "specimen_id", "sample", "piece"),
    "peak_load": ("load", "max_load", "maximum_load", "failure_load", "ultimate_load", "fmax", "pmax"),
    "strength": ("stress",),
    "bending_stress": ("bending_strength", "mor", "modulus_of_rupture"),
}
# Labels with these names say how a specimen was tested.
_SETTINGS = ("method", "support", "spans")


def read_result_sheet(path: Path) -> Sheet[SpecimenResult]:
    """A sheet with a brace's force or deflection is of braced columns, and any other is of strengths."""
    if not any(_has_column(path, name) for name in ("brace_force", "brace_deflection")):
        for name in _STRENGTHS:
            if _has_column(path, name):
                return _from_sheet_of_strengths(path, name)
        raise InputError(
            f"{path}: no header row with results. Braced columns need 'brace_force' and 'brace_deflection'. "
            f"Strengths need one of {', '.join(_STRENGTHS)}. Head each column with its name and unit"
        )
    return _from_sheet(path)


def _has_column(path: Path, name: str) -> bool:
    try:
        read_table(path, [WantedColumn(name, _ALIASES.get(name, ()))], only_looking=True)
    except InputError as error:
        return "no header row with" not in str(error)
    return True


def _from_sheet(path: Path) -> Sheet[SpecimenResult]:
    needed = ("brace_force", "brace_deflection")
    tables = Tables(path.parent)
    rows, notes = read_sheet(path, lambda row: (row, _from_row(row, tables)), also_needed=needed)
    if untested := [row.line.number for row, result in rows if result is None]:
        notes.append(f"Left out as not tested, for having no result: {rows_named(untested)}.")
    tested = {row.line.number: result for row, result in rows if result}
    by_grade = [
        row.line.number
        for row, result in rows
        if result and row.result("axial_load") is None and "test_load" not in row.written.get("loading", {})
    ]
    if by_grade:
        notes.append(
            f"The axial load was taken as the test load of the grade and the length: {rows_named(by_grade)}."
        )
    return _as_magnitudes(tested, notes)


def _as_magnitudes(results: Mapping[int, SpecimenResult], notes: list[str]) -> Sheet[SpecimenResult]:
    """A sign says only which way a transducer faced, unless the brace pushed where others of the sheet pulled."""
    force = "brace_force_N"
    deflection = "brace_deflection_m"
    never_positive = {
        key for key in (force, deflection) if all(each.values.get(key, 0) <= 0 for each in results.values())
    }
    kept = []
    turned = []
    opposed = []
    for number, result in results.items():
        negative = {key for key, value in result.values.items() if isinstance(value, float) and value < 0}
        moved = all(result.values.get(key) for key in (force, deflection))
        contrary = (negative & {force, deflection}) - never_positive
        contrary = contrary if moved and not {force, deflection} <= negative else set()
        if negative - contrary:
            turned.append(number)
        if contrary:
            opposed.append(number)
        values = {**result.values, **{key: -result.values[key] for key in negative - contrary}}
        excluded = "its brace force is against its deflection" if force in contrary else None
        kept.append(replace(result, values=values, excluded=excluded))
    if turned:
        notes.append(f"Negative values were taken as magnitudes: {rows_named(turned)}.")
    if opposed:
        notes.append(
            f"The brace force and the deflection have opposite signs, which were kept: {rows_named(opposed)}."
        )
    return Sheet(kept, notes)


def _from_sheet_of_strengths(path: Path, found: str) -> Sheet[SpecimenResult]:
    names = ("specimen", *_STRENGTHS, "eccentricity", *_SIZES)
    table = read_table(path, [WantedColumn(name, _ALIASES.get(name, ()), name == found) for name in names])
    results = {}
    problems = []
    for row in table.rows:
        try:
            results[row.number] = _strengths_in(table, row, found)
        except InputError as error:
            problems.append(str(error))
    refuse_all(list(dict.fromkeys(problems)))
    notes = [*column_notes(table), *(repeats(table) if "specimen" in table.columns else ()), *table.notes]
    rows, notes = _as_magnitudes(results, notes)
    with_stresses = [replace(each, values=_stresses(each) | dict(each.values)) for each in rows]
    if any(_stresses(each) for each in rows):
        notes.append(
            "Stresses are an axial load over the section's area, and a moment over its modulus on edge."
        )
    return Sheet(with_stresses, notes)


def _strengths_in(table: Table, row: GridRow, first: str) -> SpecimenResult:
    values: JsonObject = {"outcome": Outcome.COLUMN_FAILURE.value}
    for name, kind in _STRENGTHS.items():
        if name in table.columns:
            values[json_key(name, kind)] = table.quantity(row, name, kind)
    lengths = {
        f"{name}_m": table.quantity(row, name, QuantityKind.LENGTH)
        for name in ("eccentricity", *_SIZES)
        if table.text(row, name)
    }
    labels = labels_in(table, row)
    conditions = [Condition(name, labels[name]) for name in _SETTINGS if name in labels]
    if (eccentricity := lengths.pop("eccentricity_m", None)) is not None:
        values["eccentricity_m"] = eccentricity
        conditions.append(Condition("eccentricity", eccentricity, QuantityKind.LENGTH))
    specimen = {"id": table.text(row, "specimen") or f"row {row.number}", **lengths}
    conditions += size_and_grade(specimen | {"grade": labels.get("grade")})
    setup = {"specimen": specimen, "labels": labels, "eccentricity_m": eccentricity}
    system = parse_unit(table.reading(row, first)[1], _STRENGTHS[first]).system
    return SpecimenResult(
        labels.get("method", "test"), setup, values, None, system=system, conditions=conditions
    )


def _stresses(result: SpecimenResult) -> JsonObject:
    specimen = result.setup["specimen"]
    stresses = {}
    if (area := specimen.get("depth_m", 0) * specimen.get("thickness_m", 0)) > 0:
        if "axial_load_N" in result.values:
            stresses["axial_stress_Pa"] = result.values["axial_load_N"] / area
        if "moment_Nm" in result.values:
            stresses["bending_stress_Pa"] = 6 * result.values["moment_Nm"] / (area * specimen["depth_m"])
    return stresses


def _from_row(row: SheetRow, tables: Tables) -> SpecimenResult | None:
    """Returns None for a specimen that has not been tested yet."""
    values: JsonObject = {}
    problems = []
    method_name, method = method_of(row.written, "")
    assert method.theories is not None
    for name, kind in RESULT_COLUMNS.items():
        try:
            values[json_key(name, kind)] = row.result(name)
        except InputError as error:
            problems.append(str(error))
    try:
        file = validate(method.schema, row.written, "")
    except InputError as error:
        problems.append(str(error))
    refuse_all(problems)
    if all(value is None for value in values.values()):
        return None
    setup, curve = method.theories.from_sheet(file, tables)
    if values["axial_load_N"] is None:
        values["axial_load_N"] = setup["test_load_N"]
    elif "test_load" not in row.written.get("loading", {}):
        setup["test_load_N"] = abs(values["axial_load_N"])
    for name, kind in RESULT_COLUMNS.items():
        if values[json_key(name, kind)] is None:
            otherwise = ", or give a test_load or a known grade" if name == "axial_load" else ""
            problems.append(f"{name}: the cell is empty; fill it in{otherwise}")
    refuse_all(problems)
    if values["axial_load_N"] == 0:
        raise InputError("axial_load: must be above zero")
    failure = str(file.labels.get("outcome") or file.labels.get("failure", "none")).lower()
    values["outcome"] = Outcome.EQUILIBRIUM.value if failure == "none" else failure
    setup = {"specimen": file.specimen.described(), "labels": file.labels} | setup
    conditions = [*settings_of(file, setup, defaults=False), *size_and_grade(setup["specimen"])]
    system = parse_quantity(row.written["specimen"]["length"], QuantityKind.LENGTH).system
    return SpecimenResult(method_name, setup, values, curve, system=system, conditions=conditions)
