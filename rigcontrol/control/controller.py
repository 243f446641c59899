"""Runs the interlocks, the safety state machine, the test's steps and the loops together, block by block.

What the rig may do in each state is decided in safety/states.py, and nowhere else.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import nan
from typing import Any, NamedTuple

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.commands import Awaited, Command, Instruction, Reply
from rigcontrol.control.events import TROUBLESHOOTING, EventKind, HelpEntry, LogEntry, Rest, Trip
from rigcontrol.control.handover import CELLS_IN_DOUBT, Start
from rigcontrol.control.procedure.contact import NoContact
from rigcontrol.control.procedure.manual import ManualControl
from rigcontrol.control.procedure.plan import CONFIRMING_TIME, Move, Prompt, Tare, Unload, Verdict
from rigcontrol.control.procedure.proving import ProofFailed
from rigcontrol.control.procedure.result import TestResult
from rigcontrol.control.procedure.sequencer import Sequencer
from rigcontrol.control.safety.alarms import AlarmMonitor, SensorTrust
from rigcontrol.control.safety.arming import Arming
from rigcontrol.control.safety.at_rest import describe_ending, describe_load_still_on
from rigcontrol.control.safety.interlocks import Alarm, Interlocks
from rigcontrol.control.safety.policy import Phase, Response
from rigcontrol.control.safety.protections import protections
from rigcontrol.control.safety.safe_sequence import Ending, SafeSequence
from rigcontrol.control.safety.signal_checks import RigConditions
from rigcontrol.control.safety.states import (
    ARMING_STATES,
    PHASE_OF_A_TEST,
    PUBLIC_STATE,
    Event,
    Motion,
    SafetyMachine,
    SafetyState,
    State,
)
from rigcontrol.control.setup import ControlSetup
from rigcontrol.outcomes import CUT_SHORT, Outcome
from rigcontrol.units import json_key

# This is long enough for the interlocks on the signals to have raised their alarms.
WARM_UP = 0.2

HEARTBEAT_HALF_PERIOD = 0.05
_TESTING = (SafetyState.RUNNING, SafetyState.PAUSED)
_MOVING_THE_BRACES = (SafetyState.PROVING, SafetyState.RELEASING)
# These commands make sense only at a certain step of the test.
_AWAITED = {Command.PROCEED: Awaited.PROMPT, Command.MANUAL: Awaited.PROMPT, Command.ARM: Awaited.ARM}


class _PendingAlarm(NamedTuple):
    """An alarm that may be the specimen failing, and the time at which that is to be decided."""

    alarm: Alarm
    due: float


class Controller:
    """Turns blocks of volts and the operator's commands into output volts. It has no I/O, clock or thread."""

    # This is set on the way into CONFIRMING_BREAK.
    _pending: _PendingAlarm

    def __init__(
        self, setup: ControlSetup, sample_rate: float, start: Start, heartbeat: bool = False
    ) -> None:
        """`heartbeat` is the level that line was left at. An edge on it would shut the dump valve for a moment."""
        rig = setup.rig
        self._setup = setup
        self._dt = rig.block_size(sample_rate) / sample_rate
        self.conditions = RigConditions(self._dt)
        self.signals = setup.signals(self._dt)
        self.loops = {
            name: setup.loop(name, self.signals, start.left.get(name, 0.0), self._dt) for name in rig.axes
        }
        homes_known = start.restore(self.loops, self.signals)

        self.safety = SafetyMachine()
        self.result = TestResult(self.note)
        self.trust = SensorTrust(load_cells=not start.left.get(CELLS_IN_DOUBT))
        self.rest: Rest | None = None
        self.heartbeat = heartbeat
        self._next_beat = 0.0
        self.log: list[LogEntry] = []
        self._replies: list[Reply] = []

        self._judge = setup.plan.judge(self.signals, self.loops)
        self.procedure = Sequencer(
            setup.plan.steps,
            self.signals,
            self.loops,
            self.note,
            self._judge.dropped,
            setup.system,
            setup.proof_may_fail,
        )
        self._arming = Arming(self.loops.values(), self.note, setup.system)
        self._manual = ManualControl(self.loops)
        self.sequence = SafeSequence(self.safety, self.loops.values(), homes_known)

        standing = protections(rig)
        interlocks = partial(Interlocks, self.signals, self.loops, self.conditions, setup.system)
        self._alarms = AlarmMonitor(interlocks(standing.interlocks | dict(setup.plan.limits)), rig)
        self._running_limits = interlocks(setup.plan.running_limits)
        self._manual_limits = interlocks(rig.manual_limits())
        for warning in standing.warnings:
            self.note(EventKind.WARNING, warning)

    # What the runtime reads.

    @property
    def state(self) -> State:
        return PUBLIC_STATE[self.safety.state]

    @property
    def pressure_on(self) -> bool:
        return self.safety.allows.pressure

    @property
    def done(self) -> bool:
        return self.result.verdict is not None and self.safety.at_rest

    @property
    def waiting_for(self) -> Awaited | None:
        if self.result.verdict:
            return None
        if isinstance(self.procedure.step, Prompt):
            return Awaited.PROMPT
        if isinstance(self.procedure.step, Move) and self.safety.state is SafetyState.IDLE:
            return Awaited.ARM
        return None

    @property
    def will_arm(self) -> bool:
        """Whether the rig is still to arm by itself, with no operator to ask."""
        return not (self._setup.attended or self.result.verdict) and bool(self._setup.plan.moves)

    @property
    def problems(self) -> list[str]:
        """What stands in the way of arming, resuming or resetting."""
        return self._problems(Phase.PROBING if self._setup.plan.probing else Phase.TESTING)

    @property
    def found_loaded(self) -> str | None:
        """Says so if a load cell that looks sound shows a load."""
        saturated = {alarm.on for alarm in self._alarms.interlocks.active if alarm.kind == "saturated"}
        loaded = [loop for loop in self.sequence.loaded if loop.load.name not in saturated]
        return describe_load_still_on(loaded[0], self._setup.system) if loaded else None

    def handover(self, output_volts: Mapping[str, float]) -> list[float]:
        """Returns the numbers that the next controller starts from, in the order of `handover_names`."""
        numbers = []
        for name, loop in self.loops.items():
            home = nan if loop.axis.drive.is_frame and not loop.home_known else loop.home
            numbers += [output_volts.get(name, 0.0), loop.reading_at_zero, home, loop.home_readings[1]]
        zeros = [signal.zero for signal in self.signals.values()]
        return [*numbers, *zeros, float(not self.trust.load_cells)]

    def take_log(self) -> list[LogEntry]:
        taken = self.log
        self.log = []
        return taken

    def take_replies(self) -> list[Reply]:
        taken = self._replies
        self._replies = []
        return taken

    def note(self, kind: EventKind, text: str, **data: Any) -> None:
        self.log.append(LogEntry(self.conditions.now, kind, text, data))

    # The samples, and the outputs.

    def observe(self, now: float, volts: list[list[float]], sample_age: float, stop_pressed: bool) -> None:
        """Takes in the block that ends at `now`, answers its alarms, and does the work of the present state."""
        conditions = self.conditions
        conditions.now = now
        conditions.sample_age = sample_age
        conditions.stop_pressed = stop_pressed
        conditions.moving_the_braces = self.procedure.closing_in or self.safety.state in _MOVING_THE_BRACES
        for signal, samples in zip(self.signals.values(), volts, strict=True):
            signal.update(samples)
        if alarms := self._alarms.update(self._phase):
            self._answer(alarms)

        state = self.safety.state
        if state in _TESTING:
            self._run_test(paused=state is SafetyState.PAUSED)
        elif state in (SafetyState.STARTING, SafetyState.IDLE):
            self._prepare()
        elif state in ARMING_STATES:
            if self._arming.advance(now, self._dt):
                self.safety.handle(Event.ARMED)
        elif state is SafetyState.MANUAL:
            self._under_manual_limits(partial(self._manual.advance, self._dt), "manual control")
        elif state is not SafetyState.TRIPPED:
            self._review_verdict()
            self._make_safe(self._dt, self.trust.load_cells)

        if now >= self._next_beat and self.pressure_on:
            self.heartbeat = not self.heartbeat
            self._next_beat = now + HEARTBEAT_HALF_PERIOD - self._dt / 2

    def observe_nothing(self, now: float) -> None:
        """Lets time pass after a trip when there are no samples. Nothing can then confirm that the load is off."""
        dt = now - self.conditions.now
        self.conditions.now = now
        if not self.safety.at_rest:
            self._make_safe(dt, cells_trusted=False)
            for loop in self.sequence.rams:
                if loop.axis.drive.is_frame:  # Ticks are now too rare to ramp it home.
                    loop.drop_load()

    def skip_to(self, now: float) -> None:
        self.conditions.now = now
        for loop in self.loops.values():
            loop.last_tick = max(loop.last_tick, now - loop.period)
        self.note(EventKind.GAP, "sampling starts afresh; times from here on are by the computer's clock")

    def tick(self, loop: AxisLoop) -> float | None:
        """Takes one step of one axis, as far as the state allows. Returns the volts to write, if any."""
        allowed = self.safety.allows
        motion = allowed.rams if loop.is_ram else allowed.braces
        if motion is Motion.HELD:
            loop.hold()
        elif motion is Motion.UNLOAD:
            loop.take_load_off(self.trust.load_cells)
        return loop.tick(self.conditions.now) if self.conditions.now > loop.last_tick else None

    # Commands from the operator and from the runtime.

    def execute(self, instruction: Instruction) -> None:
        name = instruction.name
        if name in (Command.ABORT, Command.DISCARD):
            self.note(EventKind.OPERATOR, Command.ABORT)
            self.abort(instruction.text or "stopped by the operator")
        elif name in (Command.NOTE, Command.WARN):
            self.note(EventKind.NOTE if name == Command.NOTE else EventKind.WARNING, instruction.text)
        else:
            self._replies.append(Reply(name, self.command(name, instruction.text, instruction.value)))

    def command(self, name: Command, axis: str = "", value: float = 0.0) -> str | None:
        """Carries a command out. One that is not allowed now changes nothing, and the reason is returned."""
        if refusal := self._change_state(name) or self._carry_out(name, axis, value):
            self.note(
                EventKind.REFUSED, f"cannot {name.replace('_', ' ')}: {refusal}", order=name, why=refusal
            )
        else:
            self.note(EventKind.OPERATOR, name, **({"axis": axis, "value": value} if axis else {}))
        return refusal

    def abort(self, reason: str) -> None:
        if not self.safety.accept(Command.ABORT):
            return
        if self.result.verdict is None:
            self._conclude(Verdict(Outcome.ABORTED, self._judge.values() | {"reason": reason}))
        if self.state is State.UNLOADING:
            self.sequence.begin_for_a_stop()

    def trip(self, cause: str, entry: HelpEntry = HelpEntry.OTHER_TRIPS) -> None:
        self._trip(Trip(cause, cause, help=f"{TROUBLESHOOTING}#{entry}"))

    def latch(self, trip: Trip) -> None:
        """Takes up a trip that an earlier controller left."""
        self.safety.latch(trip)

    def allow_arming(self) -> None:
        """The runtime calls this once the journal is on disk, or if no record is to be kept."""
        self.safety.handle(Event.JOURNAL_ON_DISK)

    def take_over(self) -> None:
        """Runs the safe sequence on a rig that something else left loaded."""
        self.safety.handle(Event.TAKE_OVER)
        self.procedure.skip_to_unload()
        self.sequence.begin()
        for loop in self.sequence.rams:
            loop.drop_load()

    def _change_state(self, name: Command) -> str | None:
        """Returns why not, if the command is refused."""
        if name == Command.PAUSE and self._setup.plan.probing:
            return "these moves have no feedback to hold them; stop them instead"
        problems = self._problems(Phase.MANUAL) if name == Command.MANUAL else self.problems
        in_turn = name not in _AWAITED or self.waiting_for is _AWAITED[name]
        if in_turn and self.safety.accept(name, healthy=not problems):
            return None
        if self.state is State.MANUAL:
            return "end manual control first"
        return problems[0] if problems else "not at this point"

    def _carry_out(self, name: Command, axis: str, value: float) -> str | None:
        """Does what an accepted command needs beside its change of state. Only a manual move can still be refused."""
        if name in (Command.JOG, Command.SET_LOAD):
            if self._searching:
                return "the rig is still arming"
            return (
                self._manual.jog(axis, value) if name == Command.JOG else self._manual.set_load(axis, value)
            )
        if name in (Command.ARM, Command.MANUAL):
            self._arming.begin(self.conditions.now, mounted=name == Command.ARM)
            self._manual = ManualControl(self.loops)
            self.sequence = SafeSequence(self.safety, self.loops.values(), homes_known=True)
            self.trust = SensorTrust(load_cells=True)
        elif name == Command.END_MANUAL:
            self.sequence.begin_for_a_stop()
        elif name == Command.PROCEED:
            self.procedure.next_step()
        return None

    # The test.

    def _prepare(self) -> None:
        """Works through the steps before arming, which move nothing."""
        if self.result.verdict or self.conditions.now < WARM_UP:
            return
        step = self.procedure.step
        # While the operator mounts a specimen, a transducer may well be off its range.
        needs_health = isinstance(step, Tare) or not (self._setup.attended or self._setup.plan.only_listens)
        if needs_health and (problems := self.problems):
            self.trip(problems[0])
        elif isinstance(step, Unload):
            self._conclude(self._judge.out_of_steps())
        elif not isinstance(step, Move):
            self._advance()
        elif not self._setup.attended and self.waiting_for is Awaited.ARM:
            self.command(Command.ARM)

    def _advance(self) -> None:
        if isinstance(self.procedure.step, Prompt) and not self._setup.attended:
            self.procedure.next_step()
        else:
            self.procedure.advance(self._dt)

    def _run_test(self, paused: bool) -> None:
        step = self.procedure.step
        if self.procedure.closing_in:
            self._under_manual_limits(self.procedure.stand_still if paused else self._advance, step.name)
            return
        if alarms := self._running_limits.update():
            self._answer(alarms)
            if self.state is State.UNLOADING:
                return
        verdict = self._judge.observe(self.conditions.now, step.name, paused)
        if verdict is None and not paused:
            if isinstance(step, Unload):
                verdict = self._judge.out_of_steps()
            else:
                self._advance()
        if verdict:
            self._end_test(verdict)

    def _end_test(self, verdict: Verdict) -> None:
        if verdict.cell_in_doubt and not self._setup.rig.can_dump:
            self.trust.load_cells = False
        if verdict.outcome != Outcome.TRIPPED:
            self.safety.handle(Event.TEST_ENDED)
            self._conclude(verdict)
            backing_off = [] if verdict.outcome in CUT_SHORT else self._setup.plan.approached
            ramp_time = 0.0 if verdict.broken else self.procedure.unload.duration
            self.sequence.begin(ramp_time, [self.loops[name] for name in backing_off])
            return
        reason = verdict.values["reason"]
        happened, _, remedy = reason.partition("; ")
        self._trip(Trip(reason, happened, remedy, help=f"{TROUBLESHOOTING}#{verdict.help}"), verdict)

    def _under_manual_limits(self, advance: Callable[[], None], doing: str) -> None:
        try:
            advance()
        except NoContact as fault:
            if fault.doubted:
                self.trust.load_cells = False
            self.trip(f"{doing}: {fault}", HelpEntry.NO_CONTACT)
        except ProofFailed as fault:
            self.trip(f"{doing}: {fault}", HelpEntry.NOT_PROVED)
        self._answer(self._manual_limits.update())

    def _conclude(self, verdict: Verdict) -> None:
        self.result.conclude(verdict)
        if not self.safety.at_rest:
            self.procedure.skip_to_unload()

    # Alarms and trips.

    @property
    def _searching(self) -> bool:
        return self.safety.state in ARMING_STATES and self._arming.searching

    @property
    def _phase(self) -> Phase | None:
        """The column of the alarm policy that holds now. At rest there is none."""
        safety = self.safety
        if safety.at_rest:
            return None
        if safety.armed_for_manual:
            return Phase.MANUAL
        if self._setup.plan.probing or self._searching:
            return Phase.PROBING
        verdict = self.result.verdict
        if verdict and verdict.broken:
            return Phase.BROKEN
        return PHASE_OF_A_TEST[safety.state]

    def _problems(self, phase: Phase) -> list[str]:
        found = self._alarms.barring(phase)
        if self.safety.at_rest:
            found += [describe_load_still_on(loop, self._setup.system) for loop in self.sequence.loaded]
            found += self._arming.unknown_positions()
        if not found and self.conditions.now < WARM_UP:
            return ["the inputs have not been checked yet"]
        return found

    def _answer(self, alarms: list[Alarm]) -> None:
        for alarm in alarms:
            response = self._alarms.response(alarm, self._phase)
            if response is Response.IGNORE:
                continue
            if alarm.action == "warn":
                self.note(EventKind.WARNING, alarm.text)
                continue
            self.trust.doubted.add(alarm.on)
            if alarm.action == "hold" and not (self.safety.armed_for_manual or self._setup.plan.probing):
                self.note(EventKind.HOLD, alarm.text)
                self.safety.handle(Event.HOLD)
            elif response is Response.NOTE:
                self.note(EventKind.ALARM, alarm.text)
            elif response is Response.JUDGE and self._judge.may_be_a_break(alarm):
                self._pending = _PendingAlarm(alarm, self.conditions.now + CONFIRMING_TIME - self._dt / 2)
                self.safety.handle(Event.POSSIBLE_BREAK)
                self.procedure.skip_to_unload()
                self.sequence.begin()
            else:
                # A frozen channel was sound until it froze. An open one may have been false for long.
                verdict = self.result.verdict
                if (
                    response is Response.WITHDRAW
                    and verdict
                    and (alarm.kind != "frozen" or alarm.on == verdict.rests_on)
                ):
                    self.result.withdraw(alarm.text)
                self._trip_on(alarm)

    def _trip_on(self, alarm: Alarm) -> None:
        of_a_ram = any(alarm.on in (loop.name, loop.load.name) for loop in self.sequence.rams)
        if of_a_ram and alarm.kind != "late_loop":
            self.trust.load_cells = False
        self._trip(Trip(alarm.text, alarm.happened, alarm.remedy, help=f"{TROUBLESHOOTING}#{alarm.kind}"))

    def _trip(self, trip: Trip, verdict: Verdict | None = None) -> None:
        if self.safety.state is SafetyState.CONFIRMING_BREAK:
            # The pending alarm came first, and can no longer be cleared up.
            self.safety.handle(Event.BREAK_JUDGED)
            self._trip_on(self._pending.alarm)
        self.note(EventKind.ALARM if self.safety.trip else EventKind.TRIP, trip.cause, help=trip.help)
        self.safety.latch(trip)
        if self.result.verdict is None:
            verdict = verdict or Verdict(Outcome.TRIPPED, {"reason": trip.cause})
            self._conclude(verdict._replace(values=self._judge.values() | dict(verdict.values)))
        if not self.safety.at_rest:
            self.sequence.begin()

    # The end of a test.

    def _review_verdict(self) -> None:
        """What is seen as the load comes off can confirm a break, or take a verdict back."""
        verdict = self.result.verdict
        if self.safety.state is SafetyState.CONFIRMING_BREAK:
            if self.conditions.now >= self._pending.due:
                self.safety.handle(Event.BREAK_JUDGED)
                if decided := self._judge.judge_break():
                    self._end_test(decided)
                else:
                    self._trip_on(self._pending.alarm)
        elif verdict and not self.result.withdrawn and (objection := self._judge.objection(verdict)):
            self.trust.load_cells = False
            self._withdraw_and_trip(objection)

    def _withdraw_and_trip(self, reason: str) -> None:
        self.result.withdraw(reason)
        self.trip(reason, HelpEntry.NOT_THE_SPECIMEN)

    def _make_safe(self, dt: float, cells_trusted: bool) -> None:
        verdict = self.result.verdict
        check = verdict.proof if verdict else None
        self.procedure.advance(dt)
        ending = self.sequence.advance(dt, cells_trusted, check)
        self.conditions.dumping_for = self.sequence.dumping_for
        if ending is None:
            return
        if ending is Ending.UNCONFIRMED and cells_trusted and self.sequence.loaded:
            self.trip(
                describe_load_still_on(self.sequence.loaded[0], self._setup.system), HelpEntry.STILL_LOADED
            )
        intact = verdict and not (verdict.broken or self.safety.trip or self.safety.armed_for_manual)
        if ending is Ending.BRACES_SENT_HOME and intact:
            self._check_the_zeros()
        trip = self.safety.trip
        if check and (failure := check.first_failure(trip.cause if trip else None)):
            if not check.after_a_trip:
                self.trust.doubted |= self._alarms.brace_positions
            self._withdraw_and_trip(failure)
        by_hand = self.safety.armed_for_manual
        text = describe_ending(
            ending, self.sequence, self._setup.rig, self.trust.doubted, by_hand, self._setup.system
        )
        self._come_to_rest(Rest(text, unloaded=ending is not Ending.UNCONFIRMED))

    def _check_the_zeros(self) -> None:
        if doubt := self._judge.doubts():
            self.note(EventKind.WARNING, doubt)
        verdict = self.result.verdict
        if verdict and verdict.outcome not in CUT_SHORT and (objection := self._judge.objection_at_rest()):
            self._withdraw_and_trip(objection)

    def _come_to_rest(self, rest: Rest) -> None:
        self.safety.handle(Event.AT_REST)
        self.conditions.dumping_for = 0.0
        for loop in self.loops.values():
            loop.hold()
        self.rest = rest
        readings = {json_key(name, signal.kind): signal.value for name, signal in self.signals.items()}
        self.note(EventKind.AT_REST, rest.text, unloaded=rest.unloaded, at_rest=readings)
        if self.safety.trip:
            self.safety.trip = replace(self.safety.trip, rest=rest)
