"""The results of many tests, from a folder of records or from a sheet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from rigcontrol.errors import InputError, refuse_all, rows_named
from rigcontrol.inputs.schema import validate
from rigcontrol.inputs.tables import WantedColumn, read_table
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.plausible import doubts_about
from rigcontrol.mechanics.theories import in_magnitudes
from rigcontrol.methods.base import recorded_curve
from rigcontrol.methods.registry import method_of
from rigcontrol.outcomes import CUT_SHORT, UNDECIDED, Outcome
from rigcontrol.record.folder import read_folder, records_in
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import (
    EDITED_ELSEWHERE,
    corrected_notes,
    read_amendments,
    read_events,
    read_tree,
    warnings_of,
)
from rigcontrol.study.decisions import Decisions
from rigcontrol.study.sheet import (
    RESULT_COLUMNS,
    Sheet,
    SheetRow,
    column_notes,
    labels_in,
    read_sheet,
    repeats,
)
from rigcontrol.units import QuantityKind, System, json_key

_PEAK_COLUMNS = {
    "axial_load": QuantityKind.FORCE,
    "moment": QuantityKind.MOMENT,
    "eccentricity": QuantityKind.LENGTH,
}


@dataclass(frozen=True)
class SpecimenResult:
    """This is one specimen's result, whether it came from a record or from a row of a sheet."""

    method: str
    # The setup and the values are laid out as a record's /setup and /result.
    setup: Mapping[str, Any]
    values: Mapping[str, Any]
    curve: Curve | None
    # Why it is left out of the statistics.
    excluded: str | None = None
    simulated: bool = False
    # The units that it was shown or written in.
    system: System = System.US
    # A record also gives its operator, start_time, amendments, notes and warnings.
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def specimen(self) -> str:
        return str(self.setup["specimen"]["id"])


def read_results(
    path: Path,
    keep_above_grade: bool = False,
    only: Sequence[Path] = (),
    progress: Callable[[int, int], object] = lambda *_: None,
) -> Sheet[SpecimenResult]:
    """Reads a folder, a record or a sheet. With `only`, it reads those records in place of all the folder's."""
    notes: list[str] = []
    if path.is_dir():
        results, notes = _from_folder(path, only, progress)
    elif path.suffix.lower() == ".h5":
        results = list(filter(None, [_from_record(path, {})]))
    else:
        results, notes = _from_sheet_of_peaks(path) or _from_sheet(path)
    if not results:
        raise InputError("\n".join([f"{path}: holds no result of a test", *notes]))
    for each in results:
        doubts = doubts_about(each.setup["specimen"], each.system)
        notes += [f"{each.specimen}: {doubt}" for doubt in doubts.values()]
        if EDITED_ELSEWHERE in each.about.get("warnings", ()):
            notes.append(f"{each.specimen}: {EDITED_ELSEWHERE}")
    return Sheet([each if keep_above_grade else _unless_above_grade(each) for each in results], notes)


def _unless_above_grade(result: SpecimenResult) -> SpecimenResult:
    above = result.setup.get("labels", {}).get("above_grade", "").lower() in ("yes", "y", "true", "1")
    return replace(result, excluded="above its grade") if above and not result.excluded else result


def _from_folder(
    folder: Path, only: Sequence[Path], progress: Callable[[int, int], object]
) -> Sheet[SpecimenResult]:
    paths = only or records_in(folder)
    excluded = {each: Decisions(each).standing("exclude") for each in {path.parent for path in paths}}
    done = count()

    def read(path: Path) -> SpecimenResult | None:
        progress(next(done), len(paths))
        return _from_record(path, excluded.get(path.parent, {}))

    found, notes = read_folder(folder, read, only)
    return Sheet([result for result in found.values() if result], notes)


def _from_record(path: Path, excluded: Mapping[str, str]) -> SpecimenResult | None:
    with open_record(path) as file:
        if "specimen" not in file["setup"]:
            return None
        setup = read_tree(file["setup"], without=("_file", "readings", "uncertainties"))
        values = in_magnitudes(read_tree(file["result"]))
        cut_short = values["outcome"] if values["outcome"] in CUT_SHORT else None
        if values.get("could_be_specimen"):
            cut_short = UNDECIDED
        amendments = read_amendments(file)
        events = read_events(file)
        about = {
            "operator": file.attrs.get("operator"),
            "start_time": file.attrs.get("start_time"),
            "amendments": list(map(asdict, amendments)),
            "notes": list(filter(None, corrected_notes(events, amendments).values())),
            "warnings": warnings_of(file, events, values, setup["specimen"]),
        }
        return SpecimenResult(
            file.attrs["method"],
            setup,
            values,
            recorded_curve(setup),
            excluded.get(file.attrs["specimen"]) or cut_short,
            bool(file.attrs["simulated"]),
            System(file.attrs["display_units"]),
            about,
        )


def _from_sheet(path: Path) -> Sheet[SpecimenResult]:
    needed = ("brace_force", "brace_deflection")
    rows, notes = read_sheet(path, lambda row: (row, _from_row(row)), also_needed=needed)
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


def _from_sheet_of_peaks(path: Path) -> Sheet[SpecimenResult] | None:
    """Returns None unless the sheet gives each specimen's axial load and moment."""
    peaks = [WantedColumn(name, required=name != "eccentricity") for name in _PEAK_COLUMNS]
    try:
        table = read_table(path, [WantedColumn("specimen", ("id",)), *peaks])
    except InputError:
        return None
    results = {}
    problems = []
    for row in table.rows:
        values: JsonObject = {"outcome": Outcome.COLUMN_FAILURE.value}
        for name, kind in _PEAK_COLUMNS.items():
            try:
                if name != "eccentricity" or table.text(row, name):
                    values[json_key(name, kind)] = table.quantity(row, name, kind)
            except InputError as error:
                problems.append(str(error))
        labels = labels_in(table, row)
        specimen = {"id": table.text(row, "specimen")}
        setup = {"specimen": specimen, "labels": labels, "eccentricity_m": values.get("eccentricity_m")}
        system = System.US if table.unit("axial_load").lower().startswith(("lb", "kip")) else System.SI
        results[row.number] = SpecimenResult(labels.get("method", "test"), setup, values, None, system=system)
    refuse_all(problems)
    return _as_magnitudes(results, [*column_notes(table), *repeats(table), *table.notes])


def _from_row(row: SheetRow) -> SpecimenResult | None:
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
    setup, curve = method.theories.from_sheet(file)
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
    return SpecimenResult(method_name, setup, values, curve)
