"""Compression to failure, on centre."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import Stress, one_of
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.design import t_braced_modulus
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods import to_failure
from rigcontrol.methods.base import Board, Test, TestFile, recorded_column, stroke_ram_named
from rigcontrol.methods.gauges import sound_gauges
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.samples import Samples

_CRUSHING_STRAIN = 0.004
_CRUSHING_TRAVEL = 0.001
# Southwell's line is fitted over these fractions of the deflection at the peak: above the noise, and still elastic.
_SOUTHWELL_FROM = 0.1
_SOUTHWELL_TO = 0.5
_LEAST_SOUTHWELL_DEFLECTION = 0.002


class CompressionLoading(to_failure.StrokeLoading):
    """The [loading] section of a compression test also says how the specimen is supported."""

    support: Annotated[str, one_of("unbraced", "supported", "t_braced")] = "unbraced"
    brace_modulus: Stress | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.brace_modulus is not None and self.support != "t_braced":
            raise InputError('brace_modulus: belongs with support = "t_braced"; remove it')
        return self


class CompressionFile(TestFile):
    """This is the test file of the compression method."""

    specimen: Board
    loading: CompressionLoading = CompressionLoading()


def prepare(file: CompressionFile, context: Context) -> Test:
    loading = file.loading
    specimen = file.specimen
    modulus = file.specimen.modulus
    if loading.support == "t_braced":
        try:
            modulus = t_braced_modulus(specimen.length, modulus, loading.brace_modulus or modulus)
        except InputError as error:
            raise InputError(f"loading.support: {error}") from None
    fixture = Fixture(supported=loading.support == "supported", stiffening=modulus / specimen.modulus)
    return to_its_peak(file, loading, fixture, context, {"support": loading.support})


def to_its_peak(
    file: TestFile, loading: to_failure.StrokeLoading, fixture: Fixture, context: Context, about: JsonObject
) -> Test:
    rig = context.rig
    system = context.system
    column = file.specimen.column
    axial = stroke_ram_named(rig, "axial")
    gauges = {}
    deflection = 0.0
    strain = _CRUSHING_STRAIN
    if not fixture.supported:
        gauges = to_failure.gauges_of(rig, fixture)
        deflection = to_failure.failing_deflection(column, fixture)
        strain = min(strain, fixture.euler_load(column) / (column.modulus * column.area))
    bending = math.pi * deflection / column.length * (math.pi * deflection / 4 + 2 * fixture.eccentricity)
    usual_stroke = strain * column.length + bending + _CRUSHING_TRAVEL
    most_deflection = max(2.5 * deflection, fixture.depth(column) / 2)
    move = to_failure.stroke_to_failure(rig, "axial", loading, usual_stroke, most_deflection, system)
    mounting = "Mount the specimen, with the ram close to it."
    plan = to_failure.plan_of([move], rig, column, fixture, mounting, limits={})
    x_channel = to_failure.middle_gauge(gauges) if gauges else axial.feedback
    plot = {"x": x_channel, "y": axial.load, "bends": bool(gauges)}
    setup = about | to_failure.peak_setup(rig, "axial") | {"gauges": gauges, "plot": plot}
    setup |= to_failure.rate_setup(move)
    return Test(file.method, file.specimen, file.simulation, plan, system, setup, (), fixture)


def measure(setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    values, result = to_failure.values_at_peak(setup, samples)
    if not values:
        return {}
    channel = setup["peak"]["channel"]
    gauges, faulty = sound_gauges(setup, samples)
    result |= faulty
    load = values[channel]
    column = recorded_column(setup)
    eccentric = "eccentricity_m" in setup
    stress = {"axial_stress_Pa" if eccentric else "strength_Pa": load / column.area}
    if gauges is None:
        return result | stress
    deflection = to_failure.deflection_at(values, gauges, 0.5)
    deflection += samples.allowance("shape", to_failure.between_the_gauges(values, gauges, 0.5))
    result["moment_Nm"] = load * abs(setup.get("eccentricity_m", 0.0) + deflection)
    result["deflection_m"] = deflection
    result |= stress
    if eccentric:
        result["bending_stress_Pa"] = 6 * result["moment_Nm"] / (column.area * column.depth)
    elif abs(deflection) > _LEAST_SOUTHWELL_DEFLECTION:
        places = samples.step(to_failure.TO_FAILURE)
        paths = {name: samples.thinned(name, places) for name in (channel, *gauges)}
        deflections = to_failure.deflection_at(paths, gauges, 0.5)
        result["southwell_load_N"] = _southwell(paths[channel], deflections, deflection)
    return result


def _southwell(loads: Any, deflections: Any, at_peak: float) -> float | None:
    """Fits the slope of the deflection against deflection over load. Returns None if the column is not slender."""
    fractions = deflections / at_peak
    used = (fractions > _SOUTHWELL_FROM) & (fractions < _SOUTHWELL_TO) & (loads > 0)
    if used.sum() < 10:
        return None
    critical = float(np.polyfit(deflections[used] / loads[used], deflections[used], 1)[0])
    return critical if 0.9 < critical / np.nanmax(loads) < 2 else None


METHOD = Method(
    CompressionFile,
    prepare,
    f"The specimen was shortened at a steady rate between pins {to_failure.UNTIL_IT_FAILS}. {to_failure.THE_PEAK}",
    measure,
    headline=("axial_load_N", "strength_Pa", "deflection_m", "southwell_load_N"),
    tests_a_column=True,
)
