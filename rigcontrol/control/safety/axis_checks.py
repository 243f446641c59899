"""The interlocks' checks of one axis."""

from collections import deque
from collections.abc import Callable

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.safety.signal_checks import SUDDEN, Check, RigConditions

_OSCILLATION_SWINGS = 5
_OSCILLATION_WINDOW = 4.0
_OSCILLATION_CENTRE = 1.0
_LAGS_TO_FINISH = 3
_LEAST_RESPONSE = 0.2


def _following_error(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    def check() -> tuple[float, float] | None:
        if -limit <= loop.shortfall <= limit:
            return None
        allowed = max(limit, fraction * abs(loop.target))
        return (loop.shortfall, allowed) if abs(loop.shortfall) > allowed else None

    return check


def _runaway(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    def check() -> tuple[float, float] | None:
        # From the signal itself: waiting for the loop's next tick would lose a block.
        excess = loop.feedback.value - loop.ceiling
        if excess <= limit or loop.mode is not Mode.LOAD:
            return None
        allowed = max(limit, fraction * loop.ceiling)
        return (excess, allowed) if excess > allowed else None

    return check


def _load_loss(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    history = conditions.history(SUDDEN)

    def check() -> tuple[float, float] | None:
        load = loop.load.value
        history.append(load)
        if history[0] - load <= limit or loop.mode is not Mode.LOAD:
            return None
        # A fall that was asked for is no loss.
        lost = min(history[0], loop.goal) - load
        allowed = max(limit, fraction * history[0])
        return (lost, allowed) if lost > allowed else None

    return check


def _response(loop: AxisLoop, limit: float, conditions: RigConditions, against: bool) -> Check:
    """Compares how far the output and its transducer have moved since they last agreed.

    They may agree in the middle of a move, which the drive then finishes. A move back counts from where it did.
    """
    command = measured = finished = heading = finished_by = 0.0

    def check() -> tuple[float, float] | None:
        nonlocal command, measured, finished, heading, finished_by
        # A ram's stroke is zeroed anew at contact, which is no move.
        position = loop.driven.value + loop.driven.zero
        if conditions.now < finished_by and heading * (position - finished) > 0:
            finished = position
        asked = loop.output.command - command
        unchecked = not loop.must_respond
        if not unchecked and -limit < asked < limit:
            return None
        start = finished if heading * asked < 0 else measured
        fraction = 1.0 if unchecked or not asked else (position - start) / asked
        if fraction >= _LEAST_RESPONSE:
            command = loop.output.command
            measured = finished = position
            heading = 0.0 if unchecked else asked
            finished_by = conditions.now + _LAGS_TO_FINISH * (loop.axis.lag + loop.axis.delay + loop.period)
            return None
        if against:
            return (abs(fraction * asked), limit * _LEAST_RESPONSE) if fraction <= -_LEAST_RESPONSE else None
        return (abs(asked), limit) if fraction > -_LEAST_RESPONSE else None

    return check


def _oscillation(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    swings: deque[float] = deque([-_OSCILLATION_WINDOW] * _OSCILLATION_SWINGS, maxlen=_OSCILLATION_SWINGS)
    last_swing = middle = 0.0
    restraint = loop.axis.is_brace
    smoothing = conditions.block_time / _OSCILLATION_CENTRE

    def check() -> tuple[float, float] | None:
        nonlocal last_swing, middle
        if restraint:
            # A soft curve turns noise and friction into swings of the target. Only the brace's own count.
            position = loop.feedback.value
            middle = middle + smoothing * (position - middle) if loop.mode is Mode.LAW else loop.target
            error = middle - position
        else:
            error = loop.error
        if not -limit <= error <= limit and error * last_swing <= 0 and loop.closed:
            last_swing = error
            swings.append(conditions.now)
        return (abs(last_swing), limit) if conditions.now - swings[0] < _OSCILLATION_WINDOW else None

    return check


def _disagreement(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    load = loop.load
    second = loop.second_load or loop.load

    def check() -> tuple[float, float] | None:
        difference = abs(load.value - second.value)
        allowed = max(limit, fraction * abs(load.value))
        return (difference, allowed) if difference > allowed else None

    return check


def _late_loop(loop: AxisLoop, limit: float, fraction: float, conditions: RigConditions) -> Check:
    def check() -> tuple[float, float] | None:
        late = conditions.now - loop.last_tick - loop.period
        return (late, limit) if late > limit else None

    return check


AXIS_CHECKS: dict[str, Callable[[AxisLoop, float, float, RigConditions], Check]] = {
    "following_error": _following_error,
    "runaway": _runaway,
    "load_loss": _load_loss,
    "no_response": lambda loop, limit, fraction, conditions: _response(
        loop, limit, conditions, against=False
    ),
    "reversed": lambda loop, limit, fraction, conditions: _response(loop, limit, conditions, against=True),
    "oscillation": _oscillation,
    "disagreement": _disagreement,
    "late_loop": _late_loop,
}
