"""Takes a ram away from a specimen that has been unloaded, so that the specimen can be taken out."""

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.units import INCH

BACK_OFF = INCH / 16

_FRACTION_OF_TOP_SPEED = 0.1
_LONGEST_WAIT_FOR_NO_LOAD = 5.0


class BackingOff:
    """Moves one ram back by `BACK_OFF`, and gives up if its load is not as it should be."""

    def __init__(self, loop: AxisLoop) -> None:
        self._loop = loop
        self._off = loop.axis.unloaded_below or 0
        self._most_load = max(loop.load.steady, 0.0) + 2 * self._off
        self._waited = self._free_for = 0.0
        self._done = not loop.axis.drive.controls_position and loop.axis.retract is None
        if loop.axis.retract:
            loop.drive(loop.axis.retract.load)
        elif not self._done:
            loop.control_stroke()

    def advance(self, dt: float) -> bool:
        """Returns whether it has ended."""
        loop = self._loop
        load = self._loop.load.value
        if self._done:
            return True
        if load >= self._off:
            self._waited += dt
        else:
            self._free_for += dt
        if loop.axis.retract:
            needed = loop.axis.retract.time
        else:
            speed = _FRACTION_OF_TOP_SPEED * loop.axis.top_speed
            loop.goal -= speed * dt
            needed = BACK_OFF / speed
        # A ram that pulls is fixed to its specimen, and one whose load grows is out of control.
        amiss = not -self._off / 2 < load < self._most_load or self._waited > _LONGEST_WAIT_FOR_NO_LOAD
        self._done = amiss or self._free_for >= needed
        if self._done and loop.axis.retract:
            loop.drive(0.0)
        elif self._done and loop.axis.drive.is_frame and loop.output.command < loop.home:
            loop.call_it_home()
        return self._done
