"""The bounded moves of `check`, `tune` and `commission`. Their steps have no feedback."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Listen, Move, OpenLoop, Plan, Ramp, Tare, Unload
from rigcontrol.drives import Drive, FrameDrive, LoadSetpointDrive, PositionSetpointDrive, ServoValveDrive
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.methods.base import channels_to_tare
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind
from rigcontrol.wiring import Axis

# This is long enough to show a channel's drift.
LISTEN = Plan([Listen(10.0)])

# Small enough for a drive with three times its stated gain, and long enough for one with three times its lag.
_FRACTION_OF_MANUAL_LIMIT = 0.25
_FRACTION_OF_TRANSDUCER_RANGE = 0.06
_FRACTION_OF_TOP_SPEED = 0.1
_LAGS_TO_SETTLE = 16

# A frame's step is at least this long, and at least this fraction of its stroke's range.
_LEAST_FRAME_STEP = 0.001
_FRACTION_OF_STROKE_RANGE = 0.006
# After its steps, a valve's ram returns in this time to this many seconds of a step behind where it began.
_RETURN_TIME = 4.0
_RETURN_SHORT_BY = 0.1

_Fractions = Mapping[type[Drive], Sequence[float]]

# As fractions of a step. A brace's first takes up its backlash. A ram with a stroke stays behind where it began.
_CHECKS: _Fractions = {
    LoadSetpointDrive: (1, 0),
    PositionSetpointDrive: (0.5, 1, -0.5, 0),
    ServoValveDrive: (0.4, 1, 0.4),
    FrameDrive: (0.25, 1, 0.5, 0),
}
# Steps of several sizes, both ways, tell backlash or a dead band from gain, and a speed limit from a lag.
_MEASURES: _Fractions = {
    LoadSetpointDrive: (0.3, 0.5, 0.75, 1, 0.65, 0.3, 0.7, 0.3, 0),
    PositionSetpointDrive: (1, 0, 1, 0.25, 0, -0.25, 0.5, 0.6, 0.75, 1, 0),
    ServoValveDrive: (1, 0.4, -0.4, 1, -0.7, 0.7, -0.4, 0.4),
    FrameDrive: (1, 0.25, 1, 0.5, 0.75, 1, 0),
}
# Under load, out and back through the same places.
_FRICTION = (0.7, 1.4, 2.1, 1.4, 0.7, 0, -0.5, 0)
_OVERLOAD = 1.25
_BRACE_FRACTION = 0.1


def step_size(rig: Rig, axis: Axis) -> float:
    if axis.kind is QuantityKind.FORCE:
        return _FRACTION_OF_MANUAL_LIMIT * axis.manual_limit
    if axis.drive.takes_speed:  # A speed, away from the specimen, that stands well above any null bias.
        return max(_FRACTION_OF_TOP_SPEED * axis.reach[0], axis.min.value)
    channel = rig.channels[axis.feedback]
    if axis.drive.is_frame:
        return -max(_LEAST_FRAME_STEP, _FRACTION_OF_STROKE_RANGE * channel.range * channel.scale.value)
    return _FRACTION_OF_TRANSDUCER_RANGE * channel.range * channel.scale.value


def first_fraction(axis: Axis) -> float:
    """Returns the size of a check's first move, as a fraction of a step."""
    return _CHECKS[type(axis.drive)][0]


def check_plan(rig: Rig, only: Collection[str] | None = None) -> Plan:
    """Moves every axis, or `only` these."""
    moves = [
        move
        for move in _steps(rig, _CHECKS, {})
        if only is None or all(name in only for name in move.actions)
    ]
    return probing_plan(rig, moves, rig.manual_limits())


def measuring_plan(rig: Rig, top_loads: Mapping[str, float], friction: bool = False) -> Plan:
    """`top_loads` is the most that each servo controller is asked for. The braces stand still meanwhile."""
    moves = list(_steps(rig, _MEASURES, top_loads))
    limits = rig.manual_limits()
    if friction and (top := max(top_loads.values(), default=0.0)):
        for name, axis in rig.axes.items():
            more = _BRACE_FRACTION * top if axis.is_brace else _OVERLOAD * top_loads.get(name, 0.0)
            limit = axis.manual_limit + more
            limits[f"manual_{name}_limit"] = own_limit("beyond", axis.load, limit, QuantityKind.FORCE)
        moves += _friction_steps(rig, top_loads)
    return probing_plan(rig, moves, limits)


def _steps(rig: Rig, fractions: _Fractions, sizes: Mapping[str, float]) -> Iterator[Move]:
    # A valve goes first, since its ram creeps until its loop is closed. Then a brace, which can do the least harm.
    for name, axis in sorted(
        rig.axes.items(), key=lambda item: (not item[1].drive.takes_speed, item[1].is_ram)
    ):
        size = sizes.get(name) or step_size(rig, axis)
        if axis.kind is QuantityKind.FORCE:
            (approach,) = contact_steps(rig, {name: axis.manual_limit}, seat=False)
            yield Move(f"{name} approach", approach.duration, approach.actions, approach.expected)
        for number, fraction in enumerate(fractions[type(axis.drive)], start=1):
            yield Move(f"{name} step {number}", settling_time(axis), {name: OpenLoop(fraction * size)})
        if axis.drive.takes_speed:
            back = Ramp(_RETURN_SHORT_BY * size, _RETURN_TIME, stroke=True)
            yield Move(f"{name} return", _RETURN_TIME + 1, {name: back})


def _friction_steps(rig: Rig, top_loads: Mapping[str, float]) -> Iterator[Move]:
    longest = max(settling_time(rig.axes[name]) for name in top_loads)
    yield Move("load", 2 * longest, {name: OpenLoop(top) for name, top in top_loads.items()})
    for name, axis in rig.axes.items():
        for number, fraction in enumerate(_FRICTION if axis.is_brace else (), start=1):
            action = OpenLoop(fraction * step_size(rig, axis))
            yield Move(f"{name} friction {number}", settling_time(axis), {name: action})
    yield Move("ease", longest, dict.fromkeys(top_loads, OpenLoop(0.0)))


def settling_time(axis: Axis) -> float:
    return max(1.0, _LAGS_TO_SETTLE * axis.lag)


def probing_plan(rig: Rig, moves: Sequence[Move], limits: Mapping[str, Interlock]) -> Plan:
    # A valve's polarity is not known yet, so its loop stays open. It draws back just faster than it could creep.
    waiting = {
        name: OpenLoop(first_fraction(axis) * step_size(rig, axis))
        for name, axis in rig.axes.items()
        if axis.drive.takes_speed and any(move.name == f"{name} return" for move in moves)
    }
    settle = Move("settle", 0.5 if waiting else 1.0, waiting)
    return Plan([Tare(channels_to_tare(rig)), settle, *moves, Unload(1.0)], limits, probing=True)
