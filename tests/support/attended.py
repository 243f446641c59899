"""A controller on the simulated rig in virtual time, with the test as its operator."""

import tomllib
from pathlib import Path

from rigcontrol.control.safety.states import State
from rigcontrol.control.setup import ControlSetup
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.control.engine import Engine
from rigcontrol_sim.card import VirtualBackend
from rigcontrol_sim.faults import fault_names
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import read_settings
from tests.support import LBF, QUICK, column_text, rig_text

AT_REST = (State.DISARMED, State.TRIPPED)


class Attended:
    def __init__(
        self, *changes, name="sim", test=None, text=None, replan=lambda plan: plan, journal_on_disk=True
    ):
        rig = parse_rig(text or rig_text(*changes, name=name), "rig")
        text = test or column_text(loading=QUICK)
        test = prepare_test(tomllib.loads(text), text, rig, "test", Path())
        backend = VirtualBackend(
            Scenario(rig, read_settings(rig, "rig"), test.specimen.column, fixture=test.fixture)
        )
        self.machine = backend.machine
        self.engine = Engine(
            backend, ControlSetup(rig, replan(test.plan), attended=True), {}, source="test", timed=False
        )
        self.controller = self.engine.controller
        if journal_on_disk:
            self.engine.allow_arming()

    @property
    def state(self):
        return self.controller.state

    @property
    def load(self):
        return self.machine.column.load / LBF

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            before, outputs = self.state, dict(self.machine.outputs)
            self.engine.step()
            if before in AT_REST and self.state in AT_REST:
                assert self.machine.outputs == outputs
                assert not self.controller.pressure_on
            if self.controller.result.verdict and self.machine.outputs.get("brace") != outputs.get("brace"):
                assert self.load < 50
        return self

    def do(self, order, *details):
        if order == "abort":
            self.controller.abort("by the test")
        elif order == "trip":
            self.engine.trip("by the test")
        elif order in fault_names():
            self.machine.inject(order)
        else:
            self.controller.command(order, *details)
        return self

    def get_ready(self):
        return self.wait(0.3).do("proceed").wait(2.2).do("proceed").wait(0.1)
