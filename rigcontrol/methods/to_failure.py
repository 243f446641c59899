"""What the tests to failure share: the stroke ramp, the gauges along the span, and the values at the peak."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rigcontrol.control.axes.stroke import USABLE_SPEED
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Drop, Move, Plan, Prompt, Ramp, Reach, Step, Tare, Unload
from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import INCIDENTAL, POSITIVE, Length, Percentage, Section, Speed, between
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.base import channels_to_tare, entry, first_loads, stroke_ram_named
from rigcontrol.methods.break_judge import BreakJudge, least_peak
from rigcontrol.methods.samples import Samples
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, json_key, show

# The peak is looked for in this step.
TO_FAILURE = "to_failure"
# The methods' descriptions use these words.
UNTIL_IT_FAILS = "until the load fell from its peak, or the test reached its bounds"
THE_PEAK = (
    "The peak is taken from every sample, with the noise smoothed out and any ripple of the pump kept in."
)

_USUAL_TIME = 60.0
# The strain at which wood is near its end. It only sets the pace and the bounds of a test.
_FAILING_STRAIN = 0.005
_USABLE = 0.9
_AGAINST = 0.01
_LONGEST = 86_400.0


class StrokeLoading(Section):
    """The [loading] section of a test to failure gives the ram's rate and what ends the test."""

    rate: Speed | None = Field(default=None, description="to fail in about a minute")
    drop: Annotated[Percentage, between(0.05, 0.9, "from 5 to 90%"), INCIDENTAL] = Field(
        default=0.2, title="Break detection (drop in load)"
    )
    max_deflection: Annotated[Length, POSITIVE, INCIDENTAL] | None = Field(
        default=None, title="Deflection limit"
    )


def reach_of_channel(rig: Rig, name: str) -> float:
    """Returns the highest value to which a test may take a channel."""
    channel = rig.channels[name]
    return _USABLE * min(rig.limit(name), channel.range * channel.scale.value)


def failing_deflection(column: Column, fixture: Fixture) -> float:
    depth = column.depth if fixture.stiffening > 1 else fixture.depth(column)
    return 2 * _FAILING_STRAIN / depth * (fixture.length(column) / fixture.spans / np.pi) ** 2


def gauges_of(rig: Rig, fixture: Fixture) -> dict[str, float]:
    gauges = rig.along_the_span(QuantityKind.LENGTH)
    for span in range(fixture.spans):
        places = [at for at in gauges.values() if span < at * fixture.spans < span + 1]
        if not places or len(set(places)) < len(places):
            raise InputError(
                'method: it needs LVDTs along each span, each with its own place, such as at = "40%"'
            )
    return gauges


def stroke_to_failure(
    rig: Rig, name: str, loading: StrokeLoading, usual_stroke: float, most_deflection: float, system: System
) -> Move:
    """Makes the ramp that ends at the drop in load, or else just inside the rig's reach."""
    axis = stroke_ram_named(rig, name)
    reach = reach_of_channel(rig, axis.feedback)
    fastest = USABLE_SPEED * axis.top_speed
    rate = loading.rate or min(usual_stroke, reach) / _USUAL_TIME
    if rate > fastest:
        limit = show(fastest, QuantityKind.SPEED, system)
        raise InputError(f"loading.rate: is beyond the rig's limit of {limit}")
    stroke = min(reach, max(8 * usual_stroke, 2 * (loading.max_deflection or 0)))
    if stroke / rate > _LONGEST:
        raise InputError("loading.rate: is so slow that the test could take over 24 h; check its unit")
    until: list[Reach | Drop] = [
        Drop(axis.load, loading.drop, least_peak(axis)),
        Reach(axis.load, high=reach_of_channel(rig, axis.load)),
    ]
    for gauge in rig.along_the_span(QuantityKind.LENGTH):
        bound = min(loading.max_deflection or most_deflection, reach_of_channel(rig, gauge))
        until.append(Reach(gauge, -bound, bound))
    ramp = Ramp(stroke, stroke / rate, stroke=True, rate=rate)
    return Move(TO_FAILURE, ramp.duration, {name: ramp}, min(usual_stroke, stroke) / rate, until)


