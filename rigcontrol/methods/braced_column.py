"""The braced column test: from its test file to its plan."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from rigcontrol.analysis.forecast import Forecaster, Forecasting
from rigcontrol.analysis.prediction import swept
from rigcontrol.braces.model import BraceModel
from rigcontrol.braces.process import LawError
from rigcontrol.control.procedure.plan import Follow, Move, Plan, Ramp
from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import Quantity
from rigcontrol.inputs.schema import INCIDENTAL, Section, any_of, one_of
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import demand_line
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column, is_a_2x4
from rigcontrol.methods.base import Specimen, Test, entry, recorded_braces, recorded_column
from rigcontrol.methods.brace import PlacedBrace, within_limits
from rigcontrol.methods.braced_judge import EASED, LEVEL, SETTLING_WINDOW, BracedJudge
from rigcontrol.methods.braced_plan import (
    ColumnFile,
    Loading,
    braced_plan,
    checked_load,
    load_notes,
    load_of,
    own_limits,
    theory_notes,
)
from rigcontrol.methods.braced_results import conclusions, predicted, recorded_prediction
from rigcontrol.methods.grades import key_of
from rigcontrol.methods.method import Context, Method, Theories
from rigcontrol.methods.restraints import (
    BOUNDLESS,
    USUAL_AXIS,
    Restraint,
    braced_at,
    braced_machine,
    law_of,
    place_words,
    restraints_of,
    with_default_curve,
)
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, short, show

_FRACTION_FOR_A_TRIAL = 0.5
# In seconds: a test does not wait longer for the prediction of a lab's own law.
_LENGTHS_OF_WALTZ = (1.19, 3.11)
_GRADES_OF_WALTZ = (key_of("Select Structural"), key_of("Standard"))
_TIME_TO_PREDICT = 15.0
# It is drawn to twice its predicted deflection, and this much further.
_BEYOND_THE_PREDICTION = 0.05 * INCH


class LoadingWithLevels(Loading):
    """The column may be loaded to each of some levels, and eased to the preload, before the test load."""

    levels: list[Annotated[Quantity, any_of(QuantityKind.FORCE, QuantityKind.RATIO)]] = Field(
        default_factory=list, max_length=50, title="Levels to unload from", description="such as 50%; 80%"
    )


class ForecastResponse(Section):
    """The [forecast] section says what to do when the brace is predicted to fail."""

    on_warning: Annotated[str, one_of("warn", "pause", "stop"), INCIDENTAL] = Field(
        default="warn", title="If the brace heads for failure"
    )


class BracedColumnFile(ColumnFile):
    """This is the test file of the braced_column method."""

    loading: LoadingWithLevels = LoadingWithLevels()
    forecast: ForecastResponse = ForecastResponse()


class BracedTest(NamedTuple):
    """This holds what a test file says of the column, its braces and its loads, in SI."""

    column: Column
    restraints: list[Restraint]
    braces: list[BraceModel]
    levels: list[float]
    load: float

    @classmethod
    def of(cls, file: ColumnFile, load: float, tables: Tables, rig: Rig | None) -> "BracedTest":
        placed = restraints_of(file.brace, file.specimen.length, rig)
        column = braced_at(file.specimen.column, placed)
        restraints = [with_default_curve(each, column, load) for each in placed]
        braces = [law_of(each, column, file.specimen.id, load, tables, rig) for each in restraints]
        written = file.loading.levels if isinstance(file.loading, LoadingWithLevels) else []
        levels = [each.value * (load if each.kind is QuantityKind.RATIO else 1) for each in written]
        if not all(file.loading.preload < each <= load for each in levels):
            raise InputError("loading.levels: each must be above the preload, and no more than the test load")
        return cls(column, restraints, braces, levels, load)

    @property
    def axes(self) -> list[str]:
        return [each.axis for each in self.restraints]

    @property
    def webs(self) -> int | None:
        return None if self.restraints[1:] else self.restraints[0].written.webs_per_diagonal

    def prediction(self, file: ColumnFile, timeout: float = inf) -> JsonObject:
        loading = file.loading
        path = [*(each for level in self.levels for each in (level, loading.preload)), self.load]
        s_shaped = file.specimen.bow_shape == "S"
        ramp_time = loading.increments * loading.increment_time
        return predicted(self.column, self.braces, self.axes, path, s_shaped, ramp_time, timeout)


def prepare(file: BracedColumnFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    loading = file.loading
    test = BracedTest.of(file, checked_load(file, context), context.tables, rig)
    has_own_law = any(each.own for each in test.braces)
    prediction: JsonObject = {}
    sweeps = (context.tables.recorded or {}).get("swept_laws") or {}
    try:
        if context.tables.recorded is None:
            prediction = test.prediction(file, _TIME_TO_PREDICT)
            furthest = 2 * abs(prediction["elastic"]["brace_deflection_m"]) + _BEYOND_THE_PREDICTION
            for axis, brace in zip(test.axes, test.braces, strict=True):
                if brace.own:
                    deflections, forces = swept(brace, test.load, min(furthest, brace.reach))
                    sweeps[axis] = {"deflection_m": deflections, "force_N": forces}
    except LawError as error:
        prediction = prediction or {"warning": f"There is no prediction, since {error}."}
    test = test._replace(
        braces=[
            _with_sweep(each, sweeps.get(axis)) for axis, each in zip(test.axes, test.braces, strict=True)
        ]
    )
    test, limit_notes, limit_warnings = _within_the_rig(test, rig, system)
    notes = [*limit_notes, *theory_notes(test.column), *_drawn_notes(test.braces[0], system)]
    notes += [*load_notes(file, test.column, context.tables), *_correction_notes(file.specimen)]
    first = rig.axes[test.axes[0]]
    curve = test.braces[0].curve
    setup = {
        "test_load_N": test.load,
        "preload_N": loading.preload,
        "increments": loading.increments,
        "increment_time_s": loading.increment_time,
        "hold_s": loading.hold,
        "levels_N": test.levels or None,
        "webs_per_diagonal": test.webs,
        "plot": {"x": first.feedback, "y": first.load, "bends": True},
        "curve": curve and curve.described(),
        "restraints": [
            each.described(rig, brace, system)
            for each, brace in zip(test.restraints, test.braces, strict=True)
        ],
        # These are kept, so that the record can be read without the law.
        "prediction": prediction if has_own_law else None,
        "swept_laws": sweeps or None,
        "simulated_board": file.simulation.ideal_board(test.column) if rig.on_simulator else None,
    }
    forecasting = None
    if has_own_law:
        notes.append("There is no forecast during a test of a lab's own law.")
        if file.forecast.on_warning != "warn":
            raise InputError("forecast.on_warning: a lab's own law has no forecast to act on; remove it")
    else:
        braces = [rig.axes[name] for name in test.axes]
        channels = [
            rig.axes["axial"].load,
            *(each.load for each in braces),
            *(each.feedback for each in braces),
        ]
        forecaster = partial(Forecaster, test.column, test.braces, test.load, channels, system)
        forecasting = Forecasting(forecaster, file.forecast.on_warning)
    # At the same pace, so that the trial asks as much of the loops as a test does.
    half = loading.model_copy(update={"increments": max(1, loading.increments // 2), "hold": 0.0})
    safe_load = max(_FRACTION_FOR_A_TRIAL * test.load, loading.preload)
    return Test(
        file.method,
        file.specimen,
        file.simulation,
        _plan(rig, test, loading, system),
        system,
        setup,
        list(filter(None, [prediction.get("warning"), *limit_warnings])),
        safe_load=safe_load,
        trial=_plan(rig, test._replace(levels=[], load=safe_load), half, system),
        notes=notes,
        forecasting=forecasting,
    )


def _with_sweep(brace: BraceModel, sweep: Mapping[str, Sequence[float]] | None) -> BraceModel:
    if not (brace.own and sweep):
        return brace
    points = zip(map(float, sweep["deflection_m"]), map(float, sweep["force_N"]), strict=True)
    return replace(brace, own=brace.own._replace(sweep=tuple(points)))


def _correction_notes(specimen: Specimen) -> list[str]:
    shortest, longest = _LENGTHS_OF_WALTZ
    unlike = {
        "section": not is_a_2x4(specimen.column),
        "length": not shortest <= specimen.length <= longest,
        "grade": specimen.grade is not None and key_of(specimen.grade) not in _GRADES_OF_WALTZ,
    }
    if not (differences := [name for name, differs in unlike.items() if differs]):
        return []
    return [
        "The expected force and its range were fitted to Waltz's Douglas-fir 2x4s (38 x 89 mm, 1.2 to 3.05 m long). "
        f"They have not been checked on a column of this {' or '.join(differences)}."
    ]


def _drawn_notes(brace: BraceModel, system: System) -> list[str]:
    drawn = [
        f"{name} with a bow of {short(each.bow, QuantityKind.LENGTH, system)}"
        for name, each in brace.neighbours
    ]
    return (
        []
        if brace.seed is None
        else [f"The neighbours were drawn with the seed {brace.seed}: {'; '.join(drawn)}."]
    )


def _within_the_rig(test: BracedTest, rig: Rig, system: System) -> tuple[BracedTest, list[str], list[str]]:
    """Returns the test with notes and warnings. Only a measured joint is cut: any other curve was ended on purpose."""
    braces = []
    notes = []
    warnings = []
    for restraint, brace in zip(test.restraints, test.braces, strict=True):
        usable, cut = within_limits(brace.curve, rig, system, restraint.axis) if brace.curve else (None, [])
        if cut:
            warnings = [
                "The brace curve runs past the rig's limits. The rig trips if the test gets that far."
            ]
        braces.append(replace(brace, curve=usable) if restraint.written.table else brace)
        notes += cut if restraint.written.table else []
    return test._replace(braces=braces), notes, warnings


def _plan(rig: Rig, test: BracedTest, loading: Loading, system: System) -> Plan:
    judge = partial(
        BracedJudge,
        column=test.column,
        axes=test.axes,
        braces=test.braces,
        test_load=test.load,
        minimum_hold=loading.hold,
        system=system,
    )
    bounds = {
        name: (
            _most_force(brace, test.load, rig.limit(rig.axes[name].load)),
            1.1 * brace.end_deflection + 0.05 * INCH,
        )
        for name, brace in zip(test.axes, test.braces, strict=True)
    }
    limits = own_limits(rig, test.load, bounds)
    return braced_plan(rig, test.column, test.axes, list(_moves(test, loading)), limits, judge, system)


def _moves(test: BracedTest, loading: Loading) -> Iterator[Move]:
    def ramp(name: str, level: float, to: float) -> Move:
        """Every ramp has increments of the test's own size."""
        fraction = (level - loading.preload) / (test.load - loading.preload) if level < test.load else 1
        increments = max(1, round(loading.increments * fraction))
        time = increments * loading.increment_time
        return Move(name, time, {"axial": Ramp(to, time, increments)})

    follows = {name: Follow(brace, test.column) for name, brace in zip(test.axes, test.braces, strict=True)}
    yield Move("preload", 3.0, {"axial": Ramp(loading.preload, 2.0), **follows})
    for number, level in enumerate(test.levels, start=1):
        yield ramp(f"ramp_{number}", level, level)
        yield Move(f"{LEVEL}{number}", SETTLING_WINDOW)
        yield ramp(f"unload_{number}", level, loading.preload)
        yield Move(f"{EASED}{number}", SETTLING_WINDOW)
    yield ramp("ramp", test.load, test.load)
    yield Move(
        "hold", loading.hold + loading.equilibrium_timeout, expected=max(loading.hold, SETTLING_WINDOW)
    )


