"""Ordinary machines drawn from a seed: commissioning one, testing on it, and judging that by its true state."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np

from rigcontrol.analysis.prediction import elastic_result
from rigcontrol.methods.base import recorded_curve
from rigcontrol.methods.testfile import load_test, prepare_test
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol.units import System
from rigcontrol_lab.commissioning import commissioning
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from tests.support import (
    LBF,
    ROOT,
    Run,
    Truth,
    column_text,
    real_column_text,
    real_columns,
    rig_text,
    run_inline,
)
from tests.support.oracle import curve_points
from tests.support.stand_in import StandIn

SPARE = column_text({"id": "spare", "length": "8 ft", "modulus": "1.9e6 psi", "bow": "3/16 in"}, brace={})
# The stored sample differs from what version 1's `init` wrote only in its sample rate.
_RELEASED = (ROOT / "tests" / "formats" / "1" / "rig.toml").read_text().replace('"400 Hz"', '"1000 Hz"')
RELEASED_RIG = _RELEASED.partition("[simulator]")[0] + "[simulator]\n"
# Each fault of a real machine, and the words of which its trip must use one.
FAULTS = {
    "axial_load_open": ("axial load",),
    "brace_force_open": ("brace force",),
    "brace_deflection_open": ("brace deflection", "LVDT"),
    "brace_deflection_hung": ("LVDT",),
    "axial_load_unexcited": ("axial load cell",),
    "brace_force_unexcited": ("brace force", "brace load cell"),
    "valve_stuck_ajar": ("valve",),
    "brace_jammed": ("jam",),
}
# The same for a ram with a stroke, by its built-in rig. A frame that has no dump valve cannot be stopped if it runs on.
STROKE_FAULTS = {"axial_stroke_hung": ("stroke", "jam"), "axial_stroke_open": ("stroke", "LVDT")}
RAMS = {"card": "sim", "valve": "sim-braced-valve", "frame": "sim-braced-frame"}


def drawn_rig(seed, extra="", text=None):
    return f"{text or rig_text()}ordinary = {seed}\n{extra}"


def commissioned(folder, text, spare=SPARE, model="sim"):
    """What `commission` found, and the rig file as it left it."""
    folder.mkdir(exist_ok=True)
    if text is not None:
        (folder / "rig.toml").write_text(text, encoding="utf-8")
    (folder / "spare.toml").write_text(spare)
    rig = load_rig(str(folder / "rig.toml"))
    test = load_test(folder / "spare.toml", rig.rig)

    # One machine through every stage, as on a real rig: the brace stays on, and the ram stays where it went.
    if model == "sim":
        card = VirtualBackend(simulated_job(None, rig, test, SimOptions())[1])
    else:
        card = StandIn(rig.rig, test.specimen.column)

    def conduct(job):
        run_virtual(job, card)

    found = commissioning.commission(rig, folder / "spare.toml", conduct, System.US)
    return found, (folder / "rig.toml").read_text(encoding="utf-8")


def run_on(model, folder, text, rig, faults=(), name="run"):
    """On our simulator, or on the second model of a machine in tests/support/stand_in.py."""
    if model == "sim":
        return run_inline(folder, text, faults, rig, name)
    (folder / f"{name}.toml").write_text(rig)
    loaded, test = load_rig(str(folder / f"{name}.toml")), prepared(text, rig)
    machine, record = StandIn(loaded.rig, test.specimen.column, faults), folder / f"{name}.h5"
    run_virtual(make_job(test, loaded, record), machine)
    return Run(read_summary(record), record, Truth(*np.array(machine.truth).T), test)


def fault_shortcomings(run, fault, ram="card"):
    """What keeps a fault from having been dealt with."""
    reason = run.summary.get("reason", "")
    checks = {
        # The stroke does not control a braced test, so a result that was reached without it is true.
        f"ended as {run.outcome}": run.outcome == "tripped" or (fault in STROKE_FAULTS and reason),
        f"named another part: {reason}": any(words in reason for words in (FAULTS | STROKE_FAULTS)[fault]),
    }
    if ram == "frame" and fault.startswith("valve_stuck"):
        checks["said that the load was off"] = run.summary["unloaded"] is False or run.truth.load[-1] < 50
    else:
        checks[f"{overload(run):.1%} over the test load"] = overload(run) < 0.15
        checks["left the load on"] = run.truth.load[-1] < 50
    return [text for text, holds in checks.items() if not holds]


def prepared(text, rig=None):
    return prepare_test(tomllib.loads(text), text, parse_rig(rig or rig_text(), "rig"), "test", Path())


@cache
def stable_columns():
    """The test files of Waltz's columns whose stability margin is 2 or more."""

    def stable(text):
        test = prepared(text)
        found = elastic_result(test.specimen.column, test.setup["test_load_N"], recorded_curve(test.setup))
        return found.outcome == "equilibrium" and (found.stability_margin or np.inf) >= 2

    return list(filter(stable, map(real_column_text, real_columns().values())))


def drawn_column(seed):
    return stable_columns()[np.random.default_rng(seed).integers(len(stable_columns()))]


def true_rms(run):
    """From the end of the preload to the result."""
    truth = run.truth
    during = (truth.time > run.when("step", "ramp")) & (truth.time < run.when("result"))
    deflections, forces = curve_points(run.test)
    wanted = np.sign(truth.force) * np.interp(abs(truth.force), forces, deflections)
    return np.sqrt(np.mean((truth.deflection - wanted)[during] ** 2))


def overload(run):
    return run.truth.load.max() / (run.test.setup["test_load_N"] / LBF) - 1


def true_force(run):
    end = run.when("result")
    return run.truth.force[(run.truth.time > end - 2) & (run.truth.time <= end)].mean()


def shortcomings(run):
    """What keeps a test from being a true one."""
    if run.outcome != "equilibrium" or "reason" in run.summary:
        return [f"{run.outcome}: {run.summary.get('reason', '')}"]
    force = true_force(run)
    checks = {
        f"{true_rms(run):.5f} in rms off its curve": true_rms(run) <= 0.0005,
        f"{run.force:.1f} lbf reported for {force:.1f}": abs(run.force - force) <= max(1, 0.01 * abs(force)),
        f"{overload(run):.1%} over the test load": overload(run) < 0.03,
        "not faithful": run.summary["fidelity"]["faithful"],
    }
    return [text for text, holds in checks.items() if not holds]
