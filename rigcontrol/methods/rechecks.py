"""Bends a column again after its test, to check a sensor on which the result rests."""

from rigcontrol.control.axes.loops import AxisLoop, Bending
from rigcontrol.control.safety.sensor_check import Bend, SensorCheck
from rigcontrol.methods.evidence import Evidence
from rigcontrol.units import INCH

# A brace that holds still may still move by this much, as its linkage takes up a change of force.
LEAST_DEFLECTION = 0.003 * INCH
# Creep, a crack or an end that beds in can change the brace force, or the stiffness, by this fraction.
UNEXPLAINED = 0.25


def second_bend(bending: Bending, backlash: float) -> Bend:
    """With the stiffness known, half of the first bend is enough, if it gets well past the backlash."""
    low, high = bending.ends
    first = (high - low) / 2
    travel = min(first, max(first / 2, backlash))
    return Bend(travel, bending.stiffness, bending.stiffness / 2, 2 * bending.stiffness, {})


class AxialCellCheck(SensorCheck):
    """Bends the unloaded column after a failure that only the axial cell has shown.

    An open axial input then follows the LVDT, which its interlock finds. A column that bends just as it did before
    has not lost all of its load, so a cell that said so is dead.
    """

    after_a_trip = True

    def __init__(self, loop: AxisLoop, before: Bending, evidence: Evidence) -> None:
        super().__init__(loop, second_bend(before, loop.axis.backlash), loop.home)
        self._before = before
        self._evidence = evidence

    @property
    def failure(self) -> str | None:
        if not (self._evidence.cell_reads_nothing and self.ended) or super().failure:
            return None
        now = self.bending
        as_stiff = abs(now.stiffness / self._before.stiffness - 1) < UNEXPLAINED
        kink = abs(now.force_at_zero - self._before.force_at_zero)
        if not as_stiff or kink > self._evidence.force_noise + LEAST_DEFLECTION * now.stiffness:
            return None
        return (
            "the axial load cell read no load, but the specimen still bends as it did before; check the axial load "
            "cell, its cable and its excitation"
        )
