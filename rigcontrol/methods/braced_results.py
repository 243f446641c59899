"""The figures of a braced column's result, and of its prediction, as a record and `--json` have them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from rigcontrol.analysis.load_path import Elastic, margin_on
from rigcontrol.analysis.prediction import any_solver, predict, solver_for
from rigcontrol.braces.model import BraceModel
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import demand_line
from rigcontrol.mechanics.sides import side_of
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import theory_forces
from rigcontrol.methods.base import recorded_braces, recorded_column

_PREDICTED = ("outcome", "axial_load_N", "brace_force_N", "brace_deflection_m", "stability_margin")


def restraint_rows(
    column: Column, axes: Sequence[str], each: Sequence[tuple[float, float]]
) -> list[JsonObject]:
    """`each` has every brace's force and deflection."""
    return [
        {"axis": axis, "at_m": at * column.length, "brace_force_N": force, "brace_deflection_m": deflection}
        for axis, at, (force, deflection) in zip(axes, column.braced_at, each, strict=True)
    ]


def result_values(result: Elastic) -> JsonObject:
    return dict(zip(_PREDICTED, result, strict=False))


def predicted(
    column: Column,
    braces: Sequence[BraceModel],
    axes: Sequence[str],
    path: Sequence[float],
    s_shaped: bool,
    ramp_time: float = 0.0,
    timeout: float = inf,
) -> JsonObject:
    """Returns what is expected of a real board, with the ideal column's under `elastic`. Raises `LawError`.

    The load follows the `path`, and ends at the test load.
    """

    def values(result: Elastic) -> JsonObject:
        rows = {"restraints": restraint_rows(column, axes, result.restraints)} if result.restraints else {}
        return result_values(result) | rows

    with any_solver(path, ramp_time, braces, timeout) as solve:
        found = predict(column, path[-1], braces, s_shaped, solve=solve)
    interval = {"brace_force_low_N": found.force_low, "brace_force_high_N": found.force_high}
    return values(found.expected) | interval | {"elastic": values(found.elastic), "warning": found.warning}


def recorded_prediction(setup: Mapping[str, Any]) -> JsonObject:
    """It holds at most a warning, if a lab's own law gave no prediction."""
    braces = recorded_braces(setup)
    if any(each.own for each in braces):
        return dict(setup.get("prediction") or {})
    axes = [each["axis"] for each in setup.get("restraints", ())]
    s_shaped = setup["specimen"].get("bow_shape") == "S"
    return predicted(recorded_column(setup), braces, axes, [setup["test_load_N"]], s_shaped)


def conclusions(column: Column, braces: Sequence[BraceModel], measured: Mapping[str, Any]) -> JsonObject:
    """Returns what follows from the measured values. What needs a lab's own law is left to the test itself."""
    load = measured["axial_load_N"]
    force = measured["brace_force_N"]
    deflection = measured["brace_deflection_m"]
    neighbours = braces[0].neighbours
    side = 1.0 if neighbours else side_of(force, deflection)
    found: JsonObject = {"theories_N": theory_forces(column, load, deflection, side)}
    if neighbours:
        found["diagonal_force_N"] = force + sum(
            demand_line(each, load).force_at(deflection) for _, each in neighbours
        )
    if any(each.own for each in braces):
        return found
    deflections = [each["brace_deflection_m"] for each in measured.get("restraints", [measured])]
    found["stability_margin"] = margin_on(column, load, [each.new_law() for each in braces], deflections)
    if neighbours:
        alone = solver_for(load, [replace(braces[0], neighbours=())])(column)
        found["identical_webs"] = result_values(alone) | {
            "diagonal_force_N": (len(neighbours) + 1) * alone.force
        }
    return found
