"""The step functions between a backend and a controller. Real time and virtual time both run these."""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from math import isfinite, nan

import numpy as np
from numpy.typing import NDArray

from rigcontrol.braces.process import LawError
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.controller import Controller
from rigcontrol.control.events import EventKind, LogEntry
from rigcontrol.control.handover import Start, handover_names, unloading_volts
from rigcontrol.control.safety.states import SafetyState
from rigcontrol.control.setup import ControlSetup
from rigcontrol.port import Backend, Traits
from rigcontrol.record.journal import TICK_COLUMNS, encode
from rigcontrol.record.replay_inputs import REPLAY_COLUMNS, ReplayInput
from rigcontrol.rig import Rig
from rigcontrol.runtime.control.own_laws import OwnLaws
from rigcontrol.runtime.failure import ANY_ERROR, Failure, failure_of, refusal
from rigcontrol.runtime.messages import Job
from rigcontrol.runtime.timing import LoopTiming, Timing

_TIMEOUT_AT_REST = 2.0
# A message that differs each time must not restart the safe sequence for ever.
_MOST_FAULTS = 10
_BACKEND = "the DAQ card's backend"


def lower_lines(backend: Backend, rig: Rig) -> bool:
    """A line keeps the level that an earlier program left it at. Returns whether they are low now."""
    with suppress(*ANY_ERROR):
        if rig.can_dump:
            backend.write_lines(False, False)
        return True
    return False


def drop_the_load(backend: Backend, rig: Rig, left: Mapping[str, float]) -> dict[str, float]:
    """Takes the pressure and each ram's command off at once, with no samples. Returns the volts that it asked for."""
    lower_lines(backend, rig)
    loading = unloading_volts(rig, left)
    for name, volts in loading.items():
        with suppress(*ANY_ERROR):  # One output's fault must not keep the others loaded.
            backend.write(name, volts + rig.axes[name].volts_at_zero)
    return loading


def refusal_to_start(
    error: BaseException, job: Job, backend: Backend | None, left: Mapping[str, float]
) -> str:
    """If the job was to unload, the load is commanded off even though the safe sequence cannot run."""
    if not (job.unload_only and backend):
        return refusal(error)
    drop_the_load(backend, job.setup.rig, left)
    return (
        f"{refusal(error)}. The load was commanded off as far as the DAQ card obeys, but that cannot be confirmed. "
        "Look at the pressure gauge before you reach into the frame"
    )


