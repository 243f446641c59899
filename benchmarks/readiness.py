"""In the app, in real time: how soon the next test can be armed, and the longest that the readings pause.

python -m benchmarks.readiness
"""

import gc
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.desktop import ENTER, ESCAPE, click, open_app, pause, until

LIMIT, TARE, TESTS = 0.5, 2.0, 4


def soon(condition):
    while not condition():
        pause(0.002)


def main():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RIGCONTROL_SETTINGS"] = str(Path(folder) / "settings.ini")
        with open_app(Path(folder), speed=1.0) as operator:
            gc.freeze()
            run, heard, waits, blanks = operator.controls, [], [], []
            readout = operator.window.header.readouts[0][1]
            until(lambda: operator.link.latest and readout.text() != "—" and readout.text())
            operator.link.updated.connect(lambda _: heard.append(time.monotonic()))
            operator.window.header._timer.timeout.connect(lambda: blanks.append(readout.text() == "—"))
            for number in range(TESTS):
                operator.measure(id=f"B{number}", increment_time="1 s")
                pause(0.5)
                start = time.monotonic()
                operator.press(ENTER)
                soon(lambda: operator.window.focusWidget() is run.next)
                operator.press(ENTER)
                soon(lambda: run.arm.isVisible() and run.arm.isEnabled())
                waits.append(time.monotonic() - start - TARE)
                click(run.arm)
                operator.reach("running", "ramp")
                operator.link.inject("valve_stuck_open") if number == 1 else operator.press(ESCAPE)
                operator.result()
                if number == 1:
                    click(operator.window.banner.reset)
                    operator.reach("disarmed")
                click(run.next)
    print("from Enter until it can be armed, less the tare:", ", ".join(f"{wait:.2f} s" for wait in waits))
    print(f"that is {max(waits) / LIMIT:.2f} of the limit")
    print(
        f"longest pause of the readings: {np.diff(heard).max():.2f} s; blank {sum(blanks)} times of {len(blanks)}"
    )
    return max(waits) > LIMIT or any(blanks)


if __name__ == "__main__":
    sys.exit(main())
