"""The three kinds of ram, their dump valve, and the brace's electric cylinder."""

from collections import deque
from math import copysign, expm1

from rigcontrol.rig import Lines
from rigcontrol.units import INCH, LBF
from rigcontrol_sim.settings import Settings

_STROKE = 8 * INCH
_ROOM_BEHIND = 1 * INCH
_OIL_STIFFNESS = 1e6 * LBF / INCH
# As a fraction of the friction at rest.
_SLIDING_FRICTION = 0.7
_STALL_FORCE = 75_000 * LBF
_LEAK_LAG = 1.0
# How fast a ram can be pushed back through the dump valve, and the least load that does it.
_DUMP_SPEED = 0.03
_LEAST_PUSH = 0.5


def within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


def _beyond(error: float, dead_band: float) -> float:
    return error - dead_band if error > dead_band else error + dead_band if error < -dead_band else 0.0


class DumpValve:
    """The dump valve is held shut by the watchdog relay and the enable line, as far as those are wired."""

    def __init__(self, lines: Lines, settings: Settings) -> None:
        self._lines = lines
        self._settings = settings
        self._heartbeat = False
        self._enabled = False
        self._last_edge = self._last_powered = -float("inf")

    def set_lines(self, heartbeat: bool, enabled: bool, now: float) -> None:
        if heartbeat != self._heartbeat:
            self._last_edge = now
        self._heartbeat = heartbeat
        self._enabled = enabled

    def is_open(self, now: float) -> bool:
        relay = self._lines.heartbeat is None or now - self._last_edge < self._settings.relay_timeout
        if (relay or self._settings.relay_stuck) and (self._enabled or self._lines.pressure_enable is None):
            self._last_powered = now
        return now - self._last_powered > self._settings.dump_delay + 1e-9


class Piston:
    """A piston sticks in its seals until the oil behind it has been squeezed enough, and then slips."""

    def __init__(self, settings: Settings, specimen_stiffness: float) -> None:
        self._breakaway = settings.seal_friction / _OIL_STIFFNESS
        self._slip = (1 - _SLIDING_FRICTION) * settings.seal_friction / (_OIL_STIFFNESS + specimen_stiffness)
        self._squeeze = 0.0

    def travel(self, flow: float) -> float:
        """Returns the travel for a flow of oil, which is given as the travel that it would make with no friction."""
        self._squeeze += flow
        if abs(self._squeeze) <= self._breakaway:
            return 0.0
        travel = self._squeeze - copysign(self._breakaway - self._slip, self._squeeze)
        self._squeeze -= travel
        return travel


class Ram:
    """This ram's analog card opens the valve in proportion to its setpoint less the load cell's signal."""

    def __init__(self, settings: Settings, specimen_stiffness: float, dt: float) -> None:
        self._settings = settings
        self._gain = -expm1(-dt / settings.card_lag) / specimen_stiffness
        self._dump_gain = -expm1(-dt / settings.dump_lag) / specimen_stiffness
        self._leak_gain = -expm1(-dt / _LEAK_LAG) / specimen_stiffness
        if settings.card_gain:
            self._gain = settings.card_gain * dt
        self._fraction = -expm1(-dt / settings.card_valve_lag) if settings.card_valve_lag else 1.0
        self._piston = Piston(settings, specimen_stiffness)
        self.top_step = settings.ram_speed * dt
        self.command = self.position = self.valve = 0.0
        self.valve_stuck = self.pressure_lost = False

    def step(self, sensed_load: float, load: float, dumping: bool) -> None:
        settings = self._settings
        if not self.valve_stuck:
            error = self.command * (1 + settings.card_gain_error) + settings.card_offset - sensed_load
            asked = self._gain * _beyond(error, settings.card_overlap)
            self.valve += self._fraction * (within(asked, self.top_step) - self.valve)
        if dumping:  # Seals grip by the pressure behind them, so with it off they let the ram go back.
            travel = -self._dump_gain * load
        elif self.pressure_lost:
            travel = -self._leak_gain * load
        else:
            travel = self._piston.travel(self.valve if load < _STALL_FORCE else min(self.valve, 0.0))
        self.position = max(-_ROOM_BEHIND, min(_STROKE - _ROOM_BEHIND, self.position + travel))


class ValveRam:
    """This ram moves at the speed that its servo valve is opened for."""

    def __init__(self, settings: Settings, specimen_stiffness: float, dt: float, full_range: float) -> None:
        self._settings = settings
        self._stiffness = specimen_stiffness
        self._dt = dt
        self._fraction = -expm1(-dt / settings.valve_lag)
        self._null_bias = settings.valve_null_bias * full_range
        self._overlap = settings.valve_overlap * full_range
        self._piston = Piston(settings, specimen_stiffness)
        self.top_step = settings.valve_speed * dt
        self.command = self.position = self.valve = 0.0
        self.valve_stuck = self.pressure_lost = False

    def step(self, sensed_load: float, load: float, dumping: bool) -> None:
        settings = self._settings
        if not self.valve_stuck:
            self._open_the_valve()
        if not (dumping or self.pressure_lost):
            self.position += self._piston.travel(self.valve)
        elif load > _LEAST_PUSH:
            spring_back = max(self.position - settings.gap, load / self._stiffness)
            lag = settings.dump_lag if dumping else _LEAK_LAG
            self.position -= self._dt * min(_DUMP_SPEED, spring_back / lag)

    def _open_the_valve(self) -> None:
        settings = self._settings
        opening = _beyond(self.command + self._null_bias, self._overlap)
        asked = (opening * (1 + settings.valve_gain_error) + settings.valve_offset) * self._dt
        self.valve += self._fraction * (within(asked, self.top_step) - self.valve)


class FrameRam(ValveRam):
    """This ram's own controller takes it to the position that is commanded. `position` counts from its start."""

    def __init__(self, settings: Settings, specimen_stiffness: float, dt: float) -> None:
        super().__init__(settings, specimen_stiffness, dt, full_range=0.0)
        self._fraction = -expm1(-dt / settings.setpoint_lag)
        self.command = settings.setpoint_start

    @property
    def stroke(self) -> float:
        return self._settings.setpoint_start + self.position

    def _open_the_valve(self) -> None:
        self.valve = within(self._fraction * (self.command - self.stroke), self.top_step)


class Cylinder:
    """The brace's cylinder lags its setpoint at a limited speed, and its rod follows the screw with some play."""

    def __init__(self, settings: Settings, dt: float) -> None:
        self._fraction = -expm1(-dt / settings.brace_lag)
        self._gain = (1 + settings.brace_gain_error) * (-1 if settings.brace_reversed else 1)
        self._on_the_way = deque([0.0] * round(settings.brace_delay / dt))
        self._top_step = settings.brace_speed * dt
        self._play = settings.brace_backlash / 2
        self._dead_band = settings.brace_dead_band
        self._travel = settings.brace_travel
        self._screw = 0.0
        self.command = 0.0
        self.position = 0.0
        self.jammed = False

    def step(self) -> None:
        self._on_the_way.append(self.command)
        command = self._on_the_way.popleft()
        if not self.jammed:
            error = _beyond(self._gain * command - self._screw, self._dead_band)
            move = within(self._fraction * error, self._top_step)
            self._screw = screw = within(self._screw + move, self._travel)
            self.position = max(screw - self._play, min(screw + self._play, self.position))