class Engine:
    """Passes blocks from a backend to a controller, writes its outputs, and notes all of that for the journal.

    `acquire` and `write_lines` belong to one thread, and each loop's `drive` may have its own.
    """

    def __init__(
        self,
        backend: Backend,
        setup: ControlSetup,
        left: Mapping[str, float],
        *,
        source: str,
        timed: bool,
        after: "Engine | None" = None,
    ) -> None:
        """`left` is what the rig's last controller handed over. `after` an engine, its sampling goes on unbroken."""
        self.backend = backend
        self.rig = rig = setup.rig
        self.outputs = {name: left[name] for name in rig.axes if name in left}
        self._lines: tuple[bool, bool] | None
        self.rate: float
        self.origin: float
        if after:
            known = [name for name, loop in after.controller.loops.items() if loop.output.known]
            self._lines = after._lines
            self.rate = after.rate
            self.origin = backend.clock() - after.controller.conditions.sample_age
        else:
            self._lines = (False, False) if lower_lines(backend, rig) else None
            read_back = {
                name: float(volts) - rig.axes[name].volts_at_zero
                for name, volts in backend.read_outputs().items()
                if name in rig.axes and isfinite(volts)
            }
            self.outputs = self.outputs | read_back
            known = list(read_back)
            self.rate = float(backend.start())
            self.origin = backend.clock()
        # The guardian has no time to ask, and no use for them.
        self.traits: Traits = after.traits if after else backend.traits() if source == "control" else Traits()
        self.start = Start({**left, **self.outputs}, known)
        heartbeat = after is not None and after.controller.heartbeat
        self.controller: Controller = Controller(setup, self.rate, self.start, heartbeat)
        # This is true once the operator has cancelled a test that had not armed, so that no record is kept.
        self.discard = False
        self.lock = threading.Lock()
        self.now = 0.0
        self._source = source
        self.timed = timed
        self._block_size = rig.block_size(self.rate)
        self._timeout = 0.7 * rig.hang_time
        self._shape = (len(rig.channels), self._block_size)
        self._loops = list(self.controller.loops.values())
        self.timing = Timing(self._loops)
        self.trace: list[list[float]] | None = None
        self._next_tick = {loop.name: loop.blocks_per_tick for loop in self._loops}
        self._block_count = self._started_at = 0
        self._arrival = 0.0
        self.sampling = True
        self._faults: set[str] = set()
        self._sample = 0
        self._blocks: list[NDArray[np.float64]] = []
        self._ticks: dict[str, list[float]] = defaultdict(list)
        self._places = {loop.name: place for place, loop in enumerate(self._loops)}
        self._inputs: list[float] = []
        self._said: list[tuple[int, str, str, float]] = []
        self._said_count = 0
        self._frames: list[bytes] = []
        self._frame_count = 0
        self._events: list[LogEntry] = []
        self.own_laws = OwnLaws(setup.plan.own_laws, timed)

    def take_over(self, origin: float | None = None, cause: Failure | None = None) -> None:
        """Starts the safe sequence on a rig that another process left. `origin` is that one's time zero."""
        if origin is not None:
            self.origin = origin
            self._skip_to(self.backend.clock())
        self._lines = None
        self.controller.take_over()
        if cause:
            self.fail(cause)
        self.write_lines()

    def acquire(self) -> list[AxisLoop]:
        """Waits for a block and lets the controller see it. Returns the loops that are due."""
        controller = self.controller
        if controller.procedure.own_laws:
            self._take_answers()
        try:
            if not self.sampling:
                self.backend.start()
                restarted = self.backend.clock()
                self._started_at = self._block_count
            unhurried = controller.safety.at_rest or self._block_count == self._started_at
            timeout = _TIMEOUT_AT_REST if unhurried else self._timeout
            volts, backlog, stop_pressed = self.backend.read(self._block_size, timeout)
            # A lab's own backend may give other types.
            volts = np.asarray(volts, float)
            backlog = int(backlog)
            stop_pressed = bool(stop_pressed)
            if volts.shape != self._shape:
                raise ValueError(f"a block has the shape {volts.shape}, and not {self._shape}")
        except ANY_ERROR as error:
            return self._go_blind(failure_of(error, _BACKEND))
        if not self.sampling:
            self._skip_to(restarted)
            self.sampling = True
        if self.timed:
            self._arrival = time.perf_counter()
            self.timing.block_arrived(self._arrival)
        self._blocks.append(volts)
        self._sample += self._block_size
        self.now = self._sample / self.rate
        age = backlog / self.rate
        with self.lock:
            if age != controller.conditions.sample_age:
                self._note_input(ReplayInput.SAMPLE_AGE, age)
            if stop_pressed != controller.conditions.stop_pressed:
                self._note_input(ReplayInput.STOP_LINE, stop_pressed)
            self._block_count = count = self._block_count + 1
            controller.observe(self.now, volts.tolist(), age, stop_pressed)
        if self.trace is not None:
            signals = controller.signals.values()
            self.trace.append(
                [self.now, *[each.value for each in signals], *[each.volts for each in signals]]
            )
        # Behind the DAQ card, every block is still checked and recorded, but ticks wait for the newest.
        if backlog >= 2 * self._block_size and not controller.sequence.cutting_off:
            return []
        due = []
        for loop in self._loops:
            if count >= self._next_tick[loop.name]:
                self._next_tick[loop.name] = count - count % loop.blocks_per_tick + loop.blocks_per_tick
                due.append(loop)
        return due

    def drive(self, loop: AxisLoop) -> None:
        """Takes one tick of one loop, and writes its output."""
        arrival = self._arrival
        last_tick = loop.last_tick
        with self.lock:
            self._inputs += (self._block_count, ReplayInput.TICK, self._places[loop.name])
            volts = self.controller.tick(loop)
            log_name = loop.log_name
            row = (loop.last_tick, loop.target if loop.closed else nan, loop.measured, loop.output.command)
        try:
            if volts is not None:
                self.backend.write(loop.name, volts + loop.volts_at_zero)
        except ANY_ERROR as error:
            self.fail(failure_of(error, _BACKEND))
            return
        delay = 0.0
        if self.timed and self.sampling:
            delay = time.perf_counter() - arrival
            self.timing.ticked(loop, loop.last_tick - last_tick, delay)
        if volts is not None:
            self.outputs[loop.name] = volts
            with self.lock:
                self._ticks[log_name] += (*row, delay)

    @property
    def loop_timing(self) -> dict[str, LoopTiming]:
        """This is empty in virtual time, where it would mean nothing."""
        return {name: replace(each) for name, each in self.timing.loops.items() if self.timed}

    @property
    def has_failed(self) -> bool:
        return bool(self._faults)

    def execute(self, instruction: Instruction | Failure) -> None:
        if isinstance(instruction, Failure):
            self.fail(instruction)
            return
        with self.lock:
            if (
                instruction.name in (Command.ABORT, Command.DISCARD)
                and self.controller.result.verdict is None
            ):
                self.discard = instruction.name == Command.DISCARD and self.controller.safety.at_rest
            self._note_text(ReplayInput.ORDER, instruction.name, instruction.text, instruction.value)
            self.controller.execute(instruction)

    def allow_arming(self) -> None:
        try:
            if self.controller.safety.state is not SafetyState.STARTING or not self.own_laws.are_ready():
                return
        except LawError as error:
            self._trip_on_a_law(error)
            return
        with self.lock:
            self._note_input(ReplayInput.CLEARED_TO_ARM, True)
            self.controller.allow_arming()

    def _take_answers(self) -> None:
        laws = self.controller.procedure.own_laws
        if self.controller.result.verdict:
            self.own_laws.close()
        try:
            for place, answer in self.own_laws.answers(laws):
                with self.lock:
                    if answer:
                        self._note_input(ReplayInput.LAW_FORCE, answer[0])
                        self._note_input(ReplayInput.LAW_TANGENT, answer[1])
                    self._note_input(ReplayInput.LAW_ANSWERED if answer else ReplayInput.LAW_FAILED, place)
                    laws[place].take_answer(answer)
                if answer and abs(answer[0]) > self._most_brace_force:
                    raise LawError(
                        f"{laws[place].own.title} returned a force of {answer[0]:.4g} N, which is beyond the rig"
                    )
        except LawError as error:
            self._trip_on_a_law(error)

    @property
    def _most_brace_force(self) -> float:
        return max(self.rig.limit(axis.load) for axis in self.rig.braces.values())

    def _trip_on_a_law(self, error: LawError) -> None:
        self.own_laws.close()
        self.trip(f"{error}; look at the law's code and its options")

    def write_lines(self) -> None:
        lines = (self.controller.heartbeat, self.controller.pressure_on)
        if lines != self._lines and self.rig.can_dump:
            try:
                self.backend.write_lines(*lines)
                self._lines = lines
            except ANY_ERROR as error:
                self._lines = None  # The write may or may not have been made.
                self.fail(failure_of(error, _BACKEND))

    def step(self) -> None:
        """Handles one block, with every loop in this thread."""
        for loop in self.acquire():
            self.drive(loop)
        self.write_lines()

    def trip(self, cause: str) -> None:
        self.fail(Failure(cause))

    def fail(self, failure: Failure) -> None:
        with self.lock:
            news = failure.text not in self._faults and len(self._faults) < _MOST_FAULTS
            if news or self.controller.safety.trip is None:
                self._faults.add(failure.text)
                self._note_text(ReplayInput.TRIP, "trip", failure.text)
                self.controller.trip(failure.text)
                if failure.traceback:
                    self.controller.note(EventKind.ERROR, failure.text, traceback=failure.traceback)

    def close(self) -> None:
        try:
            self.backend.close()
        except ANY_ERROR as error:
            self.fail(failure_of(error, _BACKEND))

    @property
    def handover(self) -> list[float]:
        return self.controller.handover(self.outputs)

    @property
    def left(self) -> dict[str, float]:
        return dict(zip(handover_names(self.rig), self.handover, strict=True))

    def take_frames(self) -> tuple[list[bytes], list[LogEntry]]:
        """The journal frames of all that has happened since the last call, and the events among it."""
        self._close_frame()
        taken = (self._frames, self._events)
        self._frames = []
        self._events = []
        return taken

    def _note_input(self, kind: ReplayInput, value: float) -> None:
        """The caller holds the lock, so that the inputs are noted in the order in which they acted."""
        self._inputs += (self._block_count, kind, value)

    def _note_text(self, kind: ReplayInput, name: str, text: str, value: float = 0.0) -> None:
        self._note_input(kind, self._said_count)
        self._said.append((self._said_count, name, text, value))
        self._said_count += 1

    def _close_frame(self) -> None:
        with self.lock:
            events = self.controller.take_log()
            ticks = self._ticks
            self._ticks = defaultdict(list)
            inputs = self._inputs
            said = self._said
            self._inputs = []
            self._said = []
        arrays = {
            f"ticks/{name}": np.reshape(rows, (-1, len(TICK_COLUMNS))) for name, rows in ticks.items() if rows
        }
        if inputs:
            arrays["cues"] = np.array(inputs, float).reshape(-1, len(REPLAY_COLUMNS))
        if self._blocks:
            arrays["volts"] = np.concatenate(self._blocks, axis=1)
        self._frame_count += 1
        about = {
            "source": self._source,
            "number": self._frame_count,
            "first_sample": self._sample - len(self._blocks) * self._block_size,
            "events": [vars(event) for event in events],
            "said": said,
        }
        self._frames.append(encode(about, arrays))
        self._events += events
        self._blocks = []

    def _skip_to(self, clock: float) -> None:
        self._close_frame()
        self._sample = max(self._sample, round(max(self.now, clock - self.origin) * self.rate))
        self.now = self._sample / self.rate
        with self.lock:
            self._note_input(ReplayInput.SKIP, self._sample)
            self.controller.skip_to(self.now)

    def _go_blind(self, cause: Failure) -> list[AxisLoop]:
        block_time = self._block_size / self.rate
        self.fail(cause)
        self.write_lines()
        try:
            if not self.sampling:
                self.backend.wait(block_time)
            self.now = max(self.now + block_time / 2, self.backend.clock() - self.origin)
        except ANY_ERROR:
            time.sleep(block_time)
            self.now += block_time
        self.sampling = False
        with self.lock:
            self._note_input(ReplayInput.NO_SAMPLES, self.now)
            self.controller.observe_nothing(self.now)
        return self._loops
