"""Calculates what rows of unlike webs ask of the brace that they share, beside rows of identical ones."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.inputs.schema import read_toml, validate
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import Array, DemandLine, buckling_load, demand_line
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.nailed_brace import MAX_WEBS, nailed_brace_curve
from rigcontrol.methods.base import entry, recorded_column
from rigcontrol.methods.brace import PlacedBrace
from rigcontrol.methods.braced_plan import ColumnFile, load_of
from rigcontrol.methods.registry import USUAL_METHOD
from rigcontrol.methods.restraints import BOUNDLESS, braced_at, restraints_of
from rigcontrol.methods.tables import Tables
from rigcontrol.outcomes import Outcome
from rigcontrol.study.alike import nominal_values
from rigcontrol.study.counting import own_reason
from rigcontrol.study.results import read_results
from rigcontrol.study.sheet import Sheet, SheetRow, read_sheet
from rigcontrol.units import QuantityKind, System

CALCULATION = (
    "This is a calculation, and no row of webs was tested. Every web of a row has the same load and moves by the same "
    "amount, and each is bowed one way or the other at random."
)
_PERCENTILES = (5, 50, 95)
_ROWS_AT_ONCE = 2000
_FEW_BOARDS = 10


class Web(NamedTuple):
    """This is a board that rows are drawn from, with the line that it asks of its brace."""

    length: float
    load: float
    at: float
    line: DemandLine
    system: System


def system_effect(
    source: Path, test: Path | None, rows: int, seed: int, keep_above_grade: bool
) -> JsonObject:
    """`test` may give the load, and the curve of one web's brace. Without a curve, the braces are the nailed ones."""
    base = read_toml(test)[1] if test else {"method": USUAL_METHOD}
    brace = validate(PlacedBrace, entry(base, "brace") or {}, str(test), "brace") if test else PlacedBrace()
    if brace.law or brace.has_neighbours or brace.webs_per_diagonal:
        raise InputError(
            f"{test}: brace: this study chooses the webs itself, and takes only a curve or slack"
        )
    if source.is_dir() and (entry(base, "loading") or brace.at):
        raise InputError(f"{test}: a demand test has its own load and place; give only the brace's curve")
    webs, notes = (
        _tested(source, keep_above_grade) if source.is_dir() else _typed(source, base, keep_above_grade)
    )
    if not webs:
        raise InputError("\n".join([f"{source}: has no board to draw from", *notes]))
    lengths = nominal_values((each.length for each in webs), 0.02)
    loads = nominal_values((each.load for each in webs), 0.005)
    groups: dict[tuple[float, float, float], list[Web]] = {}
    for each in webs:
        groups.setdefault((lengths[each.length], loads[each.load], each.at), []).append(each)
    if min(map(len, groups.values())) < _FEW_BOARDS:
        notes.append(
            f"A group has fewer than {_FEW_BOARDS} boards, so its figures say little of other boards."
        )
    tables = Tables(test.parent if test else Path())
    found = []
    for (length, load, at), members in sorted(groups.items()):
        chance = np.random.default_rng(seed)
        lines = np.array([each.line for each in members])
        counts = [
            _of_a_row(count, lines, _curve(brace, length, count, tables), rows, chance)
            for count in range(2, MAX_WEBS + 1)
        ]
        found.append(
            {
                "length_m": length,
                "axial_load_N": load,
                "at_m": at * length,
                "boards": len(members),
                "webs": counts,
            }
        )
    about = {"rows": rows, "seed": seed, "display_units": webs[0].system.value}
    return about | {"groups": found, "notes": [CALCULATION, *notes, *tables.notes]}


def _curve(brace: PlacedBrace, length: float, webs: int, tables: Tables) -> Curve:
    if not brace.has_a_law:
        try:
            nailed_brace_curve(length, webs)
        except InputError as error:
            raise InputError(f"{error}, in a test file that --test names") from None
        brace = brace.model_copy(update={"webs_per_diagonal": webs})
    curve = brace.curve(length, tables, *BOUNDLESS)
    assert curve
    return curve


