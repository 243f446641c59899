"""The modulus of a board, from bending it flatwise under a load at mid-span."""

from collections.abc import Mapping
from typing import Annotated, Any

from rigcontrol.control.procedure.plan import Move, Ramp
from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import INCIDENTAL, POSITIVE, Force, Length, Section
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import own_limit
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.mechanics.flatwise import PRELOAD, modulus_from_sags, usual_span_and_load
from rigcontrol.methods import to_failure
from rigcontrol.methods.base import (
    Board,
    Modulus,
    Test,
    TestFile,
    check_load,
    recorded_column,
    stroke_ram_named,
)
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.samples import Samples
from rigcontrol.units import QuantityKind


class UnmeasuredBoard(Board):
    """This board's modulus may be left out, since the test is there to measure it."""

    # A guess within a factor of two will do. It sets the loop's gain, and is the simulated board's own.
    modulus: Modulus = 11e9


class FlatwiseLoading(Section):
    """The [loading] section of a flatwise test gives its span and its loads."""

    span: Annotated[Length, POSITIVE] | None = None
    load: Annotated[Force, POSITIVE] | None = None
    preload: Annotated[Force, POSITIVE] = PRELOAD
    # Turning the board over needs the rig disarmed, so each face is a run of its own.
    other_face: Annotated[Modulus, INCIDENTAL] | None = None


class FlatwiseFile(TestFile):
    """This is the test file of the flatwise_modulus method."""

    specimen: UnmeasuredBoard
    loading: FlatwiseLoading = FlatwiseLoading()


def prepare(file: FlatwiseFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    loading = file.loading
    column = file.specimen.column
    lateral = stroke_ram_named(rig, "lateral")
    span, load = usual_span_and_load(column.length)
    span = loading.span or span
    top = loading.preload + (loading.load or load)
    if span > column.length:
        raise InputError("loading.span: is more than the specimen's length; give a shorter one")
    check_load("loading.load", top, lateral, rig, system)
    fixture = Fixture(loaded_at=(0.5,), span=span)
    gauges = to_failure.gauges_of(rig, fixture)
    moves = [
        Move("preload", 5.0, {"lateral": Ramp(loading.preload, 3.0)}),
        Move("read_zero", 2.0),
        Move("load", 8.0, {"lateral": Ramp(top, 6.0)}),
        Move("read_sag", 2.0),
    ]
    limits = {"test_overload": own_limit("above", lateral.load, 1.25 * top, QuantityKind.FORCE)}
    mounting = "Lay the board flat, with the ram close to it."
    plan = to_failure.plan_of(moves, rig, column, fixture, mounting, limits)
    setup: JsonObject = {"span_m": span, "other_face_Pa": loading.other_face, "gauges": gauges}
    setup["plot"] = {"x": to_failure.middle_gauge(gauges), "y": lateral.load, "bends": True}
    return Test(file.method, file.specimen, file.simulation, plan, system, setup, (), fixture)


def measure(setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    if not samples.step("read_sag"):
        return {}
    cell = setup["plot"]["y"]
    column = recorded_column(setup)
    change = {
        name: samples.mean(name, "read_sag") - samples.mean(name, "read_zero")
        for name in (cell, *setup["gauges"])
    }
    if not (sag := to_failure.deflection_at(change, setup["gauges"], 0.5)) > 0:
        return {}
    modulus = modulus_from_sags(setup["span_m"], change[cell], column.depth, column.thickness, [sag])
    result = {"modulus_Pa": modulus, "added_load_N": change[cell], "sag_m": sag}
    if other := setup.get("other_face_Pa"):
        result |= {"modulus_Pa": (modulus + other) / 2, "this_face_Pa": modulus}
    return result


METHOD = Method(
    FlatwiseFile,
    prepare,
    "The board was bent flatwise at mid-span, after a preload. E = P L³ / (48 D I).",
    measure,
    "sim-flatwise",
    headline=("modulus_Pa", "added_load_N", "sag_m"),
)
