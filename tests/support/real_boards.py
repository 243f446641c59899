"""Real boards and half-working sensors on ordinary machines, each judged by the machine's true state."""

import tomllib
from functools import cache

import numpy as np
import tomlkit

from tests.support import LBF, ordinary

LENGTHS = ("48", "72", "96", "120")
SOUND = (
    "bow", "s_shaped", "other_way", "s_bow", "modulus", "creep", "eccentricity", "bedding", "crack", "slip", "ordinary",
)  # fmt: skip
FAILURES = (
    "s_buckling", "s_buckling_softer", "snap", "clean_rupture", "rupture", "end_crushing", "knot_crushing",
    "creep_buckling",
)  # fmt: skip
# The channels leave no doubt of these.
ALWAYS_A_RESULT = ("s_buckling", "clean_rupture")
DEAD_OR_OPEN = (
    "axial_load_unexcited", "axial_load_open", "brace_force_unexcited", "brace_force_open", "brace_deflection_open",
)  # fmt: skip
FAULTS = (
    *DEAD_OR_OPEN,
    "brace_deflection_hung",
    "brace_jammed",
    "valve_stuck_ajar",
    "valve_stuck",
    "pressure_lost",
)
# A dead cell keeps its cross-talk and its drift.
HALF_DEAD = 'channels.brace_force.cross_talk = "0.2%"\nchannels.brace_force.drift = "1 mV"\n'


def inches(text):
    return float(text.removesuffix(" in"))


def buckling_load(specimen):
    """In lbf: four times the Euler load."""
    length, depth, thickness = (inches(specimen[key]) for key in ("length", "depth", "thickness"))
    return 4 * np.pi**2 * float(specimen["modulus"].split()[0]) * depth * thickness**3 / 12 / length**2


def load_of(test):
    return float(test["loading"]["test_load"].split()[0])


@cache
def columns_of(length):
    """Waltz's columns that stay clear of S-buckling even with a fifth less modulus and a quarter of creep."""
    tests = [tomllib.loads(text) for text in ordinary.stable_columns()]
    return [
        tomlkit.dumps(test)
        for test in tests
        if inches(test["specimen"]["length"]) == float(length)
        and load_of(test) < 0.56 * buckling_load(test["specimen"])
    ]


def drawn(behaviour, seed, increments=200):
    """A test file whose board has this behaviour, somewhere in its range."""
    random = np.random.default_rng([seed, *behaviour.encode()])
    columns = columns_of(LENGTHS[seed % 4])
    test = tomllib.loads(columns[random.integers(len(columns))])
    specimen, load = test["specimen"], load_of(test)
    length, modulus = inches(specimen["length"]), float(specimen["modulus"].split()[0])
    test["loading"]["increments"] = increments

    def inch(low, high):
        return f"{random.uniform(low, high):.5f} in"

    def percent(low, high):
        return f"{random.uniform(low, high):.3f}%"

    def buckling_at(fraction):
        return f"{modulus * fraction * load / buckling_load(specimen):.0f} psi"

    s_bow = {"s_bow": inch(0.02, 0.2), "s_node": inch(-2, 2)}
    typed, soft = buckling_at(random.uniform(0.75, 0.95)), random.uniform(0.75, 0.95)
    simulation = {
        "bow": {"true_bow": inch(0, 1.4 * length / 120)},
        "s_shaped": {"true_bow": inch(-0.03, 0.03), "flaws": s_bow},
        "other_way": {"true_bow": f"-{specimen['bow']}"},
        "s_bow": {"flaws": s_bow},
        "modulus": {"true_modulus": f"{modulus * random.uniform(0.8, 1.2):.0f} psi"},
        "creep": {"flaws": {"creep": percent(5, 25)}},
        "eccentricity": {"flaws": {"end_eccentricity": inch(-0.06, 0.06)}},
        "bedding": {"flaws": {"bedding": inch(0.01, 0.06), "out_of_square": inch(-0.3, 0.3)}},
        "crack": {
            "flaws": {"crack_at": percent(30, 95), "crack_loss": percent(1, 5), "crack_set": inch(0, 0.02)}
        },
        "slip": {"flaws": {"slip_at": percent(30, 95), "slip": inch(-0.015, 0.015)}},
        "s_buckling": {"flaws": s_bow},
        "s_buckling_softer": {"true_modulus": buckling_at(soft), "flaws": s_bow},
        "clean_rupture": {"flaws": {"failure": "rupture", "failure_at": percent(40, 95)}},
        "creep_buckling": {
            "true_modulus": buckling_at(1 / 0.89),
            "flaws": {"creep": "20%", "s_bow": "0.02 in"},
        },
    }.get(behaviour, {"board": behaviour} if behaviour in (*SOUND, *FAILURES) else {})
    if behaviour in ("s_buckling", "s_buckling_softer"):
        specimen["modulus"] = typed if behaviour == "s_buckling" else buckling_at(soft / 0.8)
    if behaviour == "clean_rupture":
        specimen["bow"] = inch(0.15, 0.4)
    if behaviour == "creep_buckling":
        test["loading"]["hold"] = "10 min"
    if behaviour in (*SOUND, *FAILURES):
        # A flaw must not turn the test into one of a brace that is too weak for it.
        test["brace"] = {"stiffness": f"{20 * load / length:.0f} lbf/in"}
    test["simulation"] = simulation | {"seed": seed}
    return tomlkit.dumps(test)


def sound_shortcomings(run):
    if run.outcome != "equilibrium" or "reason" in run.summary:
        return [f"{run.outcome}: {run.summary.get('reason', '')}"]
    force = ordinary.true_force(run)
    return (
        []
        if abs(run.force - force) <= max(1.5, 0.01 * abs(force))
        else [f"{run.force:.1f} lbf for {force:.1f}"]
    )


def true_peak(run):
    """Of the means of a tenth of a second, which leave out the pump's ripple."""
    return np.convolve(run.truth.load, np.ones(10) / 10, "valid").max()


def failure_shortcomings(run, behaviour):
    summary = run.summary
    undecided = summary.get("could_be_specimen") and behaviour not in ALWAYS_A_RESULT
    if not (run.outcome in ("column_failure", "column_and_brace_failure") or undecided):
        return [f"{run.outcome}: {summary.get('reason', '')}"]
    peak = summary.get("peak_load_N", summary["axial_load_N"]) / LBF
    checks = {
        f"a peak of {peak:.0f} lbf for {true_peak(run):.0f}": abs(peak / true_peak(run) - 1) < 0.03,
        "not confirmed unloaded": summary["unloaded"],
    }
    return [text for text, holds in checks.items() if not holds]


def fault_shortcomings(run, fault):
    checks = {
        f"ended as {run.outcome}": run.outcome == "tripped",
        f"could be the specimen: {run.summary.get('reason')}": not (
            fault in DEAD_OR_OPEN and run.summary.get("could_be_specimen")
        ),
    }
    return [text for text, holds in checks.items() if not holds]


def with_true_bow(text, bow):
    test = tomllib.loads(text)
    test["simulation"]["true_bow"] = f"{bow} in"
    return tomlkit.dumps(test)
