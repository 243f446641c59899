"""Whole measuring chains on ordinary machines: a calibration, some drift, and then a test, with all the truth known.

Each source of error is drawn as the lab's papers describe it: the reference by its certificate, the drift by
the calibration's allowance, and the dimensions by the rig file's uncertainties.
"""

import tomllib

import numpy as np

from rigcontrol.analysis.readings import without_bursts
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.record.reader import read_summary
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol.units import QuantityKind, System
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.results import calibration_from, now
from rigcontrol_lab import load_record
from rigcontrol_lab.calibration import workflows as calibrating
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from rigcontrol_sim.settings import read_settings
from rigcontrol_sim.transducers import Transducers
from tests.support import column_text, rig_text
from tests.support.boards import board_text

STANDARDS = """[standards]
cell = { description = "A cell", certificate = "1", uncertainty = "0.05%", floor = "0.02 lbf" }
gauge = { description = "A gauge", certificate = "2", uncertainty = "0.01%", floor = "0.001 mm" }
"""
_DRIFT = 0.001
_CYCLES = [
    {"action": "cycle", "between": ["5 kN", "30 kN"], "cycles": 2, "period": "6 s"},
]
_SHORT = {"length": "600 mm"}
# The rig, the highest point of each load cell, and the test.
METHODS = {
    "braced_column": (
        "sim",
        {"axial_load": 20_000, "brace_force": 2224},
        column_text(loading={"increments": 40}),
    ),
    "compression": (
        "sim-compression",
        {"axial_load": 100_000},
        board_text("compression", {"rate": "0.4 mm/s"}, length="1400 mm", bow="3 mm"),
    ),
    "eccentric_compression": (
        "sim-compression",
        {"axial_load": 40_000},
        board_text("eccentric_compression", {"eccentricity": "75 mm", "rate": "1.5 mm/s"}),
    ),
    "compression_bending": (
        "sim-bending",
        {"axial_load": 20_000, "lateral_load": 10_000},
        board_text("compression_bending", {"axial_load": "8 kN", "rate": "3 mm/s"}),
    ),
    "flatwise_modulus": ("sim-flatwise", {"lateral_load": 400}, board_text("flatwise_modulus", wood=False)),
    "custom": (
        "sim-compression",
        {"axial_load": 40_000},
        board_text(
            "custom", wood=False, more={"steps": _CYCLES, "fixture": {"bends_about": "none"}}, **_SHORT
        ),
    ),
}


def errors_and_uncertainties(method, seed, folder, ordinary=True):
    """By each result's key. It is empty if the test tripped."""
    machine, tops, text = METHODS[method]
    random = np.random.default_rng([seed, 18])
    names = load_rig(machine).rig.transducers
    flaws = {name: (random.uniform(-0.03, 0.03), random.uniform(-0.003, 0.003)) for name in names}

    def rig_with(drift):
        lines = [f"ordinary = {seed}"] * ordinary + [
            f'channels.{name} = {{ gain_error = "{100 * ((1 + gain) * (1 + drift()) - 1):.7f}%", '
            f'curvature = "{100 * bend:.5f}%" }}'
            for name, (gain, bend) in flaws.items()
        ]
        written = rig_text(name=machine, extra="\n".join(lines) + "\n")
        (folder / "rig.toml").write_text(written if machine == "sim" else f"{written}\n{STANDARDS}")
        return load_rig(str(folder / "rig.toml"))

    _calibrate(rig_with(lambda: 0.0), tops, random)
    rig = rig_with(lambda: random.uniform(-_DRIFT, _DRIFT))
    test = prepare_test(tomllib.loads(text), text, rig.rig, "test", folder)
    job, scenario = simulated_job(
        make_job(test, rig, folder / "run.h5"), rig, test, SimOptions(folder / "truth.csv")
    )
    run_virtual(job, VirtualBackend(scenario))
    result, truth = (
        read_summary(folder / "run.h5"),
        np.genfromtxt(folder / "truth.csv", delimiter=",", names=True),
    )
    if result.needs_attention:
        return {}
    true = _true_values(test, result, truth, rig.rig.specimen_uncertainty, random, folder / "run.h5")
    return {key: (result[key] - value, result["uncertainty"][key]) for key, value in true.items()}


def _calibrate(rig, tops, random):
    """By the product's own plan, with a second of the machine's signal at each point."""
    second = round(rig.rig.sample_rate)
    card = Transducers(rig.rig, read_settings(rig.rig, ""), int(random.integers(2**31)), second)
    for row, (name, channel) in enumerate(rig.rig.channels.items()):
        force = channel.kind is QuantityKind.FORCE
        request = calibrating.Request(
            name, "cell" if force else "gauge", "Tech", "21 C", System.SI, "ISO-3" if force else "D"
        )
        guide = calibrating.guide_for(rig, request, tops.get(name), 2, by_rig=False)
        reference = guide.conditions.reference
        fraction, fixed = random.normal(
            0, [reference.relative_uncertainty / 2, reference.fixed_uncertainty / 2]
        )
        points = []
        for stop in (stop for stop in guide.stops if stop.series):
            outputs = [sensor.output(stop.level, 0.0) for sensor in card.sensors.values()]
            volts = without_bursts(card.sample(outputs, outputs, 0.0)[row])
            points.append(Point(stop.level * (1 + fraction) + fixed * bool(stop.level), volts.mean(), *stop))
        entry = rig.store.append(channel.serial, calibration_from(guide.conditions, points, 2, now()))
        calibrating.approve(rig, entry.id, "Lead")


def _true_values(test, result, truth, unsure, random, record):
    typed, time = test.specimen, truth["time_s"]
    length, depth, thickness = (
        value + random.normal(0, doubt / 2)
        for value, doubt in (
            (typed.length, unsure.length),
            (typed.depth, unsure.section),
            (typed.thickness, unsure.section),
        )
    )
    if test.method == "braced_column":
        end = next(event.time_s for event in load_record(record).events if event.kind == "result")
        settled = (time > end - 2) & (time <= end)
        return {
            key: truth[key][settled].mean() for key in ("axial_load_N", "brace_force_N", "brace_deflection_m")
        }
    if test.method == "flatwise_modulus":
        span = 1 + random.normal(0, unsure.length / 2) / test.setup["span_m"]
        return {
            "modulus_Pa": typed.modulus * span**3 * typed.depth / depth * (typed.thickness / thickness) ** 3
        }
    # A deflection and a moment are stated for the moment of the peak.
    deflection = np.interp(result["peak_time_s"], time, truth["brace_deflection_m"])
    load = truth["axial_load_N"].max()
    if test.method == "custom":
        return {"axial_load_N": load}
    if test.method == "compression":
        return {"axial_load_N": load, "strength_Pa": load / (depth * thickness), "deflection_m": deflection}
    if test.method == "eccentric_compression":
        arm = test.setup["eccentricity_m"] + random.normal(0, unsure.eccentricity / 2) + deflection
        return {"axial_load_N": load, "moment_Nm": load * arm, "deflection_m": deflection}
    held = truth["axial_load_N"][
        (time > result["peak_time_s"] - 0.2) & (time <= result["peak_time_s"])
    ].mean()
    moment = truth["lateral_load_N"].max() * length / 6 + held * deflection
    return {
        "lateral_load_N": truth["lateral_load_N"].max(),
        "moment_Nm": moment,
        "bending_stress_Pa": 6 * moment / (thickness * depth**2),
    }
