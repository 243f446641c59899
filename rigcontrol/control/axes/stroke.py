"""What the loops of a servo valve and of a frame share: each drives a ram by its stroke or by its load."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import inf

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.signals import Average, RippleFilter, Signal
from rigcontrol.wiring import Axis

# The rest of the top speed is the PID's, to catch up with.
USABLE_SPEED = 0.8
# The PID leaves no lasting error, so a load that stays this far short is not being carried.
_STALLED = 0.02
# A stroke that is this near its command, as a fraction of its range, has come there on command.
_STROKE_AS_ASKED = 0.004


def load_log_name(axis: str) -> str:
    return f"{axis}_in_load"


class StrokeLoop(AxisLoop, ABC):
    """A load's error is divided by the stiffness, so that one PID serves both modes."""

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
        self._filter = RippleFilter(self.period)

    @property
    def saturated(self) -> bool:
        return self.mode is Mode.LOAD and self.shortfall > _STALLED * self.target

    @property
    def stopping_time(self) -> float:
        """How long the ram goes on at its speed once it is told to stop."""
        return self.axis.lag + self.axis.delay + self.period

    @property
    def stroke_off_its_command(self) -> float:
        """This is infinite while nothing says where the ram should be."""
        return abs(self.driven.steady - self.goal) if self.mode is Mode.STROKE else inf

    def is_as_asked(self, signal: Signal) -> bool:
        if signal is not self.driven:
            return super().is_as_asked(signal)
        return self.stroke_off_its_command < _STROKE_AS_ASKED * signal.range * abs(signal.coefficients[1])

    def count_stroke_from(self, origin: float) -> None:
        self.driven.shift_zero(origin)
        self._feedback_average = Average(self.driven)
        self.goal -= origin
        self.target -= origin
        self.measured -= origin
        self._demand -= origin

    def control_load(self) -> None:
        self._take_over(Mode.LOAD, self.load, load_log_name(self.name))

    def control_stroke(self) -> None:
        self._take_over(Mode.STROKE, self.driven, self.name)

    def drive(self, command: float, speed: float | None = None) -> None:
        self._take_over(Mode.DIRECT, self.driven, self.name)
        super().drive(command, speed)

    def _take_over(self, mode: Mode, signal: Signal, log_name: str) -> None:
        if self.mode is not mode:
            self.mode = mode
            self.feedback = signal
            self.log_name = log_name
            self._feedback_average = Average(signal)
            self.goal = self.target = self._demand = self.ceiling = self.measured = signal.value
            self.error = self.shortfall = 0.0
            self._filter = RippleFilter(self.period)
            self._starting = True

    def _track_load(self, dt: float) -> None:
        self._track(dt, self.stiffness)
        self.ceiling = max(self._demand, self.ceiling + dt * (self._demand - self.ceiling))

    def _track_stroke(self, dt: float) -> None:
        self._track(dt, 1.0)

    @abstractmethod
    def _track(self, dt: float, per_metre: float) -> None:
        """Takes one step toward the goal. `per_metre` is the change of the feedback for a metre of stroke."""
