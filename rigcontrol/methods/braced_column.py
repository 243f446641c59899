"""The braced column test: from its test file to its plan."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from rigcontrol.analysis.forecast import Forecaster, Forecasting
from rigcontrol.analysis.margins import softness_warning
from rigcontrol.analysis.prediction import Elastic, Prediction, predict, stability_margin
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Follow, MakeJudge, Move, Plan, Prompt, Ramp, Step, Tare, Unload
from rigcontrol.control.safety.sensor_check import Bend
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.schema import INCIDENTAL, POSITIVE, Count, Duration, Force, Section, between, one_of
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.nailed_brace import nailed_brace_curve
from rigcontrol.mechanics.plausible import WOOD_MODULUS
from rigcontrol.mechanics.strength import GRADES, Column, standard_test_load
from rigcontrol.mechanics.theories import select_webs, side_of, theory_forces
from rigcontrol.methods.base import (
    Test,
    TestFile,
    axis_named,
    brace_named,
    channels_to_tare,
    check_load,
    first_loads,
    overload_limit,
    recorded_column,
    recorded_curve,
)
from rigcontrol.methods.brace import Brace, Tables, reach_of, within_limits
from rigcontrol.methods.braced_judge import SETTLING_WINDOW, BracedJudge
from rigcontrol.methods.evidence import LOST
from rigcontrol.methods.method import Context, Method, Theories
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

_A_DAY = 86_400
# The proof bends a column by this fraction of its length, but stays well inside the limits on its deflection.
_BEND_PER_LENGTH = 1 / 1200
_BEND_OF_THE_LIMIT = 0.7
# Even on the stiffest column, the move must get past the drive's backlash.
_LEAST_BEND = 0.015 * INCH
_FRACTION_FOR_A_TRIAL = 0.5
# With no rig to say where a spring ends, it does not.
_BOUNDLESS = (1e9, 1.0)
_PREDICTED = ("outcome", "axial_load_N", "brace_force_N", "brace_deflection_m", "stability_margin")


class Loading(Section):
    """The [loading] section says how a braced column is taken to its test load and held there."""

    test_load: Annotated[Force, POSITIVE] | None = Field(default=None, description="by grade and length")
    preload: Annotated[Force, POSITIVE] = 100 * LBF
    increments: Annotated[Count, between(1, 100_000, "from 1 to 100,000")] = 200
    increment_time: Annotated[Duration, between(0.01, 3600, "from 0.01 s to 1 h")] = Field(
        default=1.0, title="Time per increment"
    )
    hold: Annotated[Duration, between(0, _A_DAY, "at most 24 h")] = Field(default=0.0, title="Minimum hold")
    equilibrium_timeout: Annotated[Duration, between(1, _A_DAY, "from 1 s to 24 h"), INCIDENTAL] = Field(
        default=120.0, title="Longest wait to settle"
    )


class ForecastResponse(Section):
    """The [forecast] section says what to do when the brace is predicted to fail."""

    on_warning: Annotated[str, one_of("warn", "pause", "stop"), INCIDENTAL] = Field(
        default="warn", title="If the brace heads for failure"
    )


class ColumnFile(TestFile):
    """Both methods that test a braced column have these sections in their test files."""

    loading: Loading = Loading()
    brace: Brace = Brace()


class BracedColumnFile(ColumnFile):
    """This is the test file of the braced_column method."""

    forecast: ForecastResponse = ForecastResponse()


def prepare(file: BracedColumnFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    loading = file.loading
    column = file.specimen.column
    load = checked_load(file, rig, system)
    axial = rig.axes["axial"]
    brace = rig.axes["brace"]
    curve, webs = _curve_of(file, load, context.tables, reach_of(rig))
    warnings = list(filter(None, [predict(column, load, curve, file.specimen.bow_shape == "S").warning]))
    # Only a measured joint is cut. Any other curve was given its end on purpose.
    curve, notes = within_limits(curve, rig, system) if file.brace.table else (curve, [])
    if notes or curve.end_force > rig.limit(brace.load) or curve.end_deflection > rig.limit(brace.feedback):
        warnings.append(
            "The brace curve runs past the rig's limits. The rig trips if the test gets that far."
        )

    if too_soft := softness_warning(column, load, curve, brace):
        warnings.append(too_soft)

    setup = {
        "test_load_N": load,
        "preload_N": loading.preload,
        "increments": loading.increments,
        "increment_time_s": loading.increment_time,
        "hold_s": loading.hold,
        "webs_per_diagonal": webs,
        "plot": {"x": brace.feedback, "y": brace.load, "bends": True},
        "curve": curve.described(),
    }
    # At the same pace, so that the trial asks as much of the loops as a test does.
    half = loading.model_copy(update={"increments": max(1, loading.increments // 2), "hold": 0.0})
    safe_load = max(_FRACTION_FOR_A_TRIAL * load, loading.preload)
    plan = _plan(rig, column, curve, load, loading, system)
    trial = _plan(rig, column, curve, safe_load, half, system)
    forecaster = partial(Forecaster, column, curve, load, (axial.load, brace.load, brace.feedback), system)
    return Test(
        file.method,
        file.specimen,
        file.simulation,
        plan,
        system,
        setup,
        warnings,
        safe_load=safe_load,
        trial=trial,
        notes=notes,
        forecasting=Forecasting(forecaster, file.forecast.on_warning),
    )


def checked_load(file: ColumnFile, rig: Rig, system: System) -> float:
    axial = axis_named(rig, "axial", lambda drive: drive.takes_load_setpoint)
    load = _load_of(file)
    brace_named(rig, "brace")
    check_load("loading.test_load", load, axial, rig, system)
    if load <= file.loading.preload:
        preload = show(file.loading.preload, QuantityKind.FORCE, system)
        raise InputError(f"loading.test_load: must be above the preload of {preload}")
    return load


def braced_plan(
    rig: Rig, column: Column, moves: Sequence[Move], limits: Mapping[str, Interlock], judge: MakeJudge
) -> Plan:
    """Puts the mounting, the proof and the approach before a braced column's moves, and the unload after them."""
    bends = {"brace": _bend(rig, column, limits)}
    steps: list[Step] = [
        Prompt("mount", "Mount the column, bowing away from the brace. Leave the brace off."),
        Tare(channels_to_tare(rig)),
        Prompt("attach", "Screw the brace to the column, and stand clear."),
        *contact_steps(rig, first_loads(rig, moves), bends=bends),
        *moves,
        Unload(),
    ]
    # A ram soon makes up a load that is partly lost, and would then go on testing a broken column.
    least = 2 * (rig.axes["axial"].unloaded_below or 0)
    loss = {"test_load_loss": own_limit("load_loss", "axial", least, QuantityKind.FORCE, share=LOST)}
    return Plan(
        steps, limits, judge, loss, stiffnesses={"axial": column.modulus * column.area / column.length}
    )


