"""Builds driver.c, and shares its card's state with a test."""

import os
import subprocess
from pathlib import Path

import numpy as np

FIELDS = (
    *("ram_volts", "brace_volts", "expires_at", "expired", "enable_line"),
    *("serial_number", "is_simulated", "is_simultaneous", "filter_delay"),
    *("seconds_to_program", "times_programmed", "reads_to_fail", "count_reads_zero", "counts_asked"),
)


def build_driver(folder):
    source = Path(__file__).with_suffix(".c")
    options = ["-shared", "-fPIC", "-Wl,-soname,libnidaqmx.so", "-o", folder / "libnidaqmx.so"]
    subprocess.run(["cc", *options, source, "-lm"], check=True)
    return folder


def new_card(driver_folder, folder):
    """The card's state, which a test may read and change, and an environment in which the driver is found."""
    state = np.memmap(folder / "card", [(name, float) for name in FIELDS], "w+", shape=1)[0]
    found_in = dict.fromkeys(("LD_LIBRARY_PATH", "LIBRARY_PATH"), str(driver_folder))
    return state, os.environ | found_in | {"TEST_CARD": str(folder / "card")}
