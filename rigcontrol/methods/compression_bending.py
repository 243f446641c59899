"""Third-point bending to failure in stroke control, while an axial load is held."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rigcontrol.control.procedure.plan import Move, Ramp
from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import NOT_NEGATIVE, POSITIVE, Duration, Force, Length, Speed, between
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import own_limit
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods import to_failure
from rigcontrol.methods.base import (
    Board,
    Spans,
    Test,
    TestFile,
    check_load,
    entry,
    ram_named,
    recorded_column,
    stroke_ram_named,
)
from rigcontrol.methods.break_judge import least_peak
from rigcontrol.methods.gauges import sound_gauges
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.samples import Samples
from rigcontrol.units import QuantityKind, show

_PUSH_FRACTION_OF_TOP_SPEED = 0.25
_SETTLING = 2.0
_USUAL_PUSH = 0.010


class BendingLoading(to_failure.StrokeLoading):
    """The [loading] section of a bending test also gives the axial load to hold and the number of spans."""

    rate: Speed | None = 0.030 / 60
    axial_load: Annotated[Force, NOT_NEGATIVE] = Field(default=0.0, title="Held load")
    axial_time: Annotated[Duration, between(2, 3600, "from 2 s to 1 h")] = 8.0
    push: Annotated[Length, POSITIVE] | None = None
    spans: Spans = 1


class BendingFile(TestFile):
    """This is the test file of the compression_bending method."""

    specimen: Board
    loading: BendingLoading = BendingLoading()


def prepare(file: BendingFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    loading = file.loading
    column = file.specimen.column
    lateral = stroke_ram_named(rig, "lateral")
    fixture = Fixture(strong_axis=True, spans=loading.spans)
    gauges = to_failure.gauges_of(rig, fixture)
    deflection = to_failure.failing_deflection(column, fixture)
    ends = {name: at for name, at in rig.along_the_span(QuantityKind.FORCE).items() if at in (0, 1)}
    if loading.spans == 2 and sorted(ends.values()) != [0, 1]:
        raise InputError('loading.spans: two need a load cell under each end, with at = "0%" and "100%"')
    setup: JsonObject = {
        "held_load_N": loading.axial_load,
        "spans": loading.spans,
        "gauges": gauges,
        "end_cells": ends,
    }
    moves = []
    limits = {}
    if load := loading.axial_load:
        axial = ram_named(rig, "axial")
        check_load("loading.axial_load", load, axial, rig, system)
        if load >= (critical := loading.spans**2 * fixture.euler_load(column)):
            euler_load = show(critical, QuantityKind.FORCE, system)
            raise InputError(f"loading.axial_load: is above the Euler load of {euler_load}")
        if (push := loading.push or min(_USUAL_PUSH, deflection / 4)) > deflection / 2:
            most = show(deflection / 2, QuantityKind.LENGTH, system)
            raise InputError(f"loading.push: for so short a span, give at most {most}")
        push_time = push / (_PUSH_FRACTION_OF_TOP_SPEED * lateral.max.value)
        moves = [
            Move("push", push_time + _SETTLING, {"lateral": Ramp(push, push_time, stroke=True)}),
            Move("compress", loading.axial_time + _SETTLING, {"axial": Ramp(load, loading.axial_time)}),
        ]
        overload = 1.05 * load + least_peak(axial)
        limits["test_overload"] = own_limit("above", axial.load, overload, QuantityKind.FORCE)
    moves.append(to_failure.stroke_to_failure(rig, "lateral", loading, deflection, 2.5 * deflection, system))
    mounting = "Mount the specimen on edge, with each ram close to it."
    plan = to_failure.plan_of(moves, rig, column, fixture, mounting, limits)
    setup |= to_failure.peak_setup(rig, "lateral") | {"axial_channel": rig.axes["axial"].load if load else ""}
    setup |= to_failure.rate_setup(moves[-1])
    middle = to_failure.middle_gauge(gauges, loading.spans)
    setup["plot"] = {"x": middle, "y": lateral.load, "bends": loading.spans == 1}
    return Test(file.method, file.specimen, file.simulation, plan, system, setup, (), fixture)


def measure(setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    """The moments are those of statics, with the axial load acting on the measured deflection."""
    values, result = to_failure.values_at_peak(setup, samples)
    if not values:
        return {}
    column = recorded_column(setup)
    spans = setup["spans"]
    lateral = values[setup["peak"]["channel"]]
    axial = values.get(setup["axial_channel"], 0.0)
    points = Fixture(spans=spans).load_points
    reactions = (
        {at: values[name] for name, at in setup["end_cells"].items()} if spans == 2 else {0: lateral / 2}
    )
    sound, faulty = sound_gauges(setup, samples)
    result |= faulty
    result.setdefault("axial_load_N", 0.0)
    if sound is None:
        return result
    moments = []
    deflections = []
    at_support = []
    for end, reaction in reactions.items():
        gauges = {name: abs(end - at) for name, at in sound.items()}
        for at in np.linspace(0, 1 / spans, 61).tolist():
            doubt = samples.allowance("shape", to_failure.between_the_gauges(values, gauges, at, 1 / spans))
            deflections.append(to_failure.deflection_at(values, gauges, at, 1 / spans) + doubt)
            from_loads = sum(lateral / len(points) * (at - point) for point in points if point < at)
            moments.append((reaction * at - from_loads) * column.length + axial * deflections[-1])
        at_support.append(moments[-1])
    moment = max(map(abs, moments))
    result |= {"moment_Nm": moment, "deflection_m": max(deflections)}
    if spans == 2:
        result |= {"span_moment_Nm": max(moments), "support_moment_Nm": float(np.mean(at_support))}
    return result | {"bending_stress_Pa": 6 * moment / (column.area * column.depth)}


METHOD = Method(
    BendingFile,
    prepare,
    f"Any axial load was held while third-point loads advanced at a steady rate {to_failure.UNTIL_IT_FAILS}. The "
    "moment is the largest along the specimen, and includes the axial load acting on the deflection. "
    + to_failure.THE_PEAK,
    measure,
    lambda written: to_failure.bending_machine(entry(written, "loading")),
    headline=("moment_Nm", "bending_stress_Pa", "deflection_m", "lateral_load_N"),
)
