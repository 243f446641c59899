"""The faults that can be injected in a simulated run. Light to import, since --help lists them."""

import math
from collections.abc import Iterable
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


def fault_names(channels: Iterable[str] = ("axial_load", "brace_force", "brace_deflection")) -> list[str]:
    of_transducers = [f"{channel}_{fault}" for channel in channels for fault in TRANSDUCER_FAULTS]
    return [*of_transducers, *MACHINE_FAULTS]


def parse_fault(text: str, channels: Iterable[str]) -> Fault:
    written, _, when = text.partition("@")
    name = written.strip().lower().replace("-", "_")
    known = fault_names(channels)
    if name not in known:
        raise InputError(f"--fault: {quoted(written)} is not known; {suggest(name, known)}")
    try:
        time = float(when.strip().removesuffix("s"))
    except ValueError:
        time = math.nan
    if not 0 <= time < math.inf:
        raise InputError(f"--fault: {quoted(text)} needs its time in seconds, as in {name}@30")
    return Fault(time, name)