def _most_force(brace: BraceModel, load: float, of_the_rig: float) -> float:
    """Returns a force well above any that the brace's law can give."""
    if brace.curve is None:
        return min(of_the_rig, BOUNDLESS[0])
    leaning = sum(abs(demand_line(each, load).intercept) for _, each in brace.neighbours)
    return 1.5 * ((len(brace.neighbours) + 1) * brace.curve.end_force + leaning) + 50 * LBF


def derive(setup: Mapping[str, Any], measured: Mapping[str, Any]) -> JsonObject:
    return conclusions(recorded_column(setup), recorded_braces(setup), measured)


def _expected(setup: Mapping[str, Any]) -> JsonObject:
    """The correction for real boards does not apply to the simulator's ideal one."""
    if board := setup.get("simulated_board"):
        return dict(recorded_prediction({**setup, "specimen": setup["specimen"] | board}).get("elastic", {}))
    return {
        key: value for key, value in recorded_prediction(setup).items() if key not in ("elastic", "warning")
    }


def _proposal(test: Test) -> list[str]:
    def force(value: float) -> str:
        return show(value, QuantityKind.FORCE, test.system, 0)

    restraints = test.setup["restraints"]
    names = [each["name"] for each in restraints]
    if restraints[1:] or restraints[0]["at"] != 0.5:
        names = [
            f"{each['name']}, {place_words(each['at'], test.specimen.length, test.system)}"
            for each in restraints
        ]
    lines = [
        f"Test load {force(test.setup['test_load_N'])}. {'Curves' if names[1:] else 'Curve'}: {'; '.join(names)}."
    ]
    if "elastic" not in (found := recorded_prediction(test.setup)):
        return lines
    real = (
        f"{found['outcome'].replace('_', ' ')} at {force(found['brace_force_N'])} "
        f"(90%: {force(found['brace_force_low_N'])} to {force(found['brace_force_high_N'])})"
    )
    simulated = bool(test.setup.get("simulated_board"))
    ideal = _expected(test.setup) if simulated else found["elastic"]
    deflection = show(ideal["brace_deflection_m"], QuantityKind.LENGTH, test.system, 3)
    point = f"{force(ideal['brace_force_N'])} at {deflection}"
    if simulated:
        outcome = ideal["outcome"].replace("_", " ")
        return [*lines, f"Expected of the simulated board: {outcome}, {point}.", f"A real board: {real}."]
    return [*lines, f"Expected: {real}.", f"An ideal column: {point}."]


