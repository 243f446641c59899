"""Shows that a brace's drive, load cell and LVDT are alive, by bending the unloaded specimen a little each way."""

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Average
from rigcontrol.units import INCH

_REACH = 0.03 * INCH
_FRACTION_OF_TOP_SPEED = 0.25
_SETTLING = 0.5
_READING = 1.0
_LEAST_RESPONSE = 0.25


class SensorCheck:
    """Moves a brace each way, and says which of its transducers did not answer."""

    def __init__(self, loop: AxisLoop, specimen_stiffness: float) -> None:
        self._loop = loop
        self._stiffness = specimen_stiffness
        self._still_for = 0.0
        self._averages: list[Average] = []
        self._readings: list[list[float]] = []

    @property
    def ended(self) -> bool:
        return len(self._readings) == 2

    @property
    def failure(self) -> str | None:
        name = self._loop.name
        if not self.ended:
            return f"the {name} load cell or LVDT did not change with the load, and could not be tried afterwards"
        force, deflection = (after - before for before, after in zip(*self._readings, strict=True))
        if deflection < _LEAST_RESPONSE * 2 * _REACH:
            return (
                f"the {name} LVDT did not answer a move of the {name}; look for a jam, or a core that hangs"
            )
        if -force < _LEAST_RESPONSE * self._stiffness * deflection:
            return f"the {name} force did not answer a move of the {name}; check its load cell and its excitation"
        return None

    def advance(self, dt: float) -> None:
        loop = self._loop
        goal = loop.home + (_REACH if self._readings else -_REACH)
        loop.drive(loop.output.bounded(goal), _FRACTION_OF_TOP_SPEED * loop.output.max_rate)
        self._still_for = self._still_for + dt if loop.output.command == loop.goal else 0.0
        if self._still_for < _SETTLING:
            self._averages = [Average(loop.load), Average(loop.feedback)]
        elif self._still_for >= _SETTLING + _READING:
            self._readings.append([average.take() for average in self._averages])
            self._still_for = 0.0
