"""Makes a whole test of a method's moves, with the protections that every test has."""

from collections.abc import Callable, Mapping, Sequence
from math import inf, isfinite, isnan
from numbers import Real

from rigcontrol.control.procedure.plan import Cycle, Drop, Move, Ramp, Reach
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods.base import Test, TestFile, axes_of, check_can_follow, check_load, highest_loads
from rigcontrol.methods.break_judge import least_peak
from rigcontrol.methods.method import Context
from rigcontrol.methods.to_failure import plan_of, reach_of_channel
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, show

_OVERLOAD = 1.1
_OWN_STEPS = ("mount", "tare", "seat", "approach", "unload")


def assemble(
    file: TestFile,
    context: Context,
    moves: Sequence[Move],
    *,
    mounting: str = "Mount the specimen.",
    fixture: Fixture | None = None,
    setup: Mapping[str, float | str] | None = None,
) -> Test:
    """The mounting, the tare and the approach come before the moves, and the unload after them."""
    rig = context.rig
    system = context.system
    fixture = fixture or Fixture()
    taken = {*_OWN_STEPS}
    for move in moves:
        if move.name in taken:
            raise InputError(f"method: the name of its move '{move.name}' is taken; give each move its own")
        taken.add(move.name)
        _check_numbers(move, rig)
        for name, action in move.actions.items():
            assert isinstance(action, Ramp | Cycle)
            if action.duration > move.duration:
                raise InputError(
                    f"method: its move '{move.name}' would end before its {name} axis had finished"
                )
            if name not in rig.axes:
                raise InputError(f"method: it needs a rig with an axis '{name}'; {axes_of(rig)}")
            check_level(move.name, rig, name, action.to, action.stroke, system)
    if not (rams := list(highest_loads(rig, moves))):
        raise InputError("method: none of its moves loads the specimen")
    plan = plan_of(moves, rig, file.specimen.column, fixture, mounting, overload_limits(rig, moves))
    about = {**(setup or {}), "plot": ram_plot(rig, rams[-1])}
    return Test(
        file.method,
        file.specimen,
        file.simulation,
        plan,
        system,
        about,
        tension_warnings(moves, context),
        fixture,
    )


def _check_numbers(move: Move, rig: Rig) -> None:
    """A comparison with a NaN is never true, so such a move would hold its load for ever."""

    def check(what: str, value: object, allowed: Callable[[float], bool], rule: str) -> None:
        if not (isinstance(value, Real) and allowed(float(value))):
            raise InputError(
                f"method: {what} of its move {quoted(move.name)} must be {rule}, and is {quoted(value)}"
            )

    def check_time(what: str, value: object) -> None:
        check(what, value, lambda seconds: 0 <= seconds < inf, "a number of seconds from zero up")

    if not (isinstance(move.name, str) and move.name):
        raise InputError(f"method: a move needs a name, and has {quoted(move.name)}")
    check_time("the duration", move.duration)
    check_time("the expected time", move.expected or 0.0)
    for name, action in move.actions.items():
        if not isinstance(action, Ramp | Cycle):
            raise InputError(f"method: each action of its move {quoted(move.name)} must be a Ramp or a Cycle")
        check_time(f"the duration on the {name} axis", action.duration)
        check(f"the level on the {name} axis", action.to, isfinite, "a number")
        if isinstance(action, Cycle):
            check("the period", action.period, lambda period: 0 < period < inf, "above zero")
        else:
            check(
                "the number of increments", action.increments, lambda count: 0 <= count < inf, "zero or more"
            )
            if action.rate is not None:
                check("the rate", action.rate, lambda rate: 0 < rate < inf, "above zero")
    for end in move.until:
        if not isinstance(end, Reach | Drop):
            raise InputError(f"method: each end of its move {quoted(move.name)} must be a Reach or a Drop")
        if end.channel not in rig.channels:
            raise InputError(
                f"method: its move {quoted(move.name)} ends on the channel {quoted(end.channel)}, which this rig "
                f"lacks; {suggest(str(end.channel), rig.channels)}"
            )
        if isinstance(end, Drop):
            check("the fraction of the drop", end.fraction, lambda fraction: 0 < fraction <= 1, "from 0 to 1")
            check("the least peak", end.least_peak, isfinite, "a number")
        else:
            for bound in (end.low, end.high):
                check("each bound", bound, lambda value: not isnan(value), "a number")


def check_level(key: str, rig: Rig, name: str, level: float, stroke: bool, system: System) -> None:
    axis = rig.axes[name]
    check_can_follow(key, name, axis, stroke)
    if stroke:
        if not abs(level) <= (most := reach_of_channel(rig, axis.feedback)):
            raise InputError(f"{key}: is beyond the rig's limit of {show(most, QuantityKind.LENGTH, system)}")
    elif level >= 0:
        check_load(key, level, axis, rig, system)
    else:
        raise InputError(f"{key}: a ram cannot pull; give zero or more")


def tension_warnings(moves: Sequence[Move], context: Context, from_contact: bool = True) -> list[str]:
    """A ram cannot pull, so it leaves the specimen at a stroke below zero. A cycle that would is refused."""
    warnings = []
    strokes: dict[str, float] = {}
    for move in moves:
        for name, action in move.actions.items():
            if not (isinstance(action, Ramp | Cycle) and context.rig.axes[name].is_ram):
                continue
            stroke = action.to if action.stroke else 0.0
            if isinstance(action, Ramp):
                strokes[name] = stroke
            elif from_contact and not context.tables.recorded and min(stroke, strokes.get(name, 0.0)) < 0:
                raise InputError(
                    f"the cycle {quoted(move.name)} goes to a stroke below zero, which needs tension, and a ram "
                    "cannot pull; give strokes of zero or more"
                )
            if stroke < 0:
                warnings.append(
                    f"A ram cannot pull, so {quoted(move.name)} puts no tension on the specimen below zero stroke."
                )
    return warnings


def overload_limits(rig: Rig, moves: Sequence[Move]) -> dict[str, Interlock]:
    return {
        f"test_{name}_overload": own_limit(
            "above", rig.axes[name].load, _OVERLOAD * load + least_peak(rig.axes[name]), QuantityKind.FORCE
        )
        for name, load in highest_loads(rig, moves).items()
        if load < inf
    }


def ram_plot(rig: Rig, name: str) -> dict[str, str]:
    return {"x": rig.axes[name].position or "time", "y": rig.axes[name].load}
