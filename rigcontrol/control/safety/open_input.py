"""An open input on a multiplexed DAQ card drifts to the channel scanned before it, and follows it volt for volt."""

from collections import deque
from math import inf

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.safety.signal_checks import Check, RigConditions

# Two channels are alike within a fraction of their range and of their level, which must be clear of zero.
_ALIKE_OF_RANGE = 0.0004
_ALIKE_OF_LEVEL = 0.01
_CLEAR_OF_ZERO = 0.003
_ALIKE_FOR = 0.5
_LOOK_BACK = 3.0
# An open input trails its neighbour by up to this many tenths of a second.
_LAGS = 4
# A channel that merely ramps through its neighbour's level cannot come from this far and then stay that long.
_FROM_AFAR = 20
# Nor does a load stay on for this long with no pressure.
_DUMPED = 2.0


def alike(volts: float, neighbours_volts: float, full_scale: float) -> float:
    """The difference between two channels, as a multiple of what an open input may show."""
    allowed = _ALIKE_OF_RANGE * full_scale + _ALIKE_OF_LEVEL * abs(neighbours_volts)
    return abs(volts - neighbours_volts) / allowed


class Likeness:
    """Measures how alike a channel and its neighbour are, from a sample every tenth of a second."""

    def __init__(self, signal: Signal, neighbour: Signal) -> None:
        self._signal = signal
        self._neighbour = neighbour
        self._history: deque[tuple[float, float]] = deque(maxlen=round(_LOOK_BACK / MAINS_WINDOW))
        self._clear = _CLEAR_OF_ZERO * signal.range
        # This holds, for each lag, how long the two have been alike.
        self._alike: dict[int, float] = {}

    def sample(self) -> None:
        neighbour = self._neighbour
        history = self._history
        own = self._signal.steady_volts
        other = neighbour.steady_volts
        history.append((own, other))
        # Two channels at their zeros may have the same offset by chance.
        live = abs(other) > self._clear and any(
            abs(each.steady / each.coefficients[1]) > self._clear for each in (self._signal, neighbour)
        )
        before = self._alike
        self._alike = {}
        for lag in range(min(len(history), _LAGS + 1) if live else 0):
            if alike(own, history[-1 - lag][1], self._signal.range) < 1:
                self._alike[lag] = before.get(lag, 0.0) + MAINS_WINDOW

    @property
    def lasting(self) -> bool:
        return any(seconds > _ALIKE_FOR for seconds in self._alike.values())

    @property
    def between(self) -> bool:
        """Whether it reads what its neighbour did at some moment of the last second, as it would on a fast ramp."""
        recent = [other for _, other in self._history][-round(1 / MAINS_WINDOW) :]
        own = self._history[-1][0]
        return (
            self._neighbour is not self._signal
            and alike(own, min(max(own, min(recent)), max(recent)), self._signal.range) < 1
        )

    @property
    def rushed(self) -> bool:
        (own_before, other_before) = self._history[0]
        (own, other) = self._history[-1]
        from_afar = alike(own_before, other, self._signal.range) > _FROM_AFAR
        return from_afar and abs(other - other_before) < abs(own - own_before) / 2

    @property
    def moved(self) -> bool:
        """Whether the neighbour has moved, long enough ago for a sound channel to have been left behind."""
        return (
            abs(self._history[max(0, len(self._history) - 1 - _LAGS)][1] - self._history[0][1]) > self._clear
        )


def open_input(signal: Signal, neighbour: Signal, loop: AxisLoop | None, conditions: RigConditions) -> Check:
    """Sound channels also meet now and then, and may even keep in step all the way, so mere likeness is no sign.

    `loop` is the one that the signal belongs to, if any.
    """
    is_load = loop is not None and signal is loop.load
    interval = max(1, round(MAINS_WINDOW / conditions.block_time))
    likeness = Likeness(signal, neighbour)
    found = False
    clear = _CLEAR_OF_ZERO * signal.range

    def outlasts_a_dump() -> bool:
        stays_on = is_load and abs(signal.steady / signal.coefficients[1]) > clear
        return conditions.dumping_for > (_ALIKE_FOR if likeness.moved else _DUMPED if stays_on else inf)

    def check() -> tuple[float, float] | None:
        nonlocal found, likeness
        if not signal.blocks % interval:
            # A move that was asked for may end at the neighbour's level.
            if loop and (loop.is_as_asked(signal) if loop.is_ram else conditions.moving_the_braces):
                likeness = Likeness(signal, neighbour)
            likeness.sample()
            found = likeness.lasting and (found or likeness.rushed or outlasts_a_dump())
        return (0, 0) if found else None

    return check
