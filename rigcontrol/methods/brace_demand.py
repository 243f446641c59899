"""Measures the line that a column asks of its brace, which then answers for every brace. See docs/brace-demand.md."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rigcontrol.analysis.demand import acting_as, demand_at, on_brace
from rigcontrol.braces.model import BraceModel
from rigcontrol.control.procedure.plan import Move, Ramp
from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import POSITIVE, Duration, Force, Length, Percentage, Section, between
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import DemandLine, buckling_load, demand_line
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import plaut, theories_for
from rigcontrol.methods import braced_column
from rigcontrol.methods.base import Test, recorded_column
from rigcontrol.methods.brace import Brace, family_of, reach_of
from rigcontrol.methods.braced_plan import (
    ColumnFile,
    braced_plan,
    checked_load,
    load_notes,
    own_limits,
    theory_notes,
)
from rigcontrol.methods.braced_results import result_values
from rigcontrol.methods.demand_judge import FEWEST, LEFT_THE_LINE, POINT, PROBE, TAKING_UP, DemandJudge
from rigcontrol.methods.evidence import NEAR_BUCKLING
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.restraints import braced_at, restraints_of
from rigcontrol.methods.samples import Samples
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

_SETTLING = 4.0
_RETURNING = 3.0
_USUAL_TRAVEL = 0.1 * INCH
_TRAVEL_PER_LENGTH = 1 / 800
# At a lower load, as fractions of the probe at the test load.
_LOWER_TRAVEL = 0.5
_LOWER_TIME = 0.3
_BEFORE_IT_LEFT = 0.75
# A board that acts further than this from its typed Euler load has a typing error in its figures.
_PLAUSIBLE = 1.5


class Probe(Section):
    """The [probe] section says how far and how slowly the brace lets the column out."""

    travel: Annotated[Length, between(0.0002, 0.05, "from 0.2 to 50 mm")] | None = Field(
        default=None, title="Travel of the probe", description="by the length"
    )
    time: Annotated[Duration, between(10, 3600, "from 10 s to 1 h")] = Field(
        default=45.0, title="Time of the probe"
    )
    most_force: Annotated[Force, POSITIVE] | None = Field(
        default=None, title="Most brace force", description="by the bow"
    )
    lower_loads: list[Annotated[Percentage, between(0.1, 0.95, "from 10 to 95%")]] = Field(
        default_factory=list, max_length=9, title="Lower loads to probe at", description="such as 50%; 80%"
    )


class DemandFile(ColumnFile):
    """This is the test file of the brace_demand method."""

    probe: Probe = Probe()
    # Curves to answer for, beside the nailed braces and any [brace].
    braces: list[Brace] = Field(default_factory=list, max_length=20, title="More braces")


def prepare(file: DemandFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    load = checked_load(file, context)
    restraint, *others = restraints_of(file.brace, file.specimen.length, rig)
    if others:
        raise InputError("brace: this method measures the line of one brace; test several with braced_column")
    column = braced_at(file.specimen.column, [restraint])
    force_reach, reach = reach_of(rig, restraint.axis)
    brace = rig.axes[restraint.axis]
    travel = file.probe.travel or min(_USUAL_TRAVEL, _TRAVEL_PER_LENGTH * column.length, reach)
    crooked = replace(column, bow=column.bow + INCH / 8)
    exact = demand_line(crooked, min(load, NEAR_BUCKLING * buckling_load(column)))
    generous = 1.5 * max(line.force_at(travel) for line in (plaut(crooked, load), exact)) + 20 * LBF
    most_force = file.probe.most_force or min(generous, force_reach)
    for key, value, most, kind in (
        ("travel", travel, reach, QuantityKind.LENGTH),
        ("most_force", most_force, force_reach, QuantityKind.FORCE),
    ):
        if value > most:
            raise InputError(f"probe.{key}: is beyond the rig's limit of {show(most, kind, system)}")
    lower = sorted({fraction * load for fraction in file.probe.lower_loads})
    if lower and lower[0] <= file.loading.preload:
        raise InputError("probe.lower_loads: each must be above the preload")
    curves = _curves_of([restraint.written, *file.braces], column, context, (force_reach, reach))
    probes = {f"{PROBE}_{number}": each for number, each in enumerate(lower, start=1)} | {PROBE: load}
    setup = {
        "test_load_N": load,
        "probe_travel_m": travel,
        "most_brace_force_N": most_force,
        "probes": probes,
        "curves": {f"curve_{number}": each.described() for number, each in enumerate(curves, start=1)},
        "plot": {"x": brace.feedback, "y": brace.load, "bends": True},
        "axial_channel": rig.axes["axial"].load,
        "restraints": [restraint.described(rig, None, system)],
    }
    axes = [restraint.axis]
    limits = own_limits(rig, load, {restraint.axis: (1.25 * most_force + 20 * LBF, travel + 0.05 * INCH)})
    judge = partial(
        DemandJudge, column=column, axes=axes, travel=travel, most_force=most_force, system=system
    )
    plan = braced_plan(
        rig, column, axes, list(_moves(file, restraint.axis, probes, travel)), limits, judge, system
    )
    buckles = "The column is likely to fail: the test load is above the load at which it buckles in an S."
    warnings = [buckles] if load > buckling_load(column) else []
    return Test(
        file.method,
        file.specimen,
        file.simulation,
        plan,
        system,
        setup,
        warnings,
        notes=[*theory_notes(column), *load_notes(file, column, context.tables)],
    )


def _curves_of(
    braces: Sequence[Brace], column: Column, context: Context, reach: tuple[float, float]
) -> list[Curve]:
    """Returns the curves to answer for, beside the nailed ones. A plastic one answers as it is, for a rising load."""
    curves = []
    for each in braces:
        if each.law or each.has_neighbours:
            raise InputError(
                "brace: this method answers for curves only, and not for neighbours or a lab's own law. Test those "
                "with braced_column, or give its records to system-effect"
            )
        if each.slack and not each.has_a_law:
            raise InputError("brace.slack: needs a curve to belong to, such as webs_per_diagonal")
        if (each.slack or not each.webs_per_diagonal) and (
            curve := each.curve(column.length, context.tables, *reach)
        ):
            curves.append(replace(curve, name=BraceModel(curve).name(context.system)))
    return curves


def _moves(file: DemandFile, axis: str, probes: Mapping[str, float], travel: float) -> Iterator[Move]:
    """The brace stays as it was seated until it is probed, so that nothing turns the hinges' friction round."""
    loading = file.loading
    reached = file.loading.preload
    yield Move("preload", 3.0, {"axial": Ramp(reached, 2.0)})
    for name, load in probes.items():
        last = name == PROBE
        suffix = name.removeprefix(PROBE)
        increments = max(1, round(loading.increments * (load - reached) / (probes[PROBE] - loading.preload)))
        ramp_time = increments * loading.increment_time
        reached = load
        yield Move(f"ramp{suffix}", ramp_time, {"axial": Ramp(load, ramp_time, increments)})
        yield Move(f"hold{suffix}", max(_SETTLING, loading.hold) if last else _SETTLING)
        time = file.probe.time if last else max(10.0, _LOWER_TIME * file.probe.time)
        out = travel if last else _LOWER_TRAVEL * travel
        yield Move(name, time, {axis: Ramp(out, time, stroke=True, giving_way=True)})
        if not last:
            yield Move(f"return{suffix}", _RETURNING + 1, {axis: Ramp(0.0, _RETURNING, stroke=True)})


