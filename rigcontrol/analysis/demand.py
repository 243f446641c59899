"""The line F = F0 + K Δ that a column asks of its brace at one load: fitting it, and what follows from it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.load_path import Elastic
from rigcontrol.analysis.prediction import elastic_result
from rigcontrol.mechanics.braced import DemandLine, buckling_load, demand_line
from rigcontrol.mechanics.curves import Curve, highest_where
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing
from rigcontrol.outcomes import Outcome

Array = NDArray[np.float64]

# The load over the Euler load ranges from that of a column that hardly bends, to one that buckles in an S.
_LEAST_RATIO = 1e-3
_BISECTIONS = 40


class Fitted(NamedTuple):
    """This is a straight line fitted to forces and deflections, with its standard deviations."""

    line: DemandLine
    # The mean deflection of its points. The force there and the slope are independent of each other.
    centre: float
    force_sd: float
    slope_sd: float

    def deviation_at(self, deflection: float) -> float:
        return float(np.hypot(self.force_sd, self.slope_sd * (deflection - self.centre)))


def straight_line(deflections: Array, forces: Array) -> Fitted:
    centre = float(deflections.mean())
    spread = float(((deflections - centre) ** 2).sum())
    slope = float((deflections - centre) @ forces) / spread
    line = DemandLine(slope, float(forces.mean()) - slope * centre)
    scatter = float(np.linalg.norm(forces - line.intercept - slope * deflections)) / (len(forces) - 2) ** 0.5
    return Fitted(line, centre, scatter / len(forces) ** 0.5, scatter / spread**0.5)


def demand_at(load: float, column: Column, loads: Array, deflections: Array, forces: Array) -> Fitted:
    """A ram that sticks and slips does not quite hold its load, so each force is first brought to that load."""
    found = straight_line(deflections, forces * load / loads)
    for _ in range(2):
        apparent = acting_as(column, load, found.line)
        here = demand_line(apparent, load)
        above = demand_line(apparent, 1.001 * load)
        rise = above.intercept - here.intercept + (above.slope - here.slope) * deflections
        per_load = rise / (0.001 * load)
        found = straight_line(deflections, forces - per_load * (loads - load))
    return found


def acting_as(column: Column, load: float, line: DemandLine) -> Column:
    """Returns the ideal column, of this size, that would ask for that line."""

    def with_ratio(ratio: float) -> Column:
        return replace(column, modulus=column.modulus * load / ratio / column.euler_load, bow=1.0, s_bow=0.0)

    def is_below_line(ratio: float) -> bool:
        return demand_line(with_ratio(ratio), load).slope < line.slope

    stiff = with_ratio(
        highest_where(is_below_line, _LEAST_RATIO, buckling_load(column) / column.euler_load, _BISECTIONS)
    )
    return replace(stiff, bow=line.intercept / demand_line(stiff, load).intercept)


def on_brace(column: Column, load: float, line: DemandLine, curve: Curve) -> Elastic:
    """Predicts a test with that brace. One that fails is followed to the last load at which it holds."""
    # Friction in the hinges holds a column that is nearly straight, and it then asks for nothing.
    line = line._replace(intercept=max(line.intercept, 0.0))
    if (deflection := crossing(line, curve)) is not None:
        margin = curve.stiffness_at(deflection) / line.slope if line.slope > 0 else None
        return Elastic(Outcome.EQUILIBRIUM, load, curve.force_at(deflection), deflection, margin)
    failed = elastic_result(acting_as(column, load, line), load, curve)
    return failed if failed.brace_fails else failed._replace(outcome=Outcome.BRACE_UNSTABLE)
