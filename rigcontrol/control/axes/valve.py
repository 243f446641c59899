"""The loop of a servo valve, whose output is the ram's speed."""

from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.axes.stroke import USABLE_SPEED, StrokeLoop

# Only this much of the overlap is made up for, since too much would make the valve chatter.
_OVERLAP_MADE_UP = 0.8


class ValveLoop(StrokeLoop):
    """Its integral, which is what is left of the valve's null bias, carries over from one mode to the other."""

    def arm(self) -> None:
        """Under pressure a closed valve creeps, so the position is held from the start."""
        self.output.restart_at(0.0)
        self.home = 0.0
        self.hold()
        self.control_stroke()

    def _track(self, dt: float, per_metre: float) -> None:
        before = self.target
        self._demand = self.target = step_toward(
            before, self.goal, USABLE_SPEED * self.output.high * per_metre * dt
        )
        error = before - self.measured
        self.error = self.shortfall = self._filter.update(error)
        integral = self._pid.components[1]
        speed = (self.target - before) / per_metre / dt + (self._pid(-error / per_metre, dt) or 0.0)
        past_the_overlap = step_toward(0.0, speed, _OVERLAP_MADE_UP * self.axis.overlap)
        wanted = speed + past_the_overlap - self.axis.null_bias
        if self.output.move_toward(wanted, dt) != wanted:
            self._pid.set_auto_mode(False)
            self._pid.set_auto_mode(True, integral)
