"""How long the app takes to list a lab of 5,000 records: for the first time, and from then on.

python -m benchmarks.records
"""

import os
import tempfile
import time
from pathlib import Path

from tests.support import QUICK, column_text, run_inline
from tests.support.desktop import open_app, until

SERIES, EACH, LIMIT = 10, 500, 2.0


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["RIGCONTROL_SETTINGS"] = str(folder / "settings.ini")
        record = run_inline(folder, column_text(loading=QUICK)).record
        for series in range(SERIES):
            (place := folder / "records" / f"series-{series}").mkdir(parents=True)
            for number in range(EACH):
                os.link(record, place / f"{number}.h5")
        for when in ("never seen before", "seen before"):
            with open_app(folder / "records") as operator:
                until(lambda: operator.link.latest)
                began, table = time.perf_counter(), operator.turn_to("records").table
                until(lambda table=table: len(table.records) == SERIES * EACH)
                listed = time.perf_counter() - began
                until(lambda table=table: all(each.outcome for each in table.records), 600)
                filled = time.perf_counter() - began
                print(
                    f"{when}: listed in {listed:.2f} s, {listed / LIMIT:.2f} of the limit; results in {filled:.1f} s"
                )


if __name__ == "__main__":
    main()
