"""The one place where an axis's command is bounded, in range and in rate."""

from math import isnan

from rigcontrol.wiring import Axis


class Output:
    __slots__ = ("_per_volt", "after_a_reset", "command", "high", "known", "low", "max_rate")

    def __init__(self, axis: Axis, volts: float) -> None:
        self._per_volt = axis.per_volt * axis.gain
        least, most = (each * axis.gain * (1 - 1e-12) for each in axis.reach)
        self.low = max(axis.min.value, least)
        self.high = min(axis.max.value, most)
        # What the 0 V of a reset commands.
        self.after_a_reset = -axis.volts_at_zero * self._per_volt
        self.max_rate = axis.max_rate.value
        self.command = volts * self._per_volt
        # False while `command` is only as it was remembered, on a DAQ card that cannot read its outputs back.
        self.known = True

    @property
    def volts(self) -> float:
        """Without the output's offset."""
        return self.command / self._per_volt

    def move_toward(self, wanted: float, dt: float) -> float:
        """Takes one step toward `wanted` and returns the new command."""
        if not isnan(wanted):
            bounded = self.low if wanted < self.low else self.high if wanted > self.high else wanted
            self.command = step_toward(self.command, bounded, self.max_rate * dt)
        return self.command


def step_toward(value: float, goal: float, most: float) -> float:
    return value + most if goal > value + most else value - most if goal < value - most else goal
