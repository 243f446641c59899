"""The simulated machine behind a DAQ card that has been left in some state, or that raises errors."""

import tomllib

from rigcontrol.methods.testfile import prepare_test
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_events, read_summary
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from tests.support import INCH, LBF, QUICK, column_text


class TroubledCard(VirtualBackend):
    """It keeps the true load of the moment before it is closed, so that no clean-up can count."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.reads_back, self.load_at_close = True, None
        self.most_load = self.furthest = 0.0
        self.watch = lambda: None
        self._errors = {}

    @property
    def load(self):
        return self.machine.column.load / LBF

    @property
    def deflection(self):
        return self.machine.column.deflection / INCH

    def leave(self, setpoint=0.0, brace=0.0, lines_high=False):
        """As a program that crashed would: in lbf and inch."""
        self.machine.write("axial", -setpoint / 2000)
        self.machine.write("brace", brace / 0.1)
        self.machine.write_lines(False, lines_high)
        for _ in range(200 if brace else 0):
            self.machine.cylinder.step()

    def raise_in(self, call, error, after=0.0, times=1):
        self._errors[call] = [error, after, times]

    def step(self):
        super().step()
        self.most_load, self.furthest = (
            max(self.most_load, self.load),
            max(self.furthest, abs(self.deflection)),
        )
        self.watch()

    def start(self):
        self._trouble("start")
        return super().start()

    def read(self, count, timeout=0.0):
        self._trouble("read")
        return super().read(count, timeout)

    def write(self, axis, volts):
        self._trouble("write")
        super().write(axis, volts)

    def write_lines(self, heartbeat, pressure_enable):
        self._trouble("write_lines")
        super().write_lines(heartbeat, pressure_enable)

    def read_outputs(self):
        return super().read_outputs() if self.reads_back else {}

    def close(self):
        self.load_at_close = self.load if self.load_at_close is None else self.load_at_close
        self._trouble("close")
        super().close()

    def _trouble(self, call):
        error, after, times = planned = self._errors.get(call, (None, 0, 0))
        if times and self.machine.time >= after:
            planned[2] -= 1
            raise error


def troubled(folder, rig=None, faults=(), attended=False, text=None):
    """A job for a quick test, and its DAQ card."""
    if rig:
        (folder / "rig.toml").write_text(rig)
    loaded, text = load_rig(str(folder / "rig.toml") if rig else "sim"), text or column_text(loading=QUICK)
    test = prepare_test(tomllib.loads(text), text, loaded.rig, "test.toml", folder)
    job = make_job(test, loaded, folder / "run.h5", attended)
    job, scenario = simulated_job(job, loaded, test, SimOptions(faults=faults))
    return job, TroubledCard(scenario)


def ending(record):
    """The summary, and what the record says of the rig at rest."""
    with open_record(record) as file:
        at_rest = [event["text"] for event in read_events(file) if event["kind"] == "at_rest"]
    return read_summary(record), at_rest[-1] if at_rest else ""
