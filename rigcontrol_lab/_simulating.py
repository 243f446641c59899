"""A simulated test from start to finish, in this process."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.records.reading import Record, load_record
from rigcontrol_lab.rig._backends import SimOptions, run_simulated
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.specimens import TestSource, read_test


def simulate(
    test: TestSource,
    *,
    rig: str | PathLike[str] = "sim",
    out: str | PathLike[str] | None = None,
    faults: str | Sequence[str] = (),
) -> Record:
    """Runs a test file, or a dict of the same shape, on a simulated rig. The record is kept only at `out`."""
    loaded = load_rig(str(rig))
    prepared, loaded = read_test(test, loaded, lab_units([loaded.path]).system)
    with tempfile.TemporaryDirectory() as scratch:
        record = Path(out) if out else Path(scratch) / "run.h5"
        truth = Path(scratch) / "truth.csv" if loaded.on_simulator else None
        options = SimOptions(truth, [faults] if isinstance(faults, str) else faults)
        record = run_simulated(prepared, loaded, record, options).record or record
        if truth is None:
            return load_record(record)
        with truth.open() as file:
            names = [heading.rpartition("_")[0] for heading in file.readline().strip().split(",")]
            columns = np.loadtxt(file, delimiter=",", ndmin=2).T
        return replace(load_record(record), truth=dict(zip(names, columns, strict=True)))