def measure(setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    if (verdict := samples.verdict).get("outcome") != Outcome.COMPLETED:
        return {}
    column = recorded_column(setup)
    load = setup["test_load_N"]
    fraction = _BEFORE_IT_LEFT if verdict["probe_ended_by"] == LEFT_THE_LINE else 1.0
    lines = {
        name: _line(setup, samples, name, fraction if name == PROBE else 1.0) for name in setup["probes"]
    }
    line = lines[PROBE]
    braces = []
    holding = {}
    family = family_of(setup)
    common = min((curve.end_deflection for curve, _ in family), default=0.0)
    for curve, webs in family:
        found = on_brace(column, load, line, curve)
        braces.append({"name": curve.name, "webs_per_diagonal": webs} | result_values(found))
        if found.outcome == Outcome.EQUILIBRIUM:
            holding[curve.name] = curve.force_at(common)
    apparent = acting_as(column, load, line)
    return _described(line) | {
        "apparent_bow_m": apparent.bow,
        "apparent_euler_load_N": apparent.euler_load,
        "softest_brace": min(holding, key=holding.__getitem__, default="none"),
        "theory_lines": {
            name: _described(theory(column, load)) for name, theory in theories_for(column).items()
        },
        "braces": braces,
        "probes": [
            {"axial_load_N": setup["probes"][name]} | _described(each) for name, each in lines.items()
        ],
    }


def _line(setup: Mapping[str, Any], samples: Samples, step: str, fraction: float) -> DemandLine:
    """Fits the line of one probe, with the signs reversed for a column that went the other way."""
    channels = (setup["axial_channel"], setup["plot"]["x"], setup["plot"]["y"])
    loads, deflections, forces = (samples.means(name, step, POINT) for name in channels)
    side = 1.0 if deflections[-1] > deflections[0] else -1.0
    used = side * (deflections - deflections[0]) > TAKING_UP * np.ptp(deflections)
    used[round(fraction * len(used)) :] = False
    if used.sum() < FEWEST / 2:
        raise ValueError("the brace moved too little to show a line")
    load = setup["probes"][step]
    column = recorded_column(setup)
    found = demand_at(load, column, loads[used], side * deflections[used], side * forces[used])
    slope = samples.scatter(f"{step} slope", 2 * found.slope_sd)
    force = samples.scatter(f"{step} force", 2 * found.force_sd)
    return DemandLine(found.line.slope + slope, found.line.intercept + force - slope * found.centre)


def _described(line: DemandLine) -> JsonObject:
    return {"ideal_stiffness_N_per_m": line.slope, "rigid_brace_force_N": line.intercept}


def _finding(result: Mapping[str, Any], system: System) -> list[str]:
    if "ideal_stiffness_N_per_m" not in result:
        return []
    stiffness = result["ideal_stiffness_N_per_m"]
    softest = result["softest_brace"]
    lines = [
        f"A brace must be stiffer than {show(stiffness, QuantityKind.STIFFNESS, system, 1)} to hold this column."
        if stiffness > 0
        else "The stiffness is negative: this load is below the Euler load, so the column stands with no brace at all."
    ]
    if result["braces"]:
        lines.append(
            "None of the braces holds it." if softest == "none" else f"The softest that holds: {softest}."
        )
    if result["rigid_brace_force_N"] <= 0:
        lines.append("It is so straight that the friction in the hinges holds it, and it asks for no force.")
    typed = recorded_column({"specimen": result["dimensions"]}).euler_load
    if not 1 / _PLAUSIBLE < (ratio := result["apparent_euler_load_N"] / typed) < _PLAUSIBLE:
        lines.append(
            f"It acts as if its modulus were {ratio:.2g} times what was typed: check that, and the brace's transducers."
        )
    return lines


def _proposal(test: Test) -> list[str]:
    load = show(test.setup["test_load_N"], QuantityKind.FORCE, test.system)
    travel = show(test.setup["probe_travel_m"], QuantityKind.LENGTH, test.system)
    most = show(test.setup["most_brace_force_N"], QuantityKind.FORCE, test.system)
    return [
        f"Test load {load}, with the brace held in place.",
        f"The brace then lets the column out by {travel}. It stops sooner at {most}, or if the force leaves its line.",
    ]


METHOD = Method(
    DemandFile,
    prepare,
    "A pinned column was loaded with its brace held in place. At the test load, the brace let it out slowly, and a "
    "straight line was fitted to the brace's force against its deflection. Each brace's result is where its curve "
    "crosses that line, and was not itself tested.",
    measure,
    braced_column.machine_for,
    proposal=_proposal,
    finding=_finding,
    theories=braced_column.METHOD.theories,
    headline=("rigid_brace_force_N", "ideal_stiffness_N_per_m", "apparent_bow_m"),
    expect=lambda setup: _described(demand_line(recorded_column(setup), setup["test_load_N"])),
    tests_a_column=True,
)
