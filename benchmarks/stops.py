"""How soon a stop starts the load falling, in real time and by the simulator's truth.

python -m benchmarks.stops

A stop in the window must first wait for whatever the window is doing. So while it is put through each kind of
work under load, another process knocks every 5 ms, and the longest wait for an answer is added to the stop's time.
"""

import gc
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSocketNotifier, Qt

from rigcontrol.storage.locks import locked
from rigcontrol_lab.records.listing import read_records
from tests.support import column_text, command, read_truth, rig_text, run_inline
from tests.support.desktop import ESCAPE, open_app, pause, until
from tests.support.live import SHORT, live_run

LIMIT, SERIES, EACH, LONG = 0.2, 10, 500, 12
KNOCK = """
import os, struct, sys, time
while True:
    time.sleep(0.005)
    os.write(int(sys.argv[1]), struct.pack("d", time.monotonic()))
"""


def seconds_until_falling(truth, start):
    after = truth.time >= start
    return truth.time[after][np.argmax(truth.load[after] < 0.99 * truth.load[after][0])] - start


def at_the_keyboard(folder, held_up):
    """Held up, the command is stuck in writing its status file, which another program has locked."""
    keyboard, terminal = os.openpty()
    with live_run(folder, "--yes", rig=rig_text(), stdin=terminal) as run, ExitStack() as held:
        run.reach("hold")
        time.sleep(3)
        if held_up:
            held.enter_context(locked(folder / "status.json"))
        time.sleep(1)
        start = run.truth().time[-1]
        os.write(keyboard, b"\x1b")
        time.sleep(2)
        return seconds_until_falling(run.truth(), start)


def by_the_button(folder):
    test = column_text(loading=SHORT | {"hold": "60 s"})
    with live_run(folder, "--fault", "stop_button@15.6", rig=rig_text(), test=test) as run:
        run.wait_until_all_gone()
        return seconds_until_falling(run.truth(), 15.6)


class Knocks:
    def __init__(self):
        self._mine, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._mine.setblocking(False)
        arguments = [sys.executable, "-c", KNOCK, str(theirs.fileno())]
        self.process = subprocess.Popen(arguments, pass_fds=[theirs.fileno()])
        self._notifier = QSocketNotifier(self._mine.fileno(), QSocketNotifier.Type.Read)
        self._notifier.activated.connect(self._answer)
        self.longest = 0.0

    def end(self):
        self._notifier.setEnabled(False)
        self.process.kill()

    def _answer(self):
        try:
            while True:
                self.longest = max(self.longest, time.monotonic() - struct.unpack("d", self._mine.recv(8))[0])
        except BlockingIOError:
            pass


def drawn(page, count, named=""):
    return sum(named in (each.name() or "") for each in page.plot.plot.view.listDataItems()) >= count


def works(operator, folder):
    """Starts each kind of work, and yields its name and what shows that it is done."""
    window = operator.window
    yield "drawing the test", lambda: True
    window.units.click()
    yield "switching the units", lambda: True
    window.theme.click()
    yield "asking for another theme", lambda: True
    for name in ("home", "rig", "calibration"):
        operator.turn_to(name)
        yield f"the {name} page", lambda: True
    page = operator.turn_to("records")
    yield (
        f"listing {SERIES * EACH:,} records, {EACH} of them new",
        lambda: sum(bool(each.outcome) for each in page.table.records) == SERIES * EACH + LONG,
    )
    window.units.click()
    yield "switching the units there", lambda: True
    page.table.horizontalHeader().setSortIndicator(1, Qt.SortOrder.AscendingOrder)
    yield "sorting them", lambda: True
    page.table.selectAll()
    yield "choosing them all", lambda: drawn(page, LONG)
    window.units.click()
    yield "switching the units of the overlay", lambda: True
    page.search.setText("series long")
    yield "overlaying records of half an hour", lambda: drawn(page, LONG, "long")
    page.search.setText("series new")
    page.table.selectAll()
    yield "searching them", lambda: len(page.table.chosen) == EACH
    page.report_to(folder / "all.pdf")
    yield f"reading {EACH} for a report", lambda: not page.work.busy
    page.table.clearSelection()
    page.table.selectRow(0)
    page.interval.setCurrentText("with a row every 0.1 s")
    page.export_to(folder / "out.xlsx")
    yield "an export", lambda: not page.work.busy
    page.report_to(folder / "one.pdf")
    yield "a report of one", (folder / "one.pdf").exists


def fill_with_records(folder, records):
    for name, count, hold in (("1", EACH, "60 s"), ("new", EACH, "60 s"), ("long", LONG, "30 min")):
        for each in (folder / name, series := records / f"series-{name}"):
            each.mkdir(parents=True)
        record = run_inline(folder / name, column_text(loading={"hold": hold})).record
        for number in range(count):
            os.link(record, series / f"{name}-{number}.h5")
    read_records(records / "series-1")
    for number in range(2, SERIES):
        shutil.copytree(records / "series-1", records / f"series-{number}", copy_function=os.link)


def in_the_window(folder):
    os.environ["RIGCONTROL_SETTINGS"] = str(folder / "settings.ini")
    fill_with_records(folder, records := folder / "records")
    (folder / "rig.toml").write_text(rig_text())
    (folder / "test.toml").write_text(column_text(loading=SHORT | {"hold": "1 h"}))
    who = ("--by", "Tech", "--temperature", "21 C", "--yes", "--speed", "max")
    command("calibrate", "run", "axial_load", "--standard", "cell", *who, cwd=folder, check=True)
    with open_app(records, folder / "rig.toml", speed=1.0) as operator:
        gc.freeze()
        operator.new_series(source=folder / "test.toml")
        operator.page.start(operator.form.check(), attended=False, truth=folder / "truth.csv")
        operator.reach("running", "hold")
        pause(2)
        knocks, waits = Knocks(), {}
        try:
            for name, done in works(operator, folder):
                until(done)
                pause(1)
                waits[name], knocks.longest = knocks.longest, 0.0
        finally:
            knocks.end()
        assert operator.link.latest.state == "running", operator.link.trip
        start = read_truth(folder / "truth.csv").time[-1]
        operator.press(ESCAPE)
        until(lambda: operator.link.activity is None)
    answered = seconds_until_falling(read_truth(folder / "truth.csv"), start)
    return {f"Esc in the window: {name}": answered + wait for name, wait in waits.items()}


def main():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    cases = (
        lambda folder: {"the stop button": by_the_button(folder)},
        lambda folder: {"Esc in the terminal": at_the_keyboard(folder, held_up=False)},
        lambda folder: {"the same, with the status file held": at_the_keyboard(folder, held_up=True)},
        in_the_window,
    )
    worst = 0.0
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            for name, seconds in case(Path(folder)).items():
                print(f"{name:60}{seconds:6.3f} s, {seconds / LIMIT:.2f} of the limit", flush=True)
                worst = max(worst, seconds if seconds > 0 else np.inf)
    return bool(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