def plan_of(
    moves: Sequence[Move],
    rig: Rig,
    column: Column,
    fixture: Fixture,
    mounting: str,
    limits: Mapping[str, Interlock],
) -> Plan:
    meeting = contact_steps(rig, first_loads(rig, moves))
    steps: list[Step] = [Prompt("mount", mounting), Tare(channels_to_tare(rig)), *meeting, *moves, Unload()]
    # Where the load says which way the specimen must bend, a gauge that goes the other way is reversed.
    one_way = fixture.eccentricity or any("lateral" in step.actions for step in moves)
    directions = {
        f"test_{name}_direction": own_limit(
            "below", name, -_AGAINST * reach_of_channel(rig, name), QuantityKind.LENGTH, 0.2
        )
        for name in rig.along_the_span(QuantityKind.LENGTH)
        if one_way
    }
    return Plan(steps, limits, BreakJudge, directions, stiffnesses=fixture.stiffnesses(column))


def peak_setup(rig: Rig, axis: str, from_step: str = TO_FAILURE) -> JsonObject:
    """Returns the entries of /setup that `values_at_peak` needs."""
    keys = {name: json_key(name, channel.kind) for name, channel in rig.transducers.items()}
    return {"peak": {"channel": rig.axes[axis].load, "from_step": from_step, "keys": keys}}


def rate_setup(to_failure: Move) -> JsonObject:
    """Returns the entry of /setup that gives the rate, which the test file may have left to the method."""
    (ramp,) = to_failure.actions.values()
    assert isinstance(ramp, Ramp)
    return {"stroke_rate_m_per_s": ramp.rate}


def values_at_peak(setup: Mapping[str, Any], samples: Samples) -> tuple[dict[str, float], JsonObject]:
    """Returns the values by channel, and by result key. Both are empty if the test never got that far."""
    peak = setup["peak"]
    place = samples.peak(peak["channel"], peak["from_step"])
    values = {} if place is None else samples.at(place)
    if place is None or not np.isfinite([values[name] for name in peak["keys"]]).all():
        return {}, {}
    # The specimen bears the crests of a pump's ripple. And the place is the highest only as far as noise can tell.
    found = samples.reading(peak["channel"], place)
    values[peak["channel"]] += found.ripple + samples.allowance("the peak's place", 2 * found.deviation)
    return values, {key: values[name] for name, key in peak["keys"].items()} | {"peak_time_s": values["time"]}


def deflection_at(values: Mapping[str, Any], gauges: Mapping[str, float], at: float, end: float = 1.0) -> Any:
    """Interpolates on the polynomial through a span's gauges and its two supports."""
    inside = {name: place for name, place in gauges.items() if 0 < place < end}
    deflection = 0.0
    for name, place in inside.items():
        roots = (0, end, *(other for other in inside.values() if other != place))
        deflection = deflection + values[name] * math.prod((at - root) / (place - root) for root in roots)
    return deflection


def between_the_gauges(
    values: Mapping[str, float], gauges: Mapping[str, float], at: float, end: float = 1.0
) -> float:
    """Estimates the error of `deflection_at` at 95%, as half of what the two furthest gauges change it by."""
    inside = [name for name, place in gauges.items() if 0 < place < end]
    inside.sort(key=lambda name: abs(gauges[name] - at))
    nearer = {name: gauges[name] for name in inside[: max(1, len(inside) - 2)]}
    return float(abs(deflection_at(values, gauges, at, end) - deflection_at(values, nearer, at, end))) / 2


def bending_machine(section: object) -> str:
    return "sim-two-spans" if str(entry(section, "spans")) == "2" else "sim-bending"


def middle_gauge(gauges: Mapping[str, float], spans: int = 1) -> str:
    return min(gauges, key=lambda name: abs(gauges[name] - 0.5 / spans))
