"""The one place where an axis's command is set, and bounded in range and in rate."""

from math import isnan

from rigcontrol.wiring import Axis


class Output:
    """Holds the command of one axis, in SI."""

    __slots__ = ("_command", "_per_volt", "after_a_reset", "high", "known", "low", "max_rate")

    def __init__(self, axis: Axis, volts: float) -> None:
        self._per_volt = axis.per_volt * axis.gain
        self._command = volts * self._per_volt
        least, most = (each * axis.gain * (1 - 1e-12) for each in axis.reach)
        self.low = max(axis.min.value, least)
        self.high = min(axis.max.value, most)
        self.max_rate = axis.max_rate.value
        # A reset of the DAQ card gives 0 V, which stands for this command.
        self.after_a_reset = -axis.volts_at_zero * self._per_volt
        # This is false while the command is only remembered, on a DAQ card that cannot read its outputs back.
        self.known = False

    @property
    def command(self) -> float:
        return self._command

    @property
    def volts(self) -> float:
        """The command in volts, without the output's offset."""
        return self._command / self._per_volt

    def bounded(self, wanted: float) -> float:
        return self.low if wanted < self.low else self.high if wanted > self.high else wanted

    def move_toward(self, wanted: float, dt: float) -> float:
        """Takes one step toward `wanted`, and returns the new command."""
        if not isnan(wanted):
            self._command = step_toward(self._command, self.bounded(wanted), self.max_rate * dt)
        return self._command

    def restart_at(self, command: float) -> None:
        """Skips the rate limit, which only arming and a takeover may do: what the output had before is not trusted."""
        self._command = command


def step_toward(value: float, goal: float, most: float) -> float:
    if goal > value + most:
        return value + most
    return value - most if goal < value - most else goal
