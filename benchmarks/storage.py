"""Pairs of writers on one lab, random damage to each kind of stored file, and the speed of `verify`.

python -m benchmarks.storage [TRIALS]
"""

import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import rigcontrol_lab as lab
from tests.support import SF44_10, command
from tests.support.stored import damaged_files, make_lab, pairs_of_writers

RECORDS, LIMIT = 1000, 60.0


def time_verify(folder):
    lab.simulate({"method": "braced_column", "specimen": SF44_10}, out=folder / "0.h5")
    for number in range(1, RECORDS):
        shutil.copyfile(folder / "0.h5", folder / f"{number}.h5")
    began = time.perf_counter()
    size = sum(len(path.read_bytes()) for path in folder.iterdir())
    reading = time.perf_counter() - began
    assert command("verify", folder).returncode == 0
    taken = time.perf_counter() - began - reading
    print(
        f"verify: {RECORDS:,} records, {size / 1e9:.1f} GB, in {taken:.1f} s: {taken / LIMIT:.2f} of the limit, "
        f"and {taken / reading:.1f} times a plain read"
    )


def main(trials):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pristine = make_lab(folder / "pristine")
        refusals = Counter(pairs_of_writers(pristine, folder, range(trials)))
        print(
            f"{trials:,} pairs of writers, and nothing lost. Pairs by their number of refusals: {dict(refusals)}"
        )
        for (kind, what), count in sorted(Counter(damaged_files(pristine, folder, range(trials))).items()):
            print(f"{kind:20} {what:10} {count}")
        time_verify(folder / "many")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
