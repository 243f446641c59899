"""What a braced column test will give, before it is run."""

from dataclasses import replace
from typing import NamedTuple

from rigcontrol.analysis.correction import FITTED, Correction
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing, tsien

# The ramp ends before a brace that fails this close to the test load has reached its end.
_AT_THE_TEST_LOAD = 0.995
_BISECTIONS = 16
_THIN_MARGIN = 1.2
_NEAR_BUCKLING = 0.95


class Elastic(NamedTuple):
    outcome: str
    axial_load: float
    force: float
    deflection: float
    # The curve's tangent stiffness over the slope of Tsien's line. None below the Euler load, where no brace is needed.
    stability_margin: float | None


def stability_margin(column: Column, load: float, curve: Curve, deflection: float) -> float | None:
    slope = tsien(column, min(load, 4 * column.euler_load)).slope
    return curve.stiffness_at(deflection) / slope if slope > 0 else None


def elastic_result(column: Column, load: float, curve: Curve) -> Elastic:
    """Where Tsien's line crosses the curve; for a failure, at the highest load at which it still does."""
    reached = min(load, 4 * column.euler_load)
    outcome = "equilibrium" if reached == load else "column_failure"
    if (deflection := crossing(tsien(column, reached), curve)) is None:
        reached, too_high, deflection = 0.0, reached, 0.0
        for _ in range(_BISECTIONS):
            middle = (reached + too_high) / 2
            if (found := crossing(tsien(column, middle), curve)) is None:
                too_high = middle
            else:
                reached = middle
                deflection = found
        outcome = "brace_unstable" if reached > _AT_THE_TEST_LOAD * load else "brace_failure"
    margin = stability_margin(column, reached, curve, deflection)
    return Elastic(outcome, reached, curve.force_at(deflection), deflection, margin)


class Prediction(NamedTuple):
    expected: Elastic
    force_low: float
    force_high: float
    # For the ideal column, with its bow as measured.
    elastic: Elastic
    warning: str | None


def predict(
    column: Column, load: float, curve: Curve, s_shaped: bool = False, correction: Correction = FITTED
) -> Prediction:
    expected, low, high = (
        elastic_result(replace(column, bow=max(bow, 0.0)), load, curve)
        for bow in correction.bows(column, load, s_shaped)
    )
    elastic = elastic_result(column, load, curve)
    # A brace that fails passes the end of its curve, whatever the force at which it lost its stability.
    high_force = curve.end_force if high.outcome.startswith("brace") else high.force
    warning = _warning(expected, elastic, high, load / (4 * column.euler_load))
    return Prediction(
        expected, min(low.force, expected.force), max(high_force, expected.force), elastic, warning
    )


def _warning(expected: Elastic, elastic: Elastic, high: Elastic, of_buckling: float) -> str | None:
    if expected.outcome == "column_failure":
        return "The column is likely to fail: the test load is above the load at which it buckles in an S."
    if expected.outcome != "equilibrium":
        return "The brace is likely to fail or be unstable: its curve is too weak for this column."
    if (expected.stability_margin or _THIN_MARGIN) < _THIN_MARGIN:
        return f"The brace may be unstable: its stability margin is only {expected.stability_margin:.2f}."
    if {elastic.outcome, high.outcome} != {"equilibrium"}:
        return (
            "The brace may fail: a bow within the error of its measurement would be too much for its curve."
        )
    if of_buckling > _NEAR_BUCKLING:
        return f"The column may fail: the test load is {of_buckling:.0%} of the load at which it buckles in an S."
    return None
