"""Large files in and out, each against the plainest way to do the same, and how well raw curves come back.

python -m benchmarks.files [--records 400]
"""

import argparse
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from benchmarks.speed import watch
from rigcontrol.measured.shaping import shape
from rigcontrol.mechanics.curves import Curve
from tests.support import QUICK, column_text, command, run_inline
from tests.support.joints import Joint, errors, spoiled_record

AN_HOUR = 3_600_000


def timed(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def a_million_rows(folder):
    random = np.random.default_rng(1)
    slip, force = spoiled_record(Joint(random), random, rows=1_000_000)
    rows = np.c_[np.arange(len(slip)) / 1000, 1000 * slip, force][:1_000_000]
    np.savetxt(
        folder / "raw.csv", rows, '"%.6f"', ",", header="Time,Extension,Load\n(s),(mm),(N)", comments=""
    )
    plain = timed(
        np.genfromtxt,
        folder / "raw.csv",
        delimiter=",",
        skip_header=2,
        converters=dict.fromkeys(range(3), lambda cell: float(cell.strip('"'))),
    )
    seconds, memory = watch("curve", folder / "raw.csv", "--json")[:2]
    print(
        f"curve, a million rows: {seconds:.1f} s, {memory / 1e6:.0f} MB; x{seconds / plain:.2f} of numpy.genfromtxt"
    )


def an_hour(folder):
    record = run_inline(folder, column_text(loading=QUICK)).record
    with h5py.File(record, "r+") as file:
        for name, column in file["data"].items():
            values = np.arange(AN_HOUR) / 1000 if name == "time" else np.resize(column[:], AN_HOUR)
            column.resize((AN_HOUR,))
            column[:] = values
        rows = np.array([column[:] for column in file["data"].values()]).T
    plain = timed(np.savetxt, folder / "plain.csv", rows, "%.7g", ",")
    seconds, memory = watch("export", record, "--out", folder / "hour.csv")[:2]
    print(
        f"export, an hour as CSV: {seconds:.1f} s, {memory / 1e6:.0f} MB; x{seconds / plain:.2f} of numpy.savetxt"
    )
    refusal = timed(command, "export", record, "--out", folder / "hour.xlsx")
    print(
        f"export, an hour as xlsx: refused in {refusal:.1f} s"
        if not (folder / "hour.xlsx").exists()
        else "NOT refused"
    )


def spoiled_curves(count):
    found = []
    for seed in range(count):
        random = np.random.default_rng(seed)
        joint = Joint(random)
        curve = Curve.through("", *shape(*spoiled_record(joint, random), str, str)[:2])
        found.append([*errors(joint, curve), errors(joint, curve, start=0.2)[0]])
    names = ("force", "tangent", "force from a fifth of the way")
    for name, values, limit in zip(names, np.array(found).T, (0.03, 0.15, 0.03), strict=True):
        print(
            f"{name}: median {np.median(values):.1%}, worst {values.max():.1%}; "
            f"{sum(values < limit)} of {count} within {limit:.0%}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=400)
    with tempfile.TemporaryDirectory() as folder:
        a_million_rows(Path(folder))
        an_hour(Path(folder))
    spoiled_curves(parser.parse_args().records)


if __name__ == "__main__":
    main()
