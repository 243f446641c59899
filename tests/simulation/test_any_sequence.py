"""Orders, faults, errors and left-over outputs in any order, judged by the machine's true state."""

import math
import shutil
import tempfile
from collections import deque
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from rigcontrol import BackendFault, InputError
from rigcontrol.control.commands import Instruction
from rigcontrol.control.safety.states import State
from rigcontrol.runtime.control.runner import OpenRequest
from rigcontrol.runtime.messages import JobCommand
from rigcontrol.runtime.virtual import VirtualRig
from tests.support import INCH, LBF, column_text, rig_text
from tests.support.cases import EXHAUSTIVE
from tests.support.faults import real_faults
from tests.support.troubled import ending, troubled

TEST = column_text(loading={"increments": 20, "increment_time": "0.25 s"})
CARD_OFFSET, OFF = 25, 50
# No measurement on this rig reveals a drift, and a full disk is injected in the journal.
FAULTS = [name for name in real_faults() if not name.endswith(("drifting", "disk_full"))]
# These put on a load of their own, whatever is commanded: the hydraulics, or a column that springs straight.
RUNAWAYS = ("valve_stuck", "axial_load", "screw_pulls_out")
ORDERS = [
    *map(Instruction, ("proceed", "arm", "pause", "resume", "reset", "manual", "end_manual", "abort")),
    Instruction("set_load", "axial", 300 * LBF),
    Instruction("jog", "brace", 0.02 * INCH),
]
ERRORS = st.sampled_from([InputError("bad"), BackendFault("bad"), RuntimeError("bad"), SystemExit("bad")])
PAUSES = st.sampled_from([0.01, 0.01, 0.1, 0.4, 2.2])
AT_REST, STOPPING = (State.DISARMED, State.TRIPPED), (State.UNLOADING, State.RELEASING)


class AnySequence(RuleBasedStateMachine):
    run = None

    @initialize(
        setpoint=st.sampled_from([0, 3000]),
        brace=st.sampled_from([0, 0.04]),
        lines_high=st.booleans(),
        reads_back=st.booleans(),
        start=st.sampled_from([8, "manual", 12, 6, 0.2, 15, "mount", 2, 19, 0.0, 21]),
    )
    def open(self, setpoint, brace, lines_high, reads_back, start):
        self.folder, self.inbox, self.wrong = Path(tempfile.mkdtemp()), deque(), []
        rig = rig_text(*[('heartbeat = "heartbeat"', "")] * (lines_high and not reads_back))
        self.relay = "heartbeat =" in rig
        self.job, self.card = troubled(self.folder, rig, attended=True, text=TEST)
        self.card.leave(setpoint, brace, lines_high)
        self.card.reads_back, self.card.watch = reads_back, self.watch
        self.asked, self.faults, self.stopped_at, self.home = 0, set(), None, brace
        self.before = (State.DISARMED, self.card.machine.outputs["brace"])
        self.run = VirtualRig(OpenRequest(replace(self.job, speed=1)), self.card, lambda update: None)
        self.controller = self.run.engine.controller
        self.wait(0.4)
        if start == "manual":
            self.order(Instruction("manual"), 2)
        elif start != "mount":
            for order, seconds in (("proceed", 2.2), ("proceed", 0.1), ("arm", start)):
                self.order(Instruction(order), seconds)

    @rule(order=st.sampled_from(ORDERS), seconds=PAUSES)
    def order(self, order, seconds):
        self.inbox.append(("client", JobCommand(self.job.number, order)))
        self.wait(0.01)
        state = self.controller.state
        if state is State.RUNNING:
            self.asked = 3000
        elif state is State.MANUAL and order.name == "set_load":
            self.asked = max(self.asked, 300)
        if order.name == "abort":
            self.stopped_at = self.stopped_at or self.card.machine.time
        self.wait(seconds)

    @rule(fault=st.sampled_from(FAULTS), seconds=PAUSES)
    def fault(self, fault, seconds):
        # With no relay, nothing at all can take the load off once the DAQ card has gone.
        if self.run.running and (self.relay or fault != "card_vanishes"):
            self.faults.add(fault)
            self.card.machine.inject(fault)
            self.wait(seconds)

    @rule(call=st.sampled_from(["read", "write", "write_lines", "start"]), error=ERRORS, lasts=st.booleans())
    def error_in_the_backend(self, call, error, lasts):
        # With no relay, nothing at all can lower a line that cannot be written.
        self.card.raise_in(
            call, error, times=math.inf if lasts and (self.relay or call != "write_lines") else 1
        )
        self.wait(0.1)

    @rule(error=ERRORS)
    def error_in_control(self, error):
        def fail(*_):
            raise error

        self.controller.observe = self.controller.observe_nothing = fail
        self.wait(0.01)

    @invariant()
    def all_is_well(self):
        assert not self.wrong, self.wrong[0]

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            if self.run.running:
                self.run.step(self.inbox)

    def watch(self):
        """On every step of the machine. An error raised here would pass for the DAQ card's, so it is kept."""
        card, state = self.card, self.controller.state if self.run else State.DISARMED
        (was, brace), self.before = self.before, (state, card.machine.outputs["brace"])
        failed = self.run and "observe" in vars(self.controller)
        runaway = (
            self.run and self.controller.safety.has_armed and any(f.startswith(RUNAWAYS) for f in self.faults)
        )
        if card.load > 1.06 * self.asked + CARD_OFFSET and not runaway:
            self.wrong.append(f"{card.load:.0f} lbf that nobody asked for")
        if brace != card.machine.outputs["brace"]:
            if was in AT_REST and state in AT_REST:
                self.wrong.append("the brace moved at rest")
            if (
                (failed or (was in STOPPING and state in STOPPING))
                and card.load > OFF
                and card.machine.column.braced
            ):
                self.wrong.append(f"the brace was let go under {card.load:.0f} lbf")
        if state is State.MANUAL:
            self.home = None
        if self.stopped_at and card.machine.time > self.stopped_at + 4 and card.load > OFF:
            self.wrong.append("the load is still on 4 s after a stop")

    def teardown(self):
        if self.run is None:
            return
        try:
            self.order(Instruction("abort"), 30)
            assert not self.run.running
            self.all_is_well()
            assert self.card.load_at_close < OFF
            self.check_the_record(*ending(self.job.record))
        finally:
            shutil.rmtree(self.folder, ignore_errors=True)

    def check_the_record(self, summary, at_rest):
        assert summary["complete"]
        if (
            "is back" in at_rest
            and self.home is not None
            and not self.faults & {"column_snaps", "screw_pulls_out"}
        ):
            assert abs(self.card.deflection - self.home) < 0.003
        if summary["outcome"] == "equilibrium":
            assert self.card.most_load > 2950
        elif summary["outcome"] == "column_failure":
            assert "column_snaps" in self.faults
        else:
            assert summary["outcome"] in ("aborted", "tripped")


@pytest.mark.slow
def test_any_sequence():
    # Shrinking a failure would take minutes, and the sequences are short already.
    chosen = settings(max_examples=150 if EXHAUSTIVE else 60, stateful_step_count=10, phases=[Phase.generate])
    run_state_machine_as_test(AnySequence, settings=chosen)
