"""The interlocks' checks of one channel."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from rigcontrol.control.axes.signals import Signal

# Each check gives None while all is well, else the offending value and the limit.
Check = Callable[[], tuple[float, float] | None]

SUDDEN = 0.1

_RAIL_FRACTION = 0.99
_LEARNING_TIME = 0.3
# Noise of fewer of the DAQ card's steps than this can stay inside one of them for a while.
_LEAST_STEPS = 3.0
_QUIET_TIMEOUT = 3.0


@dataclass
class RigConditions:
    """What the interlocks know beside the signals and loops."""

    block_time: float
    now: float = 0.0
    sample_age: float = 0.0
    stop_pressed: bool = False
    dumping_for: float = 0.0
    # This is true while the braces are seated, proved or sent home, with no load on.
    moving_the_braces: bool = False

    def history(self, seconds: float) -> deque[float]:
        return deque(maxlen=round(seconds / self.block_time) + 1)


def signal_check(
    kind: str, signal: Signal, limit: float, fraction: float, conditions: RigConditions
) -> Check:
    if kind == "frozen" and fraction:
        return _quieter_than_it_was(signal, limit, fraction, conditions)
    history = conditions.history(SUDDEN)
    if kind == "saturated":
        limit = min(limit, _RAIL_FRACTION * signal.range)

    def jump() -> tuple[float, float] | None:
        # Before the zero is subtracted, so that a tare is no jump.
        history.append(signal.value + signal.zero)
        change = abs(history[-1] - history[0])
        return (change, limit) if change > limit else None

    checks: dict[str, Check] = {
        "above": lambda: (signal.value, limit) if signal.value > limit else None,
        "below": lambda: (signal.value, limit) if signal.value < limit else None,
        "beyond": lambda: None if -limit <= signal.value <= limit else (signal.value, limit),
        "saturated": lambda: None if -limit < signal.volts < limit else (signal.volts, limit),
        "frozen": lambda: (signal.spread, limit) if signal.spread <= limit else None,
        "not_a_number": lambda: None if signal.valid else (0, 0),
        "jump": jump,
    }
    return checks[kind]


def _quieter_than_it_was(signal: Signal, most: float, fraction: float, conditions: RigConditions) -> Check:
    """Lowers the threshold to a fraction of the noise that the channel had when the rig was opened."""
    learning, timeout = (
        round(seconds / conditions.block_time) for seconds in (_LEARNING_TIME, _QUIET_TIMEOUT)
    )
    step = float("inf")
    limit = 0.0
    still = 0

    def check() -> tuple[float, float] | None:
        nonlocal step, limit, still
        if signal.blocks <= learning:
            step = min([step, *(high - low for low, high in pairwise(signal.samples) if high > low)])
            # A load that is being dumped, as after a takeover, widens every block far beyond its noise.
            at_rest = not conditions.dumping_for
            if signal.blocks == learning and at_rest and signal.usual_spread > _LEAST_STEPS * step:
                limit = min(most, fraction * signal.usual_spread)
        still = still + 1 if signal.spread <= limit else 0
        return (signal.spread, limit) if still > (0 if limit else timeout) else None

    return check
