"""Ties signals, interlocks, the safety machine, the procedure and the loops together, block by block."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.commands import Awaited, Command, Instruction, Reply
from rigcontrol.control.events import OTHER_TRIPS, TROUBLESHOOTING, EventKind, LogEntry, Rest, Trip
from rigcontrol.control.procedure.contact import NoContact
from rigcontrol.control.procedure.manual import ManualControl
from rigcontrol.control.procedure.plan import CONFIRMING_TIME, Move, Prompt, Tare, Unload, Verdict
from rigcontrol.control.procedure.sequencer import Sequencer
from rigcontrol.control.safety.arming import Arming
from rigcontrol.control.safety.interlocks import Alarm, Interlocks
from rigcontrol.control.safety.policy import POLICY, Phase, Response
from rigcontrol.control.safety.protections import protections
from rigcontrol.control.safety.safe_sequence import SafeSequence
from rigcontrol.control.safety.signal_checks import RigConditions
from rigcontrol.control.safety.states import Event, Safety, State
from rigcontrol.control.setup import ControlSetup
from rigcontrol.outcomes import CUT_SHORT
from rigcontrol.units import QuantityKind, json_key, show

_HEARTBEAT_HALF_PERIOD = 0.05
_ABORT_TIME = 1.5
_GIVE_UP_TIME = 10.0
_BLIND_WAIT = 3.0
# Long enough for the interlocks on the signals to have spoken.
WARM_UP = 0.2
_UNCONFIRMED = "the load was commanded off but could not be confirmed, so the brace is still held"
_ONLY_READ = (
    "the load was commanded off, and its cell read none from the start. With no dump valve, a dead cell would "
    "read the same with the load still on, so look at the pressure gauge"
)
_IF_FREE = " (if you can see that its cell is free, set its zero anew: calibrate zero)"
_NOT_THE_SPECIMEN = "readings-that-no-specimen-could-give"
_EVENTS = {Command.PAUSE: Event.PAUSE, Command.RESUME: Event.RESUME, Command.RESET: Event.RESET}


class _Suspicion(NamedTuple):
    """An alarm that may be the specimen failing, and when that is to be decided."""

    alarm: Alarm
    verdict: Verdict
    due: float


class Controller:
    def __init__(self, setup: ControlSetup, sample_rate: float, output_volts: Mapping[str, float]) -> None:
        rig = setup.rig
        self._setup = setup
        self._dt = rig.block_size(sample_rate) / sample_rate
        self.signals = {
            name: Signal(name, channel.kind, setup.polynomial(name), channel.range, self._dt)
            for name, channel in rig.channels.items()
        }
        for name, signal in self.signals.items():
            signal.before = self.signals[rig.scanned_before(name)]
            signal.unit = rig.channels[name].signal_unit
        self.loops = {
            name: setup.loop(name, self.signals, output_volts.get(name, 0.0), self._dt) for name in rig.axes
        }
        self.conditions = RigConditions(self._dt)
        self.safety = Safety()
        self.log: list[LogEntry] = []
        self._judge = setup.plan.judge(self.signals, self.loops)
        self.procedure = Sequencer(
            setup.plan.steps, self.signals, self.loops, self.note, self._judge.dropped, setup.system
        )
        self.sequence = SafeSequence(self.loops.values())
        self.verdict: Verdict | None = None
        self.rest: Rest | None = None
        self.replies: list[Reply] = []
        self._trip: Trip | None = None
        self.pressure_on = False
        self.heartbeat = False
        # The runtime withholds this until the journal is on disk.
        self.cleared_to_arm = True
        standing = protections(rig)
        self._interlocks, self._running_limits, self._manual_limits = (
            Interlocks(settings, self.signals, self.loops, self.conditions, setup.system)
            for settings in (
                standing.interlocks | dict(setup.plan.limits),
                setup.plan.running_limits,
                rig.manual_limits(),
            )
        )
        # Set from when manual control is armed until the rig is back at rest.
        self._manual: ManualControl | None = None
        self._signal_list = list(self.signals.values())
        self.load_cells_trusted = True
        self._release_tried = False
        self._next_beat = 0.0
        self._arming: Arming | None = None
        # The channels and axes that an alarm has been raised on since arming.
        self._doubted: set[str] = set()
        self._suspicion: _Suspicion | None = None
        self._withdrawn = False
        self._answered_in: Phase | None = None
        braces = [axis for axis in rig.axes.items() if axis[1].is_brace]
        self._brace_positions = {each for name, axis in braces for each in (name, axis.feedback)}
        for warning in standing.warnings:
            self.note(EventKind.WARNING, warning)

    @property
    def done(self) -> bool:
        return self.verdict is not None and self.safety.at_rest

    @property
    def tripped(self) -> Trip | None:
        return self._trip if self.safety.cause else None

    @property
    def waiting_for(self) -> Awaited | None:
        if self.verdict is None and isinstance(self.procedure.step, Prompt):
            return Awaited.PROMPT
        unarmed = self.verdict is None and self.safety.state is State.DISARMED and self.cleared_to_arm
        return Awaited.ARM if unarmed and isinstance(self.procedure.step, Move) else None

    @property
    def problems(self) -> list[str]:
        """What stands in the way of arming, resuming or resetting."""
        return self._problems(Phase.PROBING if self._setup.plan.probing else Phase.TESTING)

    @property
    def phase(self) -> Phase | None:
        """Which column of the alarm policy holds. None at rest."""
        if self.safety.at_rest:
            return None
        if self._manual or self._setup.plan.probing or (self._arming and self._arming.searching):
            return Phase.MANUAL if self._manual else Phase.PROBING
        if self._suspicion or (self.verdict and self.verdict.broken):
            return Phase.BROKEN
        if self.safety.state in (State.RUNNING, State.PAUSED):
            return Phase.TESTING
        return Phase.DUMPING if self.sequence.dumping else Phase.UNLOADING

    @property
    def found_loaded(self) -> str | None:
        """Says so if a load cell that looks sound shows a load."""
        doubted = {alarm.on for alarm in self._interlocks.active if alarm.kind == "saturated"}
        loaded = [loop for loop in self.sequence.loaded if loop.load.name not in doubted]
        return self._still_loaded(loaded[0]) if loaded else None

    def note(self, kind: EventKind, text: str, **data: Any) -> None:
        self.log.append(LogEntry(self.conditions.now, kind, text, data))

    def observe(self, now: float, volts: list[list[float]], sample_age: float, stop_pressed: bool) -> None:
        """Takes in the block that ends at `now`."""
        conditions = self.conditions
        conditions.now = now
        conditions.sample_age = sample_age
        conditions.stop_pressed = stop_pressed
        for signal, samples in zip(self._signal_list, volts, strict=True):
            signal.update(samples)
        raised = self._interlocks.update()
        phase = self.phase
        if phase is not self._answered_in:
            # What was let pass at rest, or in another phase, may matter in this one.
            before = self._answered_in
            self._answered_in = phase
            waved_through = (None, Response.IGNORE)
            raised += [
                alarm
                for alarm in self._interlocks.active
                if alarm not in raised and self._response(alarm, before) in waved_through
            ]
        for alarm in raised:
            self._answer(alarm)
        state = self.safety.state
        if self._arming:
            if self._arming.advance(now, self._dt):
                self.pressure_on = True
                self._arming = None
        elif state is State.RUNNING or state is State.PAUSED:
            self._run_test(now, paused=state is State.PAUSED)
        elif state is State.MANUAL and self._manual:
            self._under_manual_limits(partial(self._manual.advance, self._dt), "manual control")
        elif state is State.DISARMED:
            self._prepare()
        elif state is not State.TRIPPED:
            self._review(now)
            self._make_safe(self._dt, sampling=True)
        if self.pressure_on and now >= self._next_beat:
            self.heartbeat = not self.heartbeat
            self._next_beat = now + _HEARTBEAT_HALF_PERIOD - self._dt / 2

    def observe_nothing(self, now: float) -> None:
        """Lets time pass when there are no samples. The load cannot be confirmed off, so the brace stays."""
        dt = now - self.conditions.now
        self.conditions.now = now
        if not self.safety.at_rest:
            self._make_safe(dt, sampling=False)

    def skip_to(self, now: float) -> None:
        self.conditions.now = now
        for loop in self.loops.values():
            loop.last_tick = max(loop.last_tick, now - loop.period)
        self.note(EventKind.GAP, "sampling starts afresh; times from here on are by the computer's clock")

    def tick(self, loop: AxisLoop) -> float | None:
        """One step of one axis: the volts to write, if any."""
        if self.safety.at_rest:
            loop.hold()
        return loop.tick(self.conditions.now) if self.conditions.now > loop.last_tick else None

    def execute(self, instruction: Instruction) -> None:
        if instruction.name in (Command.ABORT, Command.DISCARD):
            self.note(EventKind.OPERATOR, Command.ABORT)
            self.abort(instruction.text or "stopped by the operator")
        elif instruction.name in (Command.NOTE, Command.WARN):
            self.note(
                EventKind.NOTE if instruction.name == Command.NOTE else EventKind.WARNING, instruction.text
            )
        else:
            self.replies.append(
                Reply(instruction.name, self.command(instruction.name, instruction.text, instruction.value))
            )

    def command(self, name: Command, axis: str = "", value: float = 0.0) -> str | None:
        """One that is not allowed now changes nothing, and the reason is returned."""
        if refusal := self._obey(name, axis, value):
            self.note(
                EventKind.REFUSED, f"cannot {name.replace('_', ' ')}: {refusal}", order=name, why=refusal
            )
        else:
            self.note(EventKind.OPERATOR, name, **({"axis": axis, "value": value} if axis else {}))
        return refusal

    def abort(self, reason: str) -> None:
        if self._suspicion:  # The load is already on its way off.
            return
        if self.verdict is None:
            self._conclude(Verdict("aborted", self._judge.values() | {"reason": reason}), _ABORT_TIME)
        elif self.safety.state is State.UNLOADING:
            self._unload(_ABORT_TIME)
        self.sequence.ease_at_once()

    def latch(self, trip: Trip) -> None:
        """Takes up a trip that an earlier controller left."""
        self._trip = trip
        self.safety.trip(trip.cause)

    def trip(self, cause: str, alarm: Alarm | None = None, entry: str = OTHER_TRIPS) -> None:
        if suspicion := self._suspicion:  # It came first, and can no longer be cleared up.
            self._suspicion = None
            self._trip_on(suspicion.alarm)
        first = self.safety.cause is None
        where = f"{TROUBLESHOOTING}#{alarm.kind if alarm else entry}"
        self.note(EventKind.TRIP if first else EventKind.ALARM, cause, help=where)
        if first:
            self._trip = Trip(
                cause, alarm.happened if alarm else cause, alarm.remedy if alarm else "", help=where
            )
        self.safety.trip(cause)
        if self.verdict is None:
            self._conclude(Verdict("tripped", self._judge.values() | {"reason": cause}), 0.0)
        elif not self.safety.at_rest:
            self._unload(0.0)

    def unload_now(self) -> None:
        """Runs the safe sequence on a rig that something else left loaded."""
        self.safety.handle(Event.STOP)
        self._unload(0.0)

    def _problems(self, phase: Phase) -> list[str]:
        found = [
            alarm.text
            for alarm in self._interlocks.active
            if alarm.action != "warn" and self._response(alarm, phase) is not Response.IGNORE
        ]
        if self.safety.at_rest:
            found += [self._still_loaded(loop) for loop in self.sequence.loaded]
        return found or (["the inputs have not been watched yet"] if self.conditions.now < WARM_UP else [])

    def _obey(self, name: Command, axis: str, value: float) -> str | None:
        """Returns why not, if the command is refused."""
        if self._manual and self.safety.state is State.MANUAL and name != Command.PAUSE:
            if name == Command.END_MANUAL:
                self.safety.handle(Event.STOP)
                self._unload(_ABORT_TIME)
                self.sequence.ease_at_once()
                return None
            if self._arming and self._arming.searching:
                return "the rig is still arming"
            instructions = {Command.JOG: self._manual.jog, Command.SET_LOAD: self._manual.set_load}
            return instructions[name](axis, value) if name in instructions else "end manual control first"
        if name == Command.PAUSE and self._setup.plan.probing:
            return "these moves have no feedback to hold them; stop them instead"
        problems = self.problems
        if name == Command.MANUAL and self.waiting_for is Awaited.PROMPT and self.cleared_to_arm:
            problems = self._problems(Phase.MANUAL)
            if self._arm(Event.ARM_MANUAL, healthy=not problems):
                self._manual = ManualControl(self.loops)
                return None
        elif (
            name == Command.PROCEED
            and self.waiting_for is Awaited.PROMPT
            and not problems
            and not self._manual
        ):
            self.procedure.next_step()
            return None
        elif (
            name == Command.ARM
            and self.waiting_for is Awaited.ARM
            and self._arm(Event.ARM, healthy=not problems)
        ) or (name in _EVENTS and self.safety.handle(_EVENTS[name], healthy=not problems)):
            return None
        return problems[0] if problems else "not at this point"

    def _arm(self, event: Event, healthy: bool) -> bool:
        if armed := self.safety.handle(event, healthy):
            self._arming = Arming(
                self.loops.values(), self.conditions.now, self.note, self._setup.system, event is Event.ARM
            )
            self.sequence = SafeSequence(self.loops.values(), homes_known=True)
            self._release_tried = False
            self._doubted = set()
            self.load_cells_trusted = True
        return armed

    def _prepare(self) -> None:
        """The steps before arming, which move nothing."""
        if self.verdict is not None or self.conditions.now < WARM_UP:
            return
        step = self.procedure.step
        # While the operator mounts a specimen, a transducer may well be off its range.
        needs_health = isinstance(step, Tare) or not (self._setup.attended or self._setup.plan.only_listens)
        if needs_health and (problems := self.problems):
            self.trip(problems[0])
        elif isinstance(step, Unload):
            self._conclude(self._judge.out_of_steps(), step.duration)
        elif not isinstance(step, Move):
            self._advance()
        elif not self._setup.attended and self.cleared_to_arm:
            self.command(Command.ARM)

    def _advance(self) -> None:
        if isinstance(self.procedure.step, Prompt) and not self._setup.attended:
            self.procedure.next_step()
        else:
            self.procedure.advance(self._dt)

    def _run_test(self, now: float, paused: bool) -> None:
        if self.procedure.closing_in:
            closing = self.procedure.stand_still if paused else self._advance
            self._under_manual_limits(closing, self.procedure.step.name)
            return
        for alarm in self._running_limits.update():
            self._answer(alarm)
        if self.phase not in (Phase.TESTING, Phase.PROBING) or self.verdict is not None:
            return
        verdict = self._judge.observe(now, self.procedure.step.name, paused)
        if verdict is None and not paused:
            if isinstance(self.procedure.step, Unload):
                verdict = self._judge.out_of_steps()
            else:
                self._advance()
        if verdict is not None and verdict.outcome == "tripped":
            self.trip(verdict.values["reason"], entry=_NOT_THE_SPECIMEN)
        elif verdict is not None:
            self._conclude(verdict, self.procedure.unload.duration)

    def _under_manual_limits(self, advance: Callable[[], None], doing: str) -> None:
        try:
            advance()
        except NoContact as fault:
            self.load_cells_trusted &= not fault.doubted
            self.trip(f"{doing}: {fault}", entry="no-contact")
        for alarm in self._manual_limits.update():
            self._answer(alarm)

    def _response(self, alarm: Alarm, phase: Phase | None) -> Response | None:
        response = POLICY[alarm.kind].responses[phase] if phase else None
        if response is Response.RAM_ONLY:
            return Response.IGNORE if alarm.on in self._brace_positions else Response.TRIP
        return response

    def _answer(self, alarm: Alarm) -> None:
        response = self._response(alarm, self.phase)
        if response is None or response is Response.IGNORE:
            return
        if alarm.action != "warn":
            self._doubted.add(alarm.on)
        if alarm.action == "warn":
            self.note(EventKind.WARNING, alarm.text)
        elif alarm.action == "hold" and not (self._manual or self._setup.plan.probing):
            self.note(EventKind.HOLD, alarm.text)
            self.safety.handle(Event.PAUSE)
        elif response is Response.NOTE:
            self.note(EventKind.ALARM, alarm.text)
        elif response is Response.JUDGE and (verdict := self._judge.explain(alarm)):
            self._suspicion = _Suspicion(alarm, verdict, self.conditions.now + CONFIRMING_TIME - self._dt / 2)
            self.unload_now()
        else:
            # A frozen channel was sound until it froze. An open one may have been false for long.
            if (
                response is Response.WITHDRAW
                and self.verdict
                and (alarm.kind != "frozen" or alarm.on == self.verdict.rests_on)
            ):
                self._withdraw(alarm.text)
            self._trip_on(alarm)

    def _trip_on(self, alarm: Alarm) -> None:
        for loop in self.sequence.loading:
            if alarm.on in (loop.name, loop.load.name) and alarm.kind != "late_loop":
                self.load_cells_trusted = False
        self.trip(alarm.text, alarm)

    def _review(self, now: float) -> None:
        """What is seen as the load comes off can confirm a failure, or take a verdict back."""
        if suspicion := self._suspicion:
            if now >= suspicion.due:
                self._suspicion = None
                if self._judge.confirms():
                    self._conclude(suspicion.verdict, 0.0)
                else:
                    self._trip_on(suspicion.alarm)
        elif self.verdict and not self._withdrawn and (objection := self._judge.objection(self.verdict)):
            self.load_cells_trusted = False
            self._withdraw(objection)
            self.trip(objection, entry=_NOT_THE_SPECIMEN)

    def _withdraw(self, reason: str) -> None:
        """The record then says `tripped`, for this reason, whatever it was going to say."""
        if not self._withdrawn:
            self._withdrawn = True
            self.note(EventKind.RETRACTION, reason)

    def _conclude(self, verdict: Verdict, unload_time: float) -> None:
        self.verdict = verdict
        self.note(EventKind.RESULT, verdict.outcome, **verdict.values)
        if not self.safety.at_rest:
            self.safety.handle(Event.STOP)
            self._unload(0.0 if verdict.broken else unload_time, back_off=verdict.outcome not in CUT_SHORT)

    def _unload(self, duration: float, back_off: bool = False) -> None:
        if self.verdict is not None or not self._manual:
            self.procedure.skip_to_unload()
        met = [self.loops[name] for name in self._setup.plan.approached if back_off]
        self.sequence.begin(0.0 if self._arming else duration, met)
        self.pressure_on &= not self.sequence.dumping
        self._arming = None

    def _make_safe(self, dt: float, sampling: bool) -> None:
        sequence = self.sequence
        trusted = sampling and self.load_cells_trusted
        self.procedure.advance(dt)
        sequence.advance(dt, trusted)
        self.pressure_on &= not sequence.dumping
        self.conditions.dumping_for = sequence.dumping_for
        proof = self.verdict.proof if self.verdict and not self.safety.cause else None
        if self.safety.state is State.RELEASING:
            if not sequence.load_off:
                self.safety.handle(Event.LOAD_BACK)
                self._unload(0.0)
            elif proof and not proof.ended:
                proof.advance(dt)
                if proof.ended:
                    sequence.release()
            elif sequence.released:
                intact = self.verdict and not (self.verdict.broken or self.safety.cause or self._manual)
                if intact and (doubt := self._judge.doubts()):
                    self.note(EventKind.WARNING, doubt)
                self._come_to_rest(self._as_seen())
        elif sequence.load_off and self._release_tried:
            self._come_to_rest("the load is off; the brace could not go back, and is held")
        elif sequence.load_off:
            self._release_tried = True
            self.safety.handle(Event.LOAD_OFF)
            if proof is None:
                sequence.release()
        elif sequence.dumping_for >= (_GIVE_UP_TIME if trusted else _BLIND_WAIT):
            if trusted and sequence.loaded:
                self.trip(self._still_loaded(sequence.loaded[0]), entry="still-loaded")
            self._come_to_rest(_UNCONFIRMED, confirmed=False)

    def _as_seen(self) -> str:
        if self._manual and self.sequence.restraints:
            return "the load is off and the brace stays where it was put"
        if not (self._setup.rig.can_dump or self.sequence.homes_known or self.sequence.saw_load):
            return _ONLY_READ
        proof = self.verdict.proof if self.verdict else None
        doubted = self._doubted | (self._brace_positions if proof and proof.failure else set())
        return self.sequence.as_seen(doubted, self._setup.system)

    def _come_to_rest(self, text: str, confirmed: bool = True) -> None:
        if self.verdict and self.verdict.proof and (failure := self.verdict.proof.failure):
            self._withdraw(failure)
            self.trip(failure, entry=_NOT_THE_SPECIMEN)
        self.safety.handle(Event.AT_REST)
        self._manual = None
        self.conditions.dumping_for = 0.0
        for loop in self.loops.values():
            loop.hold()
        readings = {json_key(name, signal.kind): signal.value for name, signal in self.signals.items()}
        self.rest = Rest(text, confirmed)
        self._trip = self._trip and replace(self._trip, rest=self.rest)
        self.note(EventKind.AT_REST, text, unloaded=confirmed, at_rest=readings)

    def _still_loaded(self, loop: AxisLoop) -> str:
        load = show(loop.load.value, QuantityKind.FORCE, self._setup.system)
        small = abs(loop.load.value) < loop.axis.manual_limit
        return f"the {loop.name} axis is still loaded, at {load}" + _IF_FREE * small