def _of_a_row(count: int, lines: Array, curve: Curve, rows: int, chance: np.random.Generator) -> JsonObject:
    """A row acts as `count` webs of its mean line."""
    drawn = lines[chance.integers(len(lines), size=(rows, count))]
    intercepts = (drawn[..., 1] * chance.choice((-1, 1), (rows, count))).mean(axis=1)
    return {
        "webs": count,
        "mixed": _figures(count * _forces_on(curve, drawn[..., 0].mean(axis=1), np.abs(intercepts))),
        "identical": _figures(count * _forces_on(curve, lines[:, 0], np.abs(lines[:, 1]))),
    }


def _forces_on(curve: Curve, slopes: Array, intercepts: Array) -> Array:
    """Returns the force at which the curve first rises through each line, or infinity if it never does."""
    deflections, forces = np.array([curve.deflections, curve.forces])
    found = []
    for start in range(0, len(slopes), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        surplus = forces - slopes[part, None] * deflections - intercepts[part, None]
        above = np.maximum((surplus > 0).argmax(axis=1), 1)
        before, after = (surplus[np.arange(len(above)), each] for each in (above - 1, above))
        holds = after > 0
        fraction = before / np.where(holds, before - after, 1.0)
        found.append(
            np.where(holds, forces[above - 1] + fraction * (forces[above] - forces[above - 1]), np.inf)
        )
    return np.concatenate(found)


def _figures(forces: Array) -> JsonObject:
    """A row whose brace fails ranks above all the others, so a percentile among those has no value."""
    ranked = np.percentile(forces, _PERCENTILES, method="inverted_cdf")
    figures = {
        f"force_p{level}_N": float(each) if each < np.inf else None
        for level, each in zip(_PERCENTILES, ranked, strict=True)
    }
    return {"chance_of_failure": float(np.isinf(forces).mean())} | figures


def _typed(sheet: Path, base: Mapping[str, Any], keep_above_grade: bool) -> Sheet[Web]:
    tables = Tables(sheet.parent)

    def web(row: SheetRow) -> Web | str:
        file = validate(
            ColumnFile, {key: row.written[key] for key in row.written if key in ColumnFile.model_fields}, ""
        )
        column = braced_at(file.specimen.column, restraints_of(file.brace, file.specimen.length, None))
        load = load_of(file, tables)
        if not keep_above_grade and (reason := own_reason({"outcome": Outcome.COMPLETED}, file.labels)):
            return reason
        if load >= buckling_load(column):
            return "it would buckle in an S, whatever its brace"
        system = parse_quantity(row.written["specimen"]["length"], QuantityKind.LENGTH).system
        return Web(column.length, load, column.braced_at[0], demand_line(column, load), system)

    found, notes = read_sheet(sheet, web, base)
    ideal = "Each board is taken as an ideal column with its measured bow. A brace that the sheet gives is not used."
    return _without_those_left_out(found, [ideal, *notes])


def _tested(folder: Path, keep_above_grade: bool) -> Sheet[Web]:
    results, notes = read_results(folder, keep_above_grade)
    found: list[Web | str] = []
    for each in results:
        if each.excluded or "ideal_stiffness_N_per_m" not in each.values:
            found.append(each.excluded or "it is no brace demand test with a line")
            continue
        line = DemandLine(
            each.values["ideal_stiffness_N_per_m"], max(each.values["rigid_brace_force_N"], 0.0)
        )
        column = recorded_column(each.setup)
        found.append(Web(column.length, each.setup["test_load_N"], column.braced_at[0], line, each.system))
    return _without_those_left_out(found, ["Each board has the line that its demand test measured.", *notes])


def _without_those_left_out(found: Sequence[Web | str], notes: list[str]) -> Sheet[Web]:
    reasons = [each for each in found if isinstance(each, str)]
    notes += [f"Left out: {reasons.count(reason)} ({reason})." for reason in dict.fromkeys(reasons)]
    return Sheet([each for each in found if isinstance(each, Web)], notes)
