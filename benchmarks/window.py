"""Loop timing with and without the window, its frame rate and memory, and a frozen window.

python -m benchmarks.window [--seconds 60] [--busy]
"""

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject

from tests.support import COMMAND, column_text
from tests.support.desktop import open_app, pause

FREEZE = 10


class Paints(QObject):
    count = 0

    def eventFilter(self, watched, event):
        self.count += event.type() == QEvent.Type.Paint
        return False


def describe(name, summary):
    print(f"{name}: {summary['outcome']} {summary.get('reason', '')}")
    with h5py.File(summary["record"]) as file:
        for axis, loop in summary["timing"]["loops"].items():
            median, p99 = 1000 * np.percentile(file["loops"][axis]["delay"], (50, 99))
            missed = f"{loop['missed']} of {loop['ticks']} ticks missed"
            print(f"  {axis:6} delay {median:.2f} ms, {p99:.2f} ms at p99; {missed}", flush=True)


def without_window(folder, increment_time):
    (folder / "test.toml").write_text(column_text(loading={"increment_time": increment_time}))
    arguments = ["run", folder / "test.toml", "--rig", "sim", "--out", folder / "plain.h5", "--json"]
    describe("no window", json.loads(subprocess.run([*COMMAND, *arguments], capture_output=True).stdout))


def with_window(folder, increment_time, seconds):
    with open_app(folder, speed=1.0) as operator:
        gc.freeze()
        operator.measure(increment_time=increment_time)
        operator.start()
        operator.reach("running", "ramp")
        plots, paints = operator.page.plots, Paints()
        # An hour of noisy data goes in first.
        rows = np.random.default_rng(1).normal(plots.history.last, (0, 5, 1, 3e-6, 3e-6), (360_000, 5))
        rows[:, 0] = np.arange(-3600, 0, 0.01)
        plots.history.add(rows)
        plots.main.view.viewport().installEventFilter(paints)
        del rows
        pause(2)
        watched = seconds - FREEZE - 10
        memory, paints.count = psutil.Process().memory_info().rss, 0
        pause(watched)
        growth = (psutil.Process().memory_info().rss - memory) / 1e6
        print(f"{paints.count / watched:.1f} frames a second; memory {memory / 1e6:.0f} MB, {growth:+.1f} MB")
        # As when the window holds the interpreter: none of the process's threads runs.
        stop = f"import psutil, time; p = psutil.Process({os.getpid()}); p.suspend(); time.sleep({FREEZE}); p.resume()"
        subprocess.call([sys.executable, "-c", stop])
        describe(f"window, frozen for {FREEZE} s of it", operator.result())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--busy", action="store_true", help="keep every core busy meanwhile")
    options = parser.parse_args()
    hogs = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"])
        for _ in range(os.cpu_count() * options.busy)
    ]
    before = psutil.cpu_times()
    try:
        with tempfile.TemporaryDirectory() as name:
            os.environ["RIGCONTROL_SETTINGS"] = str(Path(name) / "settings.ini")
            without_window(Path(name), f"{min(options.seconds, 60) / 200} s")
            with_window(Path(name), f"{options.seconds / 200} s", options.seconds)
    finally:
        for hog in hogs:
            hog.kill()
    if stolen := getattr(psutil.cpu_times(), "steal", 0) - getattr(before, "steal", 0):
        print(f"the host of this virtual machine withheld its cores for {stolen:.1f} s")


if __name__ == "__main__":
    main()
