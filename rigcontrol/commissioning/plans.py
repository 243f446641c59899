"""The bounded, open-loop moves of `check`, `tune` and `commission`."""

from collections.abc import Iterator, Mapping, Sequence

from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Listen, Move, OpenLoop, Plan, Tare, Unload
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

# As fractions of a step. A brace's first takes up its backlash.
_CHECKS = {
    QuantityKind.FORCE: (1, 0),
    QuantityKind.LENGTH: (0.5, 1, -0.5, 0),
    QuantityKind.SPEED: (0.3, 1, 0, -0.8, 0),
}
# Steps of several sizes, both ways, tell backlash or a dead band from gain, and a speed limit from a lag.
_MEASURES = {
    QuantityKind.FORCE: (0.3, 0.5, 0.75, 1, 0.65, 0.3, 0.7, 0.3, 0),
    QuantityKind.LENGTH: (1, 0, 1, 0.25, 0, -0.25, 0.5, 0.6, 0.75, 1, 0),
    QuantityKind.SPEED: (1, -0.5, 1, -1, 0.5, -0.5, 0),
}
# Under load, out and back through the same places.
_FRICTION = (0.7, 1.4, 2.1, 1.4, 0.7, 0, -0.5, 0)
_OVERLOAD = 1.25
_BRACE_FRACTION = 0.1


def step_size(rig: Rig, axis: Axis) -> float:
    if axis.kind is QuantityKind.FORCE:
        return _FRACTION_OF_MANUAL_LIMIT * axis.manual_limit
    if axis.drive.takes_speed:  # A speed, away from the specimen.
        return _FRACTION_OF_TOP_SPEED * axis.min.value
    channel = rig.channels[axis.feedback]
    return _FRACTION_OF_TRANSDUCER_RANGE * channel.range * channel.scale.value


def check_plan(rig: Rig) -> Plan:
    return probing_plan(rig, list(_steps(rig, _CHECKS, {})), rig.manual_limits())


def measuring_plan(rig: Rig, top_loads: Mapping[str, float], friction: bool = False) -> Plan:
    """`top_loads` is the most that each hydraulic card is asked for. The braces stand still meanwhile."""
    moves = list(_steps(rig, _MEASURES, top_loads))
    limits = rig.manual_limits()
    if friction and (top := max(top_loads.values(), default=0.0)):
        for name, axis in rig.axes.items():
            more = _BRACE_FRACTION * top if axis.is_brace else _OVERLOAD * top_loads.get(name, 0.0)
            limit = axis.manual_limit + more
            limits[f"manual_{name}_limit"] = own_limit("beyond", axis.load, limit, QuantityKind.FORCE)
        moves += _friction_steps(rig, top_loads)
    return probing_plan(rig, moves, limits)


def _steps(
    rig: Rig, fractions: Mapping[QuantityKind, Sequence[float]], sizes: Mapping[str, float]
) -> Iterator[Move]:
    # The brace first, since it can do the least harm.
    for name, axis in sorted(rig.axes.items(), key=lambda item: item[1].is_ram):
        size = sizes.get(name) or step_size(rig, axis)
        if axis.kind is QuantityKind.FORCE:
            (approach,) = contact_steps(rig, {name: axis.manual_limit}, seat=False)
            yield Move(f"{name} approach", approach.duration, approach.actions, approach.expected)
        for number, fraction in enumerate(fractions[axis.kind], start=1):
            yield Move(f"{name} step {number}", settling_time(axis), {name: OpenLoop(fraction * size)})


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
    # A valve's loop stays open, since its polarity is not known yet.
    shut = {name: OpenLoop(0.0) for name, axis in rig.axes.items() if axis.drive.takes_speed}
    settle = Move("settle", 2.0 if shut else 1.0, shut)
    return Plan([Tare(channels_to_tare(rig)), settle, *moves, Unload(1.0)], limits, probing=True)
