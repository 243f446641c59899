"""The faults that can be injected in a simulated run. Light to import, since --help lists them."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted, suggest

TRANSDUCER_FAULTS = (
    *("unplugged", "frozen", "saturated", "reversed", "spiking", "drifting", "nan"),
    # These keep their noise, as real faults do.
    *("open", "hung", "unexcited"),
)
MACHINE_FAULTS = (
    "brace_jammed",
    "valve_stuck",
    "valve_stuck_open",
    "valve_stuck_ajar",
    "pressure_lost",
    "column_snaps",
    "screw_pulls_out",
    "card_vanishes",
    "buffer_overflow",
    "samples_stop",
    "call_hangs",
    "loop_stalls",
    "disk_full",
    "stop_button",
)


class Fault(NamedTuple):
    """Names a fault and the time at which it is injected."""

    time: float
    name: str


def brace_faults(braces: Iterable[str]) -> dict[str, tuple[str, bool]]:
    """Returns the brace that each fault is of, and whether it is a jam. A fault that names none is of the first."""
    faults: dict[str, tuple[str, bool]] = {}
    for name in braces:
        faults.setdefault("brace_jammed", (name, True))
        faults.setdefault("screw_pulls_out", (name, False))
        faults |= {f"{name}_jammed": (name, True), f"{name}_screw_pulls_out": (name, False)}
    return faults


def fault_names(
    channels: Iterable[str] = ("axial_load", "brace_force", "brace_deflection"), braces: Collection[str] = ()
) -> list[str]:
    of_transducers = [f"{channel}_{fault}" for channel in channels for fault in TRANSDUCER_FAULTS]
    of_several = brace_faults(braces) if len(braces) > 1 else ()
    return list(dict.fromkeys([*of_transducers, *MACHINE_FAULTS, *of_several]))


def parse_fault(text: str, channels: Iterable[str], braces: Collection[str] = ()) -> Fault:
    written, _, when = text.partition("@")
    name = written.strip().lower().replace("-", "_")
    known = fault_names(channels, braces)
    if name not in known:
        raise InputError(f"--fault: {quoted(written)} is not known; {suggest(name, known)}")
    try:
        time = float(when.strip().removesuffix("s"))
    except ValueError:
        time = math.nan
    if not 0 <= time < math.inf:
        raise InputError(f"--fault: {quoted(text)} needs its time in seconds, as in {name}@30")
    return Fault(time, name)
