"""How long the report of 1,000 records takes, here and in another clone.

python -m benchmarks.report [CLONE]
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import rigcontrol_lab as lab
from tests.support import ROOT, SF44_10, command, importing_from

RECORDS, LIMIT = 1000, 24.0


def main(clones):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "records"
        for number in range(10):
            specimen = SF44_10 | {"id": f"J{number}", "bow": f"{5 + number}/32 in"}
            lab.simulate({"method": "braced_column", "specimen": specimen}, out=folder / f"{number}.h5")
        for number in range(10, RECORDS):
            shutil.copyfile(folder / f"{number % 10}.h5", folder / f"{number}.h5")
        os.sync()
        for clone in clones:
            began = time.perf_counter()
            packages = importing_from(
                clone, *(clone / each for each in ("ui", "sim", "calibration", "hardware"))
            )
            command(
                "report",
                folder,
                "--out",
                Path(name) / f"{clone.name}.pdf",
                cwd=name,
                env=packages,
                check=True,
            )
            taken = time.perf_counter() - began
            print(f"{clone.name}: {taken:.1f} s, {taken / LIMIT:.2f} of the limit")


if __name__ == "__main__":
    main([ROOT, *(Path(each).absolute() for each in sys.argv[1:])])
