"""Kills or stops each process at the test load, and measures the unloading by the simulator's truth.

python -m benchmarks.kills [--rig-file RIG.toml]
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rigcontrol.record.reader import read_summary
from tests.support import rig_text
from tests.support.live import NO_DUMP_VALVE, live_run

CASES = [
    *((role, signal.SIGKILL) for role in ("control", "guardian", "recorder", "command")),
    ("control", signal.SIGSTOP),
    *(("command", number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)),
    ("control guardian recorder command", signal.SIGKILL),
]


def measure(roles, number, rig):
    with tempfile.TemporaryDirectory() as folder:
        terminal, its_end = os.openpty()
        streams = {"stdin": its_end, "stdout": its_end, "stderr": its_end} if number == signal.SIGHUP else {}
        with live_run(Path(folder), "--yes", rig=rig, **streams) as run:
            if streams:
                reader = subprocess.Popen(["cat"], stdin=terminal, stdout=subprocess.DEVNULL)
            run.reach("hold")
            time.sleep(3)
            members = [run.member(role) for role in roles.split()]
            start = run.truth().time[-1]
            if streams:
                reader.kill()
                reader.wait()
            os.close(terminal)
            for member in members:
                member.send_signal(number)
            status = run.wait_until_all_gone()
            truth = run.truth()
            summary = read_summary(run.record) if run.record.exists() else {"outcome": "(journal)"}
        os.close(its_end)
    after = truth.time >= start
    times, loads, deflections = truth.time[after] - start, truth.load[after], truth.deflection[after]
    begins, off = np.argmax(loads < 0.99 * loads[0]), np.argmax(loads < 0.05 * 3000)
    return (
        times[begins],
        times[off],
        deflections[: off + 1].max() - deflections[0],
        summary["outcome"],
        status,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rig-file", type=Path, help="another simulated rig")
    path = parser.parse_args().rig_file
    rigs = (
        {"given": path.read_text()}
        if path
        else {"default": rig_text(), "no dump valve": rig_text(*NO_DUMP_VALVE)}
    )
    misses = 0
    print(f"{'rig':15}{'signal':9}{'to':10}{'1% off':>8}{'under 5%':>10}{'growth':>11}  outcome, exit status")
    for name, rig in rigs.items():
        for roles, number in CASES[: -1 if name == "no dump valve" else None]:
            begins, off, growth, outcome, status = measure(roles, number, rig)
            misses += not (0 < begins <= 0.5 and 0 < off <= 5 and growth < 0.01)
            who = "all" if " " in roles else roles
            figures = f"{begins:6.2f} s{off:8.2f} s{growth:8.4f} in"
            print(f"{name:15}{number.name:9}{who:10}{figures}  {outcome}, {status}", flush=True)
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