def _bend(rig: Rig, column: Column, limits: Mapping[str, Interlock]) -> Bend:
    brace = rig.axes["brace"]
    stiffness = column.lateral_stiffness
    own = [each.threshold.value for each in limits.values() if each.on == brace.feedback and each.threshold]
    # A dead brace cell cannot end the move, so the travel must keep a stiff column's force small by itself.
    travel = min(
        _BEND_PER_LENGTH * column.length,
        _BEND_OF_THE_LIMIT * min(rig.limit(brace.feedback), *own),
        brace.manual_limit / 2 / stiffness + _LEAST_BEND,
    )
    softest = min(WOOD_MODULUS[0] / column.modulus, 0.5) * stiffness
    stiffest = max(WOOD_MODULUS[1] / column.modulus, 2.0) * stiffness
    return Bend(travel, stiffness, softest, stiffest)


def _plan(rig: Rig, column: Column, curve: Curve, load: float, loading: Loading, system: System) -> Plan:
    ramp_time = loading.increments * loading.increment_time
    moves = [
        Move("preload", 3.0, {"axial": Ramp(loading.preload, 2.0), "brace": Follow(curve)}),
        Move("ramp", ramp_time, {"axial": Ramp(load, ramp_time, loading.increments)}),
        Move("hold", loading.hold + loading.equilibrium_timeout, expected=max(loading.hold, SETTLING_WINDOW)),
    ]
    judge = partial(
        BracedJudge, column=column, curve=curve, test_load=load, minimum_hold=loading.hold, system=system
    )
    limits = own_limits(rig, load, 1.5 * curve.end_force + 50 * LBF, 1.1 * curve.end_deflection + 0.05 * INCH)
    return braced_plan(rig, column, moves, limits, judge)


def _curve_of(
    file: ColumnFile, load: float, tables: Tables, reach: tuple[float, float]
) -> tuple[Curve, int | None]:
    """Returns the curve and any webs per diagonal. The default is the stiffest if none meets Plaut's line."""
    column = file.specimen.column
    if curve := file.brace.curve(column.length, tables, *reach):
        return curve, file.brace.webs_per_diagonal
    try:
        webs = select_webs(column, load) or 1
    except InputError as error:
        raise InputError(f"brace: {error}") from None
    return nailed_brace_curve(column.length, webs), webs


