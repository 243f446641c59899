"""Demand tests and forecasts on ordinary machines, beside what those machines then really do."""

import tomllib

import numpy as np
import tomlkit

from rigcontrol.record.reader import read_summary
from rigcontrol.runtime.messages import Update
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from tests.support import INCH, LBF, ordinary, run_inline
from tests.support.boards import WOOD


def changed(text, **sections):
    written = tomllib.loads(text)
    for name, value in sections.items():
        written[name] = written.get(name, {}) | value if isinstance(value, dict) else value
    return tomlkit.dumps(written)


def as_demand(text, **sections):
    return changed(text, method="brace_demand", **sections)


def foretold_and_tested(seed, folder):
    """The demand test. Then for a stiff brace, the softest that holds and the next: its row, and a separate test."""
    text, rig = ordinary.drawn_column(seed), ordinary.drawn_rig(seed)
    demand = run_inline(folder, as_demand(text), rig=rig, name="demand")
    braces = demand.summary.get("braces", [])
    holding = sum(each["outcome"] == "equilibrium" for each in braces)
    pairs = [
        (
            each,
            run_inline(folder, changed(text, brace={"webs_per_diagonal": webs}), rig=rig, name=f"webs{webs}"),
        )
        for each in braces
        if (webs := each["webs_per_diagonal"]) in (max(1, holding // 2), holding, holding + 1)
    ]
    return demand, pairs


def watched(text, folder, rig_text, name="run"):
    """The result, each update's load and forecast, and the machine."""
    (folder / "rig.toml").write_text(rig_text)
    rig, test, seen = load_rig(str(folder / "rig.toml")), ordinary.prepared(text, rig_text), []
    job, scenario = simulated_job(make_job(test, rig, folder / f"{name}.h5"), rig, test, SimOptions())
    card = VirtualBackend(scenario)
    column = card.machine.column

    def note(update):
        if isinstance(update, Update) and update.forecast and update.state == "running":
            seen.append((update.values["axial_load"], update.forecast))

    run_virtual(job, card, note)
    return read_summary(folder / f"{name}.h5"), seen, column


def wood_yields(seed, folder):
    text = as_demand(
        ordinary.drawn_column(seed), simulation=WOOD, loading={"increments": 40}, probe={"time": "10 s"}
    )
    result, _, column = watched(text, folder, ordinary.drawn_rig(seed), "wood")
    return result.outcome != "completed" or column._fibres.yielded or column.broken


def misread(seed, softer_by):
    """One of Waltz's columns on a softer brace than it had, typed with its bow 1/16 in and its modulus 10% out."""
    text, random = ordinary.drawn_column(seed), np.random.default_rng([seed, 19])
    written, true = tomllib.loads(text), ordinary.prepared(text).specimen
    bow = true.bow + INCH / 16 * (random.choice((-1, 1)) if true.bow >= INCH / 16 else 1)
    return changed(
        text,
        specimen={"bow": f"{bow} m", "modulus": f"{true.modulus * random.choice((0.9, 1.1))} Pa"},
        simulation={"true_bow": f"{true.bow} m", "true_modulus": f"{true.modulus} Pa"},
        brace={"webs_per_diagonal": min(10, written["brace"]["webs_per_diagonal"] + softer_by)},
    )


def at_half_load(result, seen):
    """The last forecast that was made by then. With none, the column has asked for no force so far."""
    return next((each for load, each in reversed(seen) if load <= result["test_load_N"] / 2), None)


def near(force, true, fraction, pounds):
    return abs(force - true) <= max(fraction * abs(true), pounds * LBF)
