"""What a braced column test will give, before it is run."""

from dataclasses import replace
from typing import NamedTuple

from rigcontrol.analysis.correction import FITTED, Correction
from rigcontrol.mechanics.curves import Curve, highest_where
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing, tsien
from rigcontrol.outcomes import Outcome

# The ramp ends before a brace that fails this close to the test load has reached its end.
_AT_THE_TEST_LOAD = 0.995
_BISECTIONS = 16
_THIN_MARGIN = 1.2
_NEAR_BUCKLING = 0.95


class Elastic(NamedTuple):
    """This is how a test of an ideal elastic column on a brace curve would end."""

    outcome: Outcome
    axial_load: float
    force: float
    deflection: float
    # The curve's tangent stiffness over the slope of Tsien's line. None below the Euler load, where no brace is needed.
    stability_margin: float | None

    @property
    def brace_fails(self) -> bool:
        return self.outcome in (Outcome.BRACE_FAILURE, Outcome.BRACE_UNSTABLE)


def stability_margin(column: Column, load: float, curve: Curve, deflection: float) -> float | None:
    slope = tsien(column, min(load, 4 * column.euler_load)).slope
    return curve.stiffness_at(deflection) / slope if slope > 0 else None


def elastic_result(column: Column, load: float, curve: Curve) -> Elastic:
    """Finds where Tsien's line crosses the curve; for a failure, at the highest load at which it still does."""

    def holds(trial_load: float) -> bool:
        return crossing(tsien(column, trial_load), curve) is not None

    reached = min(load, 4 * column.euler_load)
    outcome = Outcome.EQUILIBRIUM if reached == load else Outcome.COLUMN_FAILURE
    if (deflection := crossing(tsien(column, reached), curve)) is None:
        reached = highest_where(holds, 0.0, reached, _BISECTIONS)
        deflection = crossing(tsien(column, reached), curve) or 0.0
        outcome = Outcome.BRACE_UNSTABLE if reached > _AT_THE_TEST_LOAD * load else Outcome.BRACE_FAILURE
    margin = stability_margin(column, reached, curve, deflection)
    return Elastic(outcome, reached, curve.force_at(deflection), deflection, margin)


class Prediction(NamedTuple):
    """A prediction gives a real board's expected result, with the 90% interval of its brace force."""

    expected: Elastic
    force_low: float
    force_high: float
    # This is the result for the ideal column, with its bow as measured.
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
    high_force = curve.end_force if high.brace_fails else high.force
    warning = _warning(expected, elastic, high, load / (4 * column.euler_load))
    low_force = min(low.force, expected.force)
    return Prediction(expected, low_force, max(high_force, expected.force), elastic, warning)


def _warning(expected: Elastic, elastic: Elastic, high: Elastic, of_buckling: float) -> str | None:
    if expected.outcome is Outcome.COLUMN_FAILURE:
        return "The column is likely to fail: the test load is above the load at which it buckles in an S."
    if expected.outcome is not Outcome.EQUILIBRIUM:
        return "The brace is likely to fail or be unstable: its curve is too weak for this column."
    if (expected.stability_margin or _THIN_MARGIN) < _THIN_MARGIN:
        return f"The brace may be unstable: its stability margin is only {expected.stability_margin:.2f}."
    if {elastic.outcome, high.outcome} != {Outcome.EQUILIBRIUM}:
        return (
            "The brace may fail: a bow within the error of its measurement would be too much for its curve."
        )
    if of_buckling > _NEAR_BUCKLING:
        return f"The column may fail: the test load is {of_buckling:.0%} of the load at which it buckles in an S."
    return None