def derive(setup: Mapping[str, Any], measured: Mapping[str, Any]) -> JsonObject:
    column = recorded_column(setup)
    curve = recorded_curve(setup)
    assert curve is not None
    load = measured["axial_load_N"]
    deflection = measured["brace_deflection_m"]
    return {
        "theories_N": theory_forces(column, load, deflection, side_of(measured["brace_force_N"], deflection)),
        "stability_margin": stability_margin(column, load, curve, deflection),
    }


def _load_of(file: ColumnFile) -> float:
    if file.loading.test_load:
        return file.loading.test_load
    specimen = file.specimen
    if specimen.grade is None:
        raise InputError("specimen.grade: is missing; give it, or give loading.test_load")
    for name, grade in GRADES.items():
        if name.lower().split() == specimen.grade.lower().replace("_", " ").split():
            return standard_test_load(grade, specimen.length)
    raise InputError(
        f"specimen.grade: no test load is known for {quoted(specimen.grade)}, so give loading.test_load, "
        f"or {suggest(specimen.grade, GRADES)}"
    )


def own_limits(rig: Rig, load: float, brace_force: float, travel: float) -> dict[str, Interlock]:
    """Makes the interlocks that lie close above what one test needs."""
    brace = rig.axes["brace"]
    return {
        "test_overload": overload_limit(rig.axes["axial"], load),
        "test_brace_force": own_limit("beyond", brace.load, brace_force, QuantityKind.FORCE, 0.05),
        "test_travel": own_limit("beyond", brace.feedback, travel, QuantityKind.LENGTH, 0.02),
    }


def _predicted(setup: Mapping[str, Any]) -> Prediction:
    curve = recorded_curve(setup)
    assert curve is not None
    s_shaped = setup["specimen"].get("bow_shape") == "S"
    return predict(recorded_column(setup), setup["test_load_N"], curve, s_shaped)


def result_values(result: Elastic) -> JsonObject:
    return dict(zip(_PREDICTED, result, strict=True))


def _expected(found: Prediction) -> JsonObject:
    return result_values(found.expected) | {
        "brace_force_low_N": found.force_low,
        "brace_force_high_N": found.force_high,
    }


def _proposal(test: Test) -> list[str]:
    found = _predicted(test.setup)

    def force(value: float) -> str:
        return show(value, QuantityKind.FORCE, test.system, 0)

    return [
        f"Test load {force(test.setup['test_load_N'])}. Curve: {test.setup['curve']['name']}.",
        f"Expected: {found.expected.outcome.replace('_', ' ')} at {force(found.expected.force)} "
        f"(90%: {force(found.force_low)} to {force(found.force_high)}).",
        f"An ideal column: {force(found.elastic.force)} at "
        f"{show(found.elastic.deflection, QuantityKind.LENGTH, test.system, 3)}.",
    ]


def _prediction(file: ColumnFile, tables: Tables, elastic: bool) -> JsonObject:
    load = _load_of(file)
    curve, webs = _curve_of(file, load, tables, _BOUNDLESS)
    found = predict(file.specimen.column, load, curve, file.specimen.bow_shape == "S")
    about = {
        "specimen": file.specimen.id,
        "test_load_N": load,
        "webs_per_diagonal": webs,
        "warning": found.warning,
    }
    ideal = result_values(found.elastic)
    return about | (ideal if elastic else _expected(found) | {"elastic": ideal})


def _from_sheet(file: ColumnFile) -> tuple[JsonObject, Curve | None]:
    setup = {"webs_per_diagonal": file.brace.webs_per_diagonal, "test_load_N": file.loading.test_load}
    with suppress(InputError):  # A sheet of results may give each load, and then needs no grade.
        setup["test_load_N"] = _load_of(file)
    with suppress(InputError):  # The statistics need no curve.
        return setup, file.brace.curve(file.specimen.length, Tables(Path()), *_BOUNDLESS)
    return setup, None


METHOD = Method(
    BracedColumnFile,
    prepare,
    "A pinned column was loaded in equal increments to its test load, and held there until it settled. An actuator "
    "at mid-height imitated a brace: it read the brace force, and moved to the deflection that its curve gives "
    "for that force (M. E. Waltz, thesis, Oregon State University, 1998). The length is from hinge to hinge, and "
    "the column bends across its thickness. It has settled when the means over two spans of 2 s agree within about "
    "0.2 lbf (0.9 N) and 0.0002 in (0.005 mm). A failure keeps the values from just before it.",
    machine="sim-braced",
    derive=derive,
    proposal=_proposal,
    theories=Theories(_prediction, _from_sheet),
    headline=("brace_force_N", "brace_deflection_m", "axial_load_N"),
    expect=lambda setup: _expected(_predicted(setup)),
    tests_a_column=True,
)
