"""How a campaign of braced columns departs from the four theories."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from rigcontrol.analysis import statistics
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.theories import THEORIES, theories_for, theory_forces, winter
from rigcontrol.methods.base import recorded_column
from rigcontrol.outcomes import Outcome
from rigcontrol.study.experiments import Experiments
from rigcontrol.study.grouping import grouped
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import System

_MEASURED = ("axial_load_N", "brace_force_N", "brace_deflection_m")
# With more, as in the thesis, each has too few tests for deviations of its own.
_MOST_EXPERIMENTS = 12
_OF_A_LINE = ("rigid_brace_force_N", "ideal_stiffness_N_per_m", "apparent_bow_m", "apparent_euler_load_N")


def analyze_deviations(
    results: Sequence[SpecimenResult], experiments: Experiments, by: Sequence[str], system: System
) -> JsonObject:
    rows: dict[int, JsonObject] = {
        id(result): _row(result) | {"method": result.method, "experiment": experiments.name_of(result)}
        for result in results
    }
    specimens = list(rows.values())
    counted = experiments.counted

    def deviations(members: Sequence[SpecimenResult], theory: str) -> list[float]:
        return [value for each in members if (value := rows[id(each)]["deviation"][theory]) is not None]

    def figures(column: str, name: str, members: Sequence[SpecimenResult]) -> JsonObject:
        deviation = {theory: statistics.deviation_figures(deviations(members, theory)) for theory in THEORIES}
        factor = statistics.conservative_factor(
            [
                _needed_bow_factor(each)
                for each in members
                if "plaut" in theories_for(recorded_column(each.setup))
            ]
        )
        return {"by": column, "name": name, "n": len(members), "deviation": deviation, "bow_factor": factor}

    groups = [figures("", "all", counted)]
    notes = experiments.pooling_notes({"all": counted})
    between_groups = []
    for column in (by or ["length_class"]) if counted else ():
        parts = grouped(counted, column, system)
        groups += [figures(column, name, members) for name, members in parts.items()]
        if len(parts) > 1:
            notes += experiments.pooling_notes(parts)
        for theory in THEORIES:
            if test := statistics.kruskal_wallis([deviations(members, theory) for members in parts.values()]):
                between_groups.append({"by": column, "theory": theory} | test)
    if not by and 1 < len(experiments.groups) <= _MOST_EXPERIMENTS:
        groups += [figures("experiment", name, members) for name, members in experiments.groups.items()]

    between_theories = []
    for pair in combinations(THEORIES, 2):
        both = [[rows[id(each)]["deviation"][theory] for theory in pair] for each in counted]
        if test := statistics.wilcoxon([one - other for one, other in both if None not in (one, other)]):
            between_theories.append({"theories": list(pair)} | test)
    # The same boards stand in every brace's group, so these are no independent samples to test between.
    predicted = _on_each_brace(counted)
    for name, members in predicted.items():
        rows |= {id(each): _row(each) for each in members}
        held = sum(each.values["outcome"] == Outcome.EQUILIBRIUM for each in members)
        groups.append(figures("brace", name, members) | {"held": held})
    lines = {
        key: statistics.percentile_figures(values)
        for key in _OF_A_LINE
        if (values := [each.values[key] for each in counted if key in each.values])
    }
    return ({"lines": lines} if lines else {}) | {
        "specimens": specimens,
        "groups": groups,
        "kruskal_wallis": between_groups,
        "wilcoxon": between_theories,
        "notes": notes,
    }


def _on_each_brace(results: Sequence[SpecimenResult]) -> dict[str, list[SpecimenResult]]:
    """Groups by brace what the brace demand tests predict for each brace."""
    predicted: dict[str, list[SpecimenResult]] = {}
    for result in results:
        for brace in result.values.get("braces", ()):
            predicted.setdefault(brace["name"], []).append(replace(result, values=brace))
    return predicted


def _row(result: SpecimenResult) -> JsonObject:
    measured = {key: result.values.get(key) for key in _MEASURED}
    load, force, deflection = (value or 0.0 for value in measured.values())
    forces = theory_forces(recorded_column(result.setup), load, deflection)
    deviation = {name: force / forces[name] - 1 if forces.get(name, 0) > 0 else None for name in THEORIES}
    about = {"specimen": result.specimen, "outcome": result.values["outcome"], "excluded": result.excluded}
    line = {key: result.values[key] for key in (*_OF_A_LINE, "softest_brace") if key in result.values}
    return about | measured | line | {"deviation": deviation}


def _needed_bow_factor(result: SpecimenResult) -> float:
    """Returns the factor that, in place of Plaut's 1.5, would have given just the measured force."""
    load, force, deflection = (result.values[key] for key in _MEASURED)
    line = winter(recorded_column(result.setup), load)
    excess = float(force - line.slope * deflection)
    if line.intercept > 0:
        return excess / line.intercept
    return math.inf if excess > 0 else 0.0
