"""The plan by which the rig itself applies a load cell's points."""

from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Move, Plan, Prompt, Ramp, Step
from rigcontrol.errors import InputError
from rigcontrol.methods.base import check_load, overload_limit
from rigcontrol.rig import Rig
from rigcontrol_calibration.guide import Guide

_TIME_FOR_THE_RANGE = 10.0
_SHORTEST_RAMP = 1.0
_LAGS_TO_SETTLE = 10


def stop_name(place: int) -> str:
    return f"stop {place + 1}"


def loading_plan(guide: Guide, rig: Rig) -> Plan:
    """Goes to each stop that is left, and waits there until it is told to proceed."""
    conditions = guide.conditions
    axes = [name for name, axis in rig.axes.items() if axis.load == conditions.channel and axis.is_ram]
    if not axes:
        raise InputError(f"the rig has no ram that loads {conditions.channel}; apply its points by hand")
    name = axes[0]
    axis = rig.axes[name]
    top = max(stop.level for stop in guide.stops)
    check_load("the highest point", top, axis, rig, conditions.display_units)
    steps: list[Step] = []
    level = 0.0

    def go_to(wanted: float) -> None:
        nonlocal level
        # With no load on, the ram drifts clear of the block, so it must find it again.
        if not steps or (wanted and not level):
            steps.extend(contact_steps(rig, {name: wanted or top}, seat=False))
        duration = max(_SHORTEST_RAMP, _TIME_FOR_THE_RANGE * abs(wanted - level) / top)
        steps.append(Move("load", duration + _LAGS_TO_SETTLE * axis.lag, {name: Ramp(wanted, duration)}))
        level = wanted

    for place, stop in enumerate(guide.stops):
        if place not in guide.taken:
            # After an interruption, a point is still reached from the side that its series says.
            if level != stop.level and stop.falling != (stop.level < level):
                go_to(top if stop.falling else 0.0)
            go_to(stop.level)
            steps.append(Prompt(stop_name(place), "The load is held while the point is taken."))
    return Plan(steps, {"calibration_overload": overload_limit(axis, top)})
