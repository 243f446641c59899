"""How long the commands take: show and predict against a bare import, and --speed max on SF44-10.

python -m benchmarks.speed [--against CLONE]

CLONE is a checkout of release 0.2.0, whose simulated test is then timed too.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support import COMMAND, ROOT, column_text, importing_from, rig_text

# The release that is compared with opens no later rig file.
AS_RELEASED = ("format_version = 3", "format_version = 2")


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


def least_time(command, times=7, **options):
    def once():
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True, **options)
            return time.perf_counter() - start

    return min(once() for _ in range(times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    released = parser.parse_args().against
    with tempfile.TemporaryDirectory() as name:
        (test := Path(name) / "test.toml").write_text(column_text())
        (ordinary := Path(name) / "rig.toml").write_text(rig_text(AS_RELEASED, extra="ordinary = 1\n"))
        bare = least_time([sys.executable, "-c", "import numpy, h5py"])
        for arguments in (
            ["--help"],
            ["show", ROOT / "tests" / "formats" / "1" / "record.h5"],
            ["predict", test],
        ):
            taken = least_time([*COMMAND, *arguments])
            print(f"{arguments[0]}: {taken:.2f} s, or {taken / bare:.1f} times importing numpy and h5py")
        run = ["run", test, "--speed", "max", "--json", "--out", "run.h5", "--rig"]
        for words, rig in (("the default machine", "sim"), ("a realistic machine", ordinary)):
            taken = least_time([*COMMAND, *run, rig], 3)
            line = f"SF44-10 on {words}: {taken:.2f} s"
            if released:
                folders = (released.resolve() / each for each in ("", "calibration", "hardware", "sim", "ui"))
                before = least_time([*COMMAND, *run, rig], 3, env=importing_from(*folders))
                line += f", or {taken / before:.2f} times release 0.2.0"
            print(line)


if __name__ == "__main__":
    main()
