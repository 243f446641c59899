"""From the command to arm until the pressure: every output first commands the state that is measured."""

from collections.abc import Callable, Iterable

from rigcontrol.control.axes.frame import FrameLoop
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.events import EventKind
from rigcontrol.units import INCH, QuantityKind, System, show

# From a ram's first command to its pressure: time for the write to arrive and the valve to close.
_PRIMING_TIME = 0.15
_LEAST_MOVE = 0.003 * INCH
_LAGS_TO_SETTLE = 3.0
_LONGEST_SEARCH = 10.0
_FRACTION_OF_TOP_SPEED = 0.25


class _Search:
    """Finds a brace's output on a DAQ card that cannot read it back.

    It is as it was left, or at 0 V after a reset. The likelier is written, and the LVDT shows if that was wrong.
    """

    def __init__(self, loop: AxisLoop, log: Callable[..., None], system: System, lvdt_on: bool) -> None:
        self._loop = loop
        self._log = log
        self._system = system
        self._start = self._anchor = loop.feedback.steady
        self._near = _LEAST_MOVE + loop.feedback.ripple
        self._time = self._still_for = self._furthest = 0.0
        self._corrected = False
        left = loop.output.command
        out = self._start + loop.feedback.zero - loop.reading_at_zero
        reset = loop.output.after_a_reset
        was_reset = lvdt_on and abs(out - reset) < min(_LEAST_MOVE + loop.axis.backlash, abs(out - left))
        if was_reset and abs(left - reset) > self._near:
            was = show(left, QuantityKind.LENGTH, system)
            log(
                EventKind.WARNING,
                f"the {loop.name} output was left at {was}, but by its LVDT it is at 0 V, and was set so",
            )
        first, self._second = (reset, left) if was_reset else (left, reset)
        self._command(first)

    def advance(self, dt: float) -> bool:
        loop = self._loop
        reading = self._loop.feedback.steady
        self._time += dt
        moved = loop.feedback.value - self._start
        if not self._furthest and abs(moved) > self._near and moved * (self._second - loop.home) < 0:
            self._command(self._second)
        if abs(moved) > max(self._near, self._furthest):
            self._furthest = abs(moved)
        if abs(reading - self._anchor) > self._near / 2:
            self._anchor = reading
            self._still_for = 0.0
        self._still_for += dt
        settling = _LAGS_TO_SETTLE * loop.axis.lag + loop.axis.delay + 2 * loop.period
        if self._still_for < settling and self._time < _LONGEST_SEARCH:
            return False
        if abs(reading - self._start) > self._near + loop.axis.backlash and not self._corrected:
            loop.home = loop.output.bounded(loop.home - (reading - self._start))
            loop.drive(loop.home, _FRACTION_OF_TOP_SPEED * loop.output.max_rate)
            self._corrected = True
            self._still_for = 0.0
            return False
        if self._furthest:
            self._log(
                EventKind.WARNING,
                f"the {loop.name} output was not as it was left, and the {loop.name} moved by "
                f"{show(self._furthest, QuantityKind.LENGTH, self._system)} while that was found out",
            )
        loop.hold()
        loop.output.known = True
        return True

    def _command(self, command: float) -> None:
        self._loop.output.restart_at(command)
        self._loop.home = command
        self._loop.drive(command)


class Arming:
    """Does the work of the arming states, in which the pressure is still off."""

    def __init__(self, loops: Iterable[AxisLoop], log: Callable[..., None], system: System) -> None:
        self._loops = list(loops)
        self._log = log
        self._system = system
        self._began = 0.0
        self._searches: list[_Search] = []

    def unknown_positions(self) -> list[str]:
        """Says so if a frame cannot be armed, because its first command might move it."""
        return [
            f"the {loop.name} frame stands at {show(loop.command_by_stroke, QuantityKind.LENGTH, self._system)} by "
            "its stroke, which is not where its output was left, and this DAQ card cannot read the output back; "
            "put the frame under its own control, bring it to zero stroke, reset the DAQ card, and give control back"
            for loop in self._loops
            if isinstance(loop, FrameLoop) and loop.driven.blocks and loop.present_command is None
        ]

    def begin(self, now: float, mounted: bool) -> None:
        """Until a specimen is `mounted`, an LVDT may be off the column, and its reading says nothing."""
        self._began = now
        for loop in self._loops:
            loop.arm()
        self._searches = [
            _Search(loop, self._log, self._system, mounted)
            for loop in self._loops
            if loop.axis.is_brace and not loop.output.known
        ]

    @property
    def searching(self) -> bool:
        return bool(self._searches)

    def advance(self, now: float, dt: float) -> bool:
        """Returns whether the pressure may come on."""
        self._searches = [search for search in self._searches if not search.advance(dt)]
        rams = [loop for loop in self._loops if loop.axis.is_ram]
        primed = all(
            loop.last_tick > self._began and now - self._began >= _PRIMING_TIME + loop.period for loop in rams
        )
        if not primed or self._searches:
            return False
        for loop in self._loops:
            loop.reading_at_zero = loop.feedback.steady + loop.feedback.zero - loop.output.command
        return True
