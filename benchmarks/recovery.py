"""Kills every process but the simulator at a random moment, recovers the run, and checks it against the truth.

python -m benchmarks.recovery [KILLS]
"""

import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

from tests.support import INCH, LBF, command
from tests.support.live import live_run, wait_for

# Seven standard deviations of each channel's noise, and its zero offset for runs killed before the tare.
LIMITS = {"axial_load": 27 * LBF, "brace_force": 5 * LBF, "brace_deflection": 0.0011 * INCH}
LONGEST = 15.0


def kill_once(seed):
    with tempfile.TemporaryDirectory() as folder:
        with live_run(Path(folder), hold="0 s") as run:
            wait_for(lambda: run.status() and (Path(folder) / "run.h5.journal").exists())
            run.reach(run.status()["step"])
            members = [run.member(role) for role in ("recorder", "guardian", "control", "command")]
            time.sleep(random.Random(seed).uniform(0.1, LONGEST))
            for member in members:
                member.suspend()
            killed_at = run.truth().time[-1]
            for member in members:
                member.kill()
            run.wait_until_all_gone()
        truth = run.truth()
        assert command("recover", run.record).returncode == 0
        with h5py.File(run.record) as file:
            assert file.attrs["outcome"] == "interrupted"
            times = file["data/time"][:]
            wrong = int(np.sum(times != np.arange(len(times)) / 1000))
            trues = (truth.load * LBF, truth.force * LBF, truth.deflection * INCH)
            for (name, limit), true in zip(LIMITS.items(), trues, strict=True):
                wrong += int(
                    np.sum(~(np.abs(file["data"][name][:] - np.interp(times, truth.time, true)) < limit))
                )
    return killed_at - times[-1], wrong


def main():
    kills = int(sys.argv[1]) if sys.argv[1:] else 100
    with ThreadPoolExecutor(3) as pool:
        lost, wrong = np.array(list(pool.map(kill_once, range(kills)))).T
    print(f"{kills} kills recovered; lost {np.median(lost):.3f} s at the median, {lost.max():.3f} s at worst")
    print(f"{wrong.sum():.0f} wrong samples")
    return bool(lost.max() > 0.25 or wrong.any())


if __name__ == "__main__":
    sys.exit(main())
