"""Makes a whole test of a method's moves, with the protections that every test has."""

from collections.abc import Mapping, Sequence
from math import inf

from rigcontrol.control.procedure.plan import Cycle, Move, Ramp
from rigcontrol.errors import InputError
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods.base import Test, TestFile, axis_named, check_load, highest_loads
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
        for name, action in move.actions.items():
            if not isinstance(action, Ramp | Cycle):
                raise TypeError(f"{move.name}: an action must be a Ramp or a Cycle")
            if action.duration > move.duration:
                raise InputError(
                    f"method: its move '{move.name}' would end before its {name} axis had finished"
                )
            if action.stroke:
                axis_named(rig, name, lambda drive: drive.controls_position)
            else:
                axis_named(rig, name, lambda drive: drive.controls_load)
            check_level(move.name, rig, name, action.to, action.stroke, system)
    if not (rams := list(highest_loads(rig, moves))):
        raise InputError("method: none of its moves loads the specimen")
    plan = plan_of(moves, rig, file.specimen.column, fixture, mounting, overload_limits(rig, moves))
    about = {**(setup or {}), "plot": ram_plot(rig, rams[-1])}
    return Test(file.method, file.specimen, file.simulation, plan, system, about, (), fixture)


def check_level(key: str, rig: Rig, name: str, level: float, stroke: bool, system: System) -> None:
    axis = rig.axes[name]
    if stroke:
        if not abs(level) <= (most := reach_of_channel(rig, axis.feedback)):
            raise InputError(f"{key}: is beyond the rig's limit of {show(most, QuantityKind.LENGTH, system)}")
    elif level >= 0:
        check_load(key, level, axis, rig, system)
    else:
        raise InputError(f"{key}: a ram cannot pull; give zero or more")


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
