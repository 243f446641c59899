"""How long the commands take: show and predict against a bare import, and --speed max on SF44-10.

python -m benchmarks.speed [--against CLONE]

CLONE is a checkout of release 0.2.0, whose simulated test is then timed too.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support import COMMAND, ROOT, column_text, command, rig_text
from tests.support.boards import board_text

# The release that is compared with opens no later rig file.
AS_RELEASED = ("format_version = 3", "format_version = 2")
AS_A_COMMAND = "import sys; sys.path[:0] = {folders}; from rigcontrol_ui.cli.main import main; main()"
BARE_IMPORT = [sys.executable, "-c", "import numpy, h5py"]


def watch(*arguments):
    """The wall time, the peak memory of the whole process tree, and the output."""
    start, peak = time.perf_counter(), 0
    output = tempfile.TemporaryFile()  # noqa: SIM115
    process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=output)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(
                peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            )
        time.sleep(0.02)
    output.seek(0)
    return time.perf_counter() - start, peak, output.read()


def least_times(*commands, times):
    """The commands take turns, so that a slow spell of the computer falls on all of them."""

    def once(command):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - start

    rounds = [[once(command) for command in commands] for _ in range(times)]
    return [min(each) for each in zip(*rounds, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    released = parser.parse_args().against
    with tempfile.TemporaryDirectory() as name:
        (test := Path(name) / "test.toml").write_text(column_text())
        (ordinary := Path(name) / "rig.toml").write_text(rig_text(AS_RELEASED, extra="ordinary = 1\n"))
        in_a_lab = ROOT / "tests" / "formats" / "1" / "record.h5"
        (compression := Path(name) / "compression.toml").write_text(
            board_text("compression", {"rate": "2 mm/s"})
        )
        other = Path(name) / "compression.h5"
        command(
            "run", compression, "--rig", "sim", "--speed", "max", "--out", other, cwd=name
        ).check_returncode()
        for words, arguments in (
            ("--help", ["--help"]),
            ("show", ["show", shutil.copy(in_a_lab, name)]),
            ("show, in a lab's folder", ["show", in_a_lab]),
            ("show, of a compression test", ["show", other]),
            ("predict", ["predict", test]),
        ):
            taken, bare = least_times([*COMMAND, *arguments], BARE_IMPORT, times=11)
            print(f"{words}: {taken:.2f} s, or {taken / bare:.2f} times importing numpy and h5py")
        run = ["run", test, "--speed", "max", "--json", "--out", "run.h5", "--rig"]
        for words, rig in (("the default machine", "sim"), ("a realistic machine", ordinary)):
            if not released:
                print(f"SF44-10 on {words}: {least_times([*COMMAND, *run, rig], times=3)[0]:.2f} s")
                continue
            folders = [
                str(released.resolve() / each) for each in ("", "calibration", "hardware", "sim", "ui")
            ]
            as_released = [sys.executable, "-c", AS_A_COMMAND.format(folders=folders)]
            taken, before = least_times([*COMMAND, *run, rig], [*as_released, *run, rig], times=5)
            print(f"SF44-10 on {words}: {taken:.2f} s, or {taken / before:.2f} times release 0.2.0")


if __name__ == "__main__":
    main()
