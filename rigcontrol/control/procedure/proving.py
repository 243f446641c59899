"""Proves a brace's sensors on the specimen before it is loaded, and then uses them to prove the ram's load cell."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import hypot
from statistics import fmean

from rigcontrol.control.axes.loops import AxisLoop, Bending
from rigcontrol.control.events import EventKind
from rigcontrol.control.safety.sensor_check import Bend, SensorCheck
from rigcontrol.mechanics.strength import Column
from rigcontrol.units import LBF, QuantityKind, System, show

# Boards differ from their typed modulus by up to a fifth. A larger difference than this is most likely a typing error.
_FAR_FROM_TYPED = 1.4
# A brace force is a sign of load once it is further off its line than friction and noise together can put it. These
# are multiples of the most that it was off with no load, and of its noise.
_MISFITS = 1.3
_SIGMAS = 2.5
# This covers the drift of the brace's load cell during a long approach.
_LEAST_FORCE = 0.3 * LBF
_SMOOTHING_TIME = 0.1
_COMING_TO_REST = 0.5


class ProofFailed(Exception):
    """The brace's sensors did not answer the bend as they must. The message is for the operator."""


def as_measured(column: Column, braces: Iterable[AxisLoop]) -> Column:
    """Returns the column with the modulus that the proofs of its braces showed, if there were any."""
    ratios = [each.bending.of_expected for each in braces if each.bending]
    return replace(column, modulus=column.modulus * fmean(ratios)) if ratios else column


class Proving:
    """Does the work of the step that bends the unloaded specimen, and leaves what it measures with the loop."""

    def __init__(
        self, loop: AxisLoop, bend: Bend, log: Callable[..., None], system: System, may_fail: bool
    ) -> None:
        self._loop = loop
        self._expected = bend.expected
        self._centre = loop.output.command
        self._check = SensorCheck(loop, bend, self._centre)
        self._log = log
        self._system = system
        self._may_fail = may_fail
        self._back_for: float | None = None

    def advance(self, dt: float) -> bool:
        """Returns whether it has ended. Raises `ProofFailed`."""
        if self._back_for is not None:
            return self._go_back(self._back_for, dt)
        self._check.advance(dt)
        if not self._check.ended:
            return False
        if (failure := self._check.failure) is None:
            self._loop.bending = self._check.bending
            self._report(self._loop.bending.stiffness)
            if not self._loop.coupled:
                return True
        elif self._may_fail:
            self._log(EventKind.WARNING, f"This simulated backend failed its sensor check: {failure}.")
        else:
            raise ProofFailed(failure)
        self._back_for = 0.0
        return False

    def _go_back(self, back_for: float, dt: float) -> bool:
        """A brace must be at rest before the next is proved, and an unproved one before the approach."""
        self._loop.drive(self._centre)
        if self._loop.output.command == self._centre:
            self._back_for = back_for + dt
        return back_for > _COMING_TO_REST

    def _report(self, stiffness: float) -> None:
        shown = show(stiffness, QuantityKind.STIFFNESS, self._system)
        text = (
            f"the {self._loop.name}'s sensors answered, and the unloaded specimen has a stiffness of {shown}"
        )
        self._log(EventKind.PROOF, text, lateral_stiffness_N_per_m=stiffness)
        if not 1 / _FAR_FROM_TYPED < (ratio := stiffness / self._expected) < _FAR_FROM_TYPED:
            self._log(
                EventKind.WARNING,
                f"The specimen bent as if it were {ratio:.2g} times as stiff as its typed modulus and size give. "
                "Check those, and the scales of the brace's load cell and LVDT.",
            )


class Sweep:
    """Moves a proved brace from side to side while the ram crosses the gap.

    A column that is pushed off its line presses on the brace in proportion to its load, however straight it is.
    Its own bow can cancel that at one place only.
    """

    def __init__(self, loop: AxisLoop, bending: Bending) -> None:
        self._loop = loop
        self._bending = bending
        self.signal = loop.load
        self._end = 1
        # This is the brace force that bending the unloaded specimen does not explain.
        self.change = 0.0

    def advance(self, dt: float) -> None:
        """With no `dt`, as in a pause, the brace stands still."""
        loop = self._loop
        if loop.output.command == self._bending.ends[self._end]:
            self._end = 1 - self._end
        loop.bend(self._bending.ends[self._end] if dt else loop.output.command, self._bending.speed)

    def finish(self) -> None:
        self._loop.bend(self._bending.centre, self._bending.speed)

    def shows_more_than(self, explained: float, dt: float) -> bool:
        loop = self._loop
        bending = self._bending
        off_line = loop.load.steady + bending.stiffness * loop.bent_by - bending.force_at_zero
        self.change += (off_line - self.change) * min(1.0, dt / _SMOOTHING_TIME)
        usual = _MISFITS * bending.misfit + _SIGMAS * loop.load.noise
        return abs(self.change) > hypot(usual, _LEAST_FORCE + explained)
