"""The loop of a servo valve, whose output is the ram's speed."""

from collections.abc import Mapping

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.axes.signals import Average, RippleFilter, Signal
from rigcontrol.wiring import Axis

# The rest of the top speed is the PID's, to catch up with.
USABLE_SPEED = 0.8


def load_log_name(axis: str) -> str:
    return f"{axis}_in_load"


class ValveLoop(AxisLoop):
    """A load's error is divided by the stiffness, so that one PID serves both modes.

    Its integral, which is the valve's null offset, carries over from one mode to the other. So there is no bump.
    """

    def __init__(
        self,
        name: str,
        axis: Axis,
        signals: Mapping[str, Signal],
        volts: float,
        block_time: float,
        specimen_stiffness: float,
    ) -> None:
        super().__init__(name, axis, signals, volts, block_time, specimen_stiffness)
        self.position = self.feedback
        self._filter = RippleFilter(self.period)

    def arm(self) -> None:
        """Under pressure a closed valve creeps, so the position is held from the start."""
        self.output.restart_at(0.0)
        self.home = 0.0
        self.hold()
        self.control_stroke()

    def count_stroke_from(self, origin: float) -> None:
        self.position.shift_zero(origin)
        self._feedback_average = Average(self.position)
        self.goal, self.target, self.measured = (
            each - origin for each in (self.goal, self.target, self.measured)
        )

    def control_load(self) -> None:
        self._take_over(Mode.LOAD, self.load, load_log_name(self.name))

    def control_stroke(self) -> None:
        self._take_over(Mode.STROKE, self.position, self.name)

    def drive(self, command: float, speed: float | None = None) -> None:
        self._take_over(Mode.DIRECT, self.position, self.name)
        super().drive(command, speed)

    def _take_over(self, mode: Mode, signal: Signal, log_name: str) -> None:
        if self.mode is not mode:
            self.mode = mode
            self.feedback = signal
            self.log_name = log_name
            self._feedback_average = Average(signal)
            self.goal = self.target = self.ceiling = self.measured = signal.value
            self.error = self.shortfall = 0.0
            self._filter = RippleFilter(self.period)

    def _track_load(self, dt: float) -> None:
        self._track(dt, self.stiffness)
        self.ceiling = max(self.target, self.ceiling + dt * (self.target - self.ceiling))

    def _track_stroke(self, dt: float) -> None:
        self._track(dt, 1.0)

    def _track(self, dt: float, per_metre: float) -> None:
        before = self.target
        self.target = step_toward(before, self.goal, USABLE_SPEED * self.output.high * per_metre * dt)
        error = before - self.measured
        self.error = self.shortfall = self._filter.update(error)
        speed = (self.target - before) / per_metre / dt
        integral = self._pid.components[1]
        wanted = speed + (self._pid(-error / per_metre, dt) or 0.0)
        if self.output.move_toward(wanted, dt) != wanted:
            self._pid.set_auto_mode(False)
            self._pid.set_auto_mode(True, integral)
