"""A series of tests to failure: its groups with their statistics, and the ends of its interaction curve."""

from collections.abc import Callable, Sequence
from statistics import fmean

from rigcontrol.json_object import JsonObject
from rigcontrol.outcomes import Outcome
from rigcontrol.study.experiments import Experiments, figures_of, leading_keys
from rigcontrol.study.grouping import grouped
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import System

# The JSON has these wherever the tests do, beside each method's leading results.
_ALWAYS_GIVEN = (
    "axial_load_N",
    "moment_Nm",
    "lateral_load_N",
    "strength_Pa",
    "southwell_load_N",
    "modulus_Pa",
    "brace_force_N",
)


def analyze_strengths(
    results: Sequence[SpecimenResult], experiments: Experiments, by: Sequence[str], system: System
) -> JsonObject:
    counted = experiments.counted
    leading = leading_keys(counted or results)
    keys = list(dict.fromkeys([*leading, *_ALWAYS_GIVEN]))
    parts = [("experiment", experiments.groups)]
    parts += [(column, grouped(counted, column, system)) for column in by if counted]
    groups = []
    notes = []
    for column, named in parts:
        notes += experiments.pooling_notes(named)
        for name, members in named.items():
            averaged = [each for each in members if each.in_the_mean]
            groups.append({"by": column, "name": name, "n": len(members)} | figures_of(averaged, keys))
    specimens = [
        {
            "specimen": each.specimen,
            "method": each.method,
            "outcome": each.values["outcome"],
            "excluded": each.excluded,
            "experiment": experiments.name_of(each),
        }
        | {key: each.values[key] for key in keys if each.values.get(key) is not None}
        for each in results
    ]
    # These methods look for a peak, so a test that ran to its end had not failed.
    unbroken = [
        each.specimen
        for each in counted
        if each.values["outcome"] == Outcome.COMPLETED and "stroke_rate_m_per_s" in each.setup
    ]
    if unbroken:
        notes.append(
            f"These tests reached their bounds before the load fell, so the true strength may be higher than the "
            f"value that counts: {', '.join(unbroken)}."
        )
    return {
        "specimens": specimens,
        "groups": groups,
        "leading_results": leading,
        "axial_resistance_N": _resistance(experiments, "axial_load_N", _is_on_centre),
        "moment_resistance_Nm": _resistance(experiments, "moment_Nm", _is_in_pure_bending),
        "notes": notes,
    }


def has_both_actions(results: Sequence[SpecimenResult]) -> bool:
    """Says whether the tests between them had an axial load and a moment that was applied on purpose."""
    with_both = [each for each in results if {"axial_load_N", "moment_Nm"} <= each.values.keys()]
    return not all(map(_is_on_centre, with_both)) and not all(map(_is_in_pure_bending, with_both))


def _resistance(
    experiments: Experiments, key: str, is_pure: Callable[[SpecimenResult], bool]
) -> float | None:
    """Returns the mean of the tests that had this action alone, if they were all made alike, on one section."""
    pure = [each for each in experiments.counted if key in each.values and is_pure(each)]
    conditions = experiments.conditions(experiments.counted)
    one_section = all(len(conditions.get(side, ())) <= 1 for side in ("depth", "thickness"))
    if not one_section or len({experiments.name_of(each) for each in pure}) != 1:
        return None
    return fmean(each.values[key] for each in pure)


def _is_on_centre(result: SpecimenResult) -> bool:
    return (
        "support" in result.setup
        or result.setup.get("eccentricity_m") == 0
        or result.values.get("moment_Nm") == 0
    )


def _is_in_pure_bending(result: SpecimenResult) -> bool:
    return not result.setup.get("held_load_N", result.values.get("axial_load_N"))
