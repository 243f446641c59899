"""The fault matrix: every fault in every step, and the outcomes that docs/safety.md promises."""

from rigcontrol_sim.faults import fault_names
from tests.support import column_text, run_inline
from tests.support.boards import board_text

TEST = column_text(loading={"increments": 40, "increment_time": "0.5 s"})
# Off the 10 ms grid, since faults do not keep to it.
STEP_TIMES = {
    "tare": 1.003,
    "prove": 3.103,
    "approach": 6.103,
    "preload": 8.603,
    "ramp": 24.603,
    "hold": 31.603,
    "unload": 35.603,
}


def real_faults(*channels):
    """Only an LVDT has a core that can hang."""
    return [name for name in fault_names(*channels) if not name.endswith(("load_hung", "force_hung"))]


CASES = [(fault, step) for fault in real_faults() for step in STEP_TIMES]
# No measurement on this rig can reveal these.
UNDETECTABLE = ("axial_load_drifting", "brace_force_drifting", "brace_deflection_drifting")


def run_case(folder, fault, step):
    return run_inline(folder, TEST, [f"{fault}@{STEP_TIMES[step]}"])


def documented_outcomes(fault, step):
    if step == "unload" and fault.endswith("open") and not fault.startswith("valve"):
        return {"equilibrium", "tripped"}  # Nobody can tell how long it had been false.
    if step == "unload" or fault.endswith("spiking"):
        return {"equilibrium"}
    if fault in UNDETECTABLE:
        return {"equilibrium", "no_equilibrium", "tripped"}
    if fault == "column_snaps" and step in ("ramp", "hold"):
        return {"column_failure"}
    if fault in ("brace_jammed", "brace_deflection_hung", "valve_stuck") and step == "hold":
        return {"equilibrium"}
    return {"tripped"}


# The methods with servo valves: a test, the channels to inject faults in, and a time in each step.
VALVE_TESTS = {
    "eccentric": (
        board_text("eccentric_compression", {"eccentricity": "75 mm", "rate": "3 mm/s"}),
        ("axial_load", "axial_stroke", "deflection_2"),
        {"tare": 1.003, "to_failure": 7.003},
    ),
    "bending": (
        board_text(
            "compression_bending",
            {"axial_load": "8 kN", "axial_time": "2 s", "push": "4 mm", "rate": "7 mm/s"},
        ),
        ("axial_load", "axial_stroke", "lateral_load", "lateral_stroke"),
        {"push": 5.403, "compress": 9.403, "to_failure": 14.403},
    ),
}
VALVE_CASES = [
    (method, fault, step)
    for method, (_, channels, times) in VALVE_TESTS.items()
    for fault in real_faults(channels)
    for step in times
    if fault not in ("brace_jammed", "screw_pulls_out")
]


def run_valve_case(folder, method, fault, step):
    text, _, times = VALVE_TESTS[method]
    return run_inline(folder, text, [f"{fault}@{times[step]}"])


def valve_outcome(method, fault, step):
    if fault == "column_snaps":
        return "tripped" if step == "tare" else "column_failure"
    # A valve that sticks at the right opening does no harm, and a stroke that is not in control is only recorded.
    not_in_control = ("axial_stroke_hung", "axial_stroke_unexcited")
    harmless = (method, fault, step) == ("eccentric", "valve_stuck", "to_failure") or (
        method == "bending"
        and (
            fault in not_in_control
            or (fault == "axial_stroke_reversed" and step != "push")
            or (fault == "axial_stroke_open" and step != "to_failure")
        )
    )
    unseen = fault.endswith(("spiking", "drifting")) or fault in ("deflection_2_open", "deflection_2_hung")
    unseen |= (fault, step) == ("deflection_2_unexcited", "tare")
    return "column_failure" if harmless or unseen else "tripped"


def seen_late(method, fault, step):
    """The ram goes on for a while, since these look like a specimen until it has."""
    looks_sound = ("deflection_2_reversed", "column_snaps", "axial_load_open", "axial_stroke_open")
    return method == "eccentric" and fault in looks_sound


def most_held_load(fault, step):
    """Of 8,000 N."""
    blind = fault in ("axial_load_open", "axial_load_unexcited") and step == "push"
    return 14_000 if blind or fault == "valve_stuck_open" else 9600 if fault == "valve_stuck_ajar" else 8800
