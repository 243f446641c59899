"""A real-time run of the command, watched from outside through its status and truth files."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil

from tests.support import COMMAND, column_text, read_truth, rig_text

SHORT = {"increments": 8, "increment_time": "0.25 s", "preload": "100 lbf"}
# So that a busy test machine does not trip the rig. benchmarks/kills.py uses the true limits.
PATIENT = (
    ('hang_time = "0.3 s"', 'hang_time = "3 s"'),
    ('"stale_samples", threshold = "0.25 s"', '"stale_samples", threshold = "3 s"'),
    ('"late_loop", threshold = "0.3 s"', '"late_loop", threshold = "3 s"'),
    ('share = "2%", persistence = "0.5 s"', 'share = "2%", persistence = "4 s"'),
    ("[simulator]", '[simulator]\nrelay_timeout = "4 s"'),
)
NI_PATIENT = (
    *PATIENT[:-1],
    ('watchdog_timeout = "0.4 s"', 'watchdog_timeout = "4 s"'),
    ("[instruments]", '[simulator]\nrelay_timeout = "4 s"\n[instruments]'),
)
# With no relay and no enable line, only a write to the output can take the load off.
NO_DUMP_VALVE = (('heartbeat = "heartbeat"', ""), ('pressure_enable = "pressure_enable"', ""))


def wait_for(condition, seconds=90):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "gave up waiting"
        time.sleep(0.02)
    return found


class LiveRun:
    def __init__(self, folder, process):
        self.folder, self.process = folder, process
        self.record = folder / "run.h5"
        self.family = [psutil.Process(process.pid)]

    def status(self):
        with suppress(OSError):
            return json.loads((self.folder / "status.json").read_text())
        return {}

    def truth(self):
        return read_truth(self.folder / "truth.csv")

    def reach(self, step):
        def there():
            status = self.status()
            assert status.get("step") == step or self.process.poll() is None, self.process.communicate()
            return status.get("step") == step

        wait_for(there)
        self.find_the_family()

    def find_the_family(self):
        """On Windows, the processes that hold the rig are no descendants of the command."""
        with suppress(psutil.NoSuchProcess):
            self.family += self.family[0].children(recursive=True)
        for pid in self.status().get("pids", {}).values() if self.process.poll() is None else ():
            with suppress(psutil.NoSuchProcess):
                self.family.append(psutil.Process(pid))
        self.family = list(dict.fromkeys(self.family))

    def member(self, role):
        """On Windows the process that was started is only a launcher for the command."""
        pids = wait_for(self.status)["pids"]
        if role != "command":
            return psutil.Process(pids[role])
        started = self.family[0]
        pythons = [each for each in started.children() if "python" in each.cmdline()[0].lower()]
        return pythons[0] if sys.platform == "win32" and pythons else started

    def wait_until_all_gone(self):
        def gone(member):
            with suppress(psutil.NoSuchProcess):
                return not member.is_running() or member.status() == psutil.STATUS_ZOMBIE
            return True

        self.output, self.errors = self.process.communicate(timeout=120)
        wait_for(lambda: all(map(gone, self.family)))
        return self.process.returncode


@contextmanager
def live_run(folder, *options, rig=PATIENT, hold="60 s", test=None, **popen):
    """`rig` is the text of a rig file, or changes to the built-in one."""
    (folder / "test.toml").write_text(test or column_text(loading=SHORT | {"hold": hold}))
    (folder / "rig.toml").write_text(rig if isinstance(rig, str) else rig_text(*rig))
    arguments = [
        "run",
        "test.toml",
        "--rig",
        "rig.toml",
        "--out",
        "run.h5",
        "--status",
        "status.json",
        "--truth",
        "truth.csv",
    ]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | popen
    run = LiveRun(
        folder, subprocess.Popen([*COMMAND, *arguments, *options], cwd=folder, text=True, **streams)
    )
    try:
        yield run
    finally:
        run.find_the_family()
        for member in run.family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        run.process.wait()


def assert_unloaded_with_the_brace_held(truth):
    top = np.flatnonzero(truth.load > 0.99 * truth.load.max())[-1]
    falling = truth.deflection[top:][truth.load[top:] > 150]
    assert 2500 < truth.load.max() < 3300
    assert truth.load[-1] < 50
    assert np.abs(falling - truth.deflection[top]).max() < 0.01