def _prediction(file: ColumnFile, tables: Tables, elastic: bool) -> JsonObject:
    test = BracedTest.of(file, load_of(file, tables), tables, None)
    try:
        found = test.prediction(file)
    except LawError as error:
        raise InputError(f"brace.law: {error}") from None
    about = {
        "specimen": file.specimen.id,
        "test_load_N": test.load,
        "webs_per_diagonal": test.webs,
        "warning": found["warning"],
        "notes": [
            *load_notes(file, test.column, tables),
            *([] if elastic else _correction_notes(file.specimen)),
        ],
    }
    return about | (found["elastic"] if elastic else found)


def _from_sheet(file: ColumnFile, tables: Tables) -> tuple[JsonObject, Curve | None]:
    assert isinstance(file.brace, PlacedBrace)
    setup = {"webs_per_diagonal": file.brace.webs_per_diagonal, "test_load_N": file.loading.test_load}
    with suppress(InputError):  # A sheet of results may give each load, and then needs no grade.
        setup["test_load_N"] = load_of(file, tables)
    with suppress(InputError):  # The statistics need no curve.
        return setup, file.brace.curve(file.specimen.length, Tables(Path()), *BOUNDLESS)
    return setup, None


def machine_for(written: Mapping[str, Any]) -> str:
    """Names the simulated rig that has just the braces which a test file asks for."""
    braces = entry(written, "brace")
    tables: Sequence[object] = braces if isinstance(braces, list) else [braces]
    axes = [
        str(entry(each, "axis") or (f"{USUAL_AXIS}_{number}" if tables[1:] else USUAL_AXIS))
        for number, each in enumerate(tables, start=1)
    ]
    return braced_machine(axes)


METHOD = Method(
    BracedColumnFile,
    prepare,
    "A pinned column was loaded in equal increments to its test load, and held there until it settled. An actuator "
    "imitated each brace, at mid-height unless the settings say otherwise. It moved until the measured force was "
    "that of the brace's law (after M. E. Waltz, thesis, Oregon State University, 1998). The length is from hinge to "
    "hinge, and the column bends across its thickness. It has settled when the means over two spans of 2 s agree "
    "within about 0.9 N and 0.005 mm. A failure keeps the values from just before it.",
    machine=machine_for,
    derive=derive,
    proposal=_proposal,
    theories=Theories(_prediction, _from_sheet),
    headline=("brace_force_N", "brace_deflection_m", "axial_load_N"),
    expect=_expected,
    tests_a_column=True,
)
