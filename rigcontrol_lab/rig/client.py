"""The one way for the app, the command line and scripts to reach a rig."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import TracebackType
from typing import Self, TypeVar

from rigcontrol.control.commands import Command, Instruction, Reply
from rigcontrol.control.events import Rest, Trip
from rigcontrol.control.setup import ControlSetup
from rigcontrol.errors import CutShort, InputError, RigLoaded
from rigcontrol.logs import start_log
from rigcontrol.methods.base import Test
from rigcontrol.runtime.client.connection import Connection
from rigcontrol.runtime.client.session import Session, check_room_for, checked_job
from rigcontrol.runtime.control.runner import OpenRequest
from rigcontrol.runtime.messages import IDLE_JOB, Job, Task, Update
from rigcontrol.units import System
from rigcontrol_lab.rig._backends import SimOptions, check_side_file, open_backend_factory, simulated_job
from rigcontrol_lab.rig._jobs import manual_job, unload_job
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_sim.console import SimulatorConsole
from rigcontrol_sim.scenario import Scenario

__all__ = [
    "IDLE_JOB",
    "ControlSetup",
    "RigClient",
    "RigLoaded",
    "Session",
    "SimOptions",
    "Task",
    "check_room_for",
    "check_side_file",
]

# An idle simulated rig runs no faster than this, since nobody needs more readings of it.
_FASTEST_IDLE_SPEED = 2.0
_FRESH_FOR = 0.5

Found = TypeVar("Found")


class RigClient:
    """Opens a rig once, and runs one job after another on it.

    Any thread may call `stop`, `send` and `fail`, which never wait. The rest is for one thread at a time.
    """

    def __init__(
        self,
        loaded: LoadedRig,
        speed: float = 1.0,
        system: System | None = None,
        *,
        may_arm: bool = False,
        shown: bool = True,
        one_job: bool = False,
        trace: bool = False,
    ) -> None:
        """Unless its readings are `shown`, a rig in virtual time stands still between jobs."""
        start_log()
        self.loaded = loaded
        self.speed = speed
        self.system = system
        self._may_arm = may_arm
        self._shown = shown
        self._one_job = one_job
        self._trace = trace
        # The person who is named in the records.
        self.operator: str | None = None
        # Why the work is to go no further. It stays until the caller clears it, as a stop may come between two jobs.
        self.stopped: str | None = None
        self.task: Task | None = None
        # This returns once a job has ended. The command line puts its live view here.
        self.follow: Callable[[Session], None] = Session.wait
        # This gets every update, and None when the connection ends, on a thread that must not be kept waiting.
        self.on_update: Callable[[Update | None], None] = lambda update: None
        self.console: SimulatorConsole | None = None
        self._connection: Connection | None = None
        self._opened_with: list[object] = []
        self._backend = ExitStack()
        self._fresh_until = 0.0
        self._news = threading.Condition()
        self._replies: dict[Command, Reply] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, Exception):
            self.fail(error)
        self.close()

    @property
    def units(self) -> System:
        return self.system or System.US

    @property
    def trip(self) -> Trip | None:
        return self._connection.trip if self._connection else None

    @property
    def lost(self) -> bool:
        """Whether the connection has ended, though nobody closed it."""
        return self._connection is not None and self._connection.lost

    @property
    def session(self) -> Session | None:
        """The job that is under way."""
        connection = self._connection
        return connection.session if connection and connection.busy else None

    def connect(self) -> Update:
        """Opens the rig, unless it is open. Returns the latest update, once there is a fresh one."""
        if (connection := self._open_connection()) is None:
            idle = self._idle_job()
            connection = self._connect(self._with_specimen(idle, None, SimOptions()), idle)
        return self._wait_for(lambda: connection.latest if time.monotonic() < self._fresh_until else None)

    def refresh(self) -> None:
        """Takes up a change of the rig file, the calibrations or the units."""
        if connection := self._open_connection():
            connection.set_idle_job(self._idle_job())

    def take_up_edits(self) -> None:
        """Uses the rig file as it now is. Call it between two jobs."""
        if (loaded := self.loaded.as_it_is_now()) is not self.loaded:
            self.loaded = loaded
            self.refresh()

    def clear_faults(self) -> None:
        """Clears the simulated machine of its faults and its specimen, once it is at rest."""
        if self.loaded.on_simulator and (connection := self._open_connection()):
            connection.set_idle_job(_unloaded(self._with_specimen(self._idle_job(), None, SimOptions())))

    def check_not_stopped(self) -> None:
        if self.stopped:
            raise CutShort("Stopped. Nothing more was moved or changed.")

    def begin(self, job: Job, test: Test | None = None, options: SimOptions | None = None) -> Session:
        """Starts a job. With `options`, the simulated machine is first given the test's specimen."""
        self.check_not_stopped()
        if job.setup.attended or job.setup.plan.moves:
            self.check_may_arm()
        if not job.harmless:  # Nothing stands in the way of taking the load off.
            self.loaded.check_not_edited()
        job = replace(checked_job(job), speed=self.speed, trace=job.trace or self._trace)
        if connection := self._open_connection():
            session = connection.start(_unloaded(self._with_specimen(job, test, options)) if options else job)
        else:
            first = self._connect(self._with_specimen(job, test, options or SimOptions())).session
            assert first is not None
            session = first
        if self.stopped:
            session.stop(self.stopped)
        return session

    def wait_for_end(self, session: Session) -> Session:
        try:
            self.follow(session)
        except BaseException as error:
            self.give_up(session, error)
            raise
        return session

    def give_up(self, session: Session, error: BaseException) -> None:
        """Leaves the rig safe before an error of the caller's goes on its way."""
        if isinstance(error, Exception):
            self.fail(error)
        session.stop("the program that ran the test was stopped")
        session.wait()

    def unload(self, options: SimOptions | None = None) -> Rest | None:
        """Runs the safe sequence on a rig that was left loaded. Returns None if it never came to rest."""
        session = self.wait_for_end(self.begin(unload_job(self.loaded, self.units), None, options))
        session.finish()
        return session.latest.rest if session.latest else None

    def manual_control(self) -> None:
        """Runs manual control as a job of its own, which lasts until it is stopped."""
        self.wait_for_end(self.begin(manual_job(self.loaded, self.units))).finish()

    @contextmanager
    def doing(self, name: str, stages: int, moves_unasked: bool = True) -> Iterator[None]:
        """Names the task in every update until it ends, so that the rig does not look safe between two stages."""
        self.task = Task(name, 1, stages, moves_unasked)
        try:
            yield
        finally:
            self.task = None

    def enter_stage(self, stage: int) -> None:
        if self.task:
            self.task = self.task._replace(stage=stage)

    def stage_runner(self, test: Test | None, options: SimOptions | None = None) -> Callable[[Job], None]:
        """Returns a function that runs each job as the task's next stage. The specimen stays mounted."""
        stage = 0

        def run_stage(job: Job) -> None:
            nonlocal stage
            stage += 1
            if stage > 1 and self.loaded.edited:
                raise CutShort(
                    f"{self.loaded.source} was edited, so the work stopped. The edit is kept; start again."
                )
            self.enter_stage(stage)
            mounting = (options or SimOptions()) if stage == 1 else None
            self.wait_for_end(self.begin(job, test, mounting)).finish()
            self.check_not_stopped()

        return run_stage

    def check_free(self) -> None:
        if connection := self._connection:
            connection.check_free()

    def check_may_arm(self) -> None:
        if not (self._may_arm or self.loaded.simulated):
            raise InputError(
                f"{self.loaded.source}: this is a real rig, and nothing was moved. A script may move it only after "
                "open_rig(..., may_arm_without_operator=True)"
            )

    def send(self, command: Command, text: str = "", value: float = 0.0) -> None:
        """Sends a command to the job that is under way, or else to the idle job."""
        if connection := self._connection:
            session = self.session
            connection.send(session.job.number if session else IDLE_JOB, Instruction(command, text, value))

    def ask(self, command: Command, text: str = "", value: float = 0.0) -> None:
        """Sends a command to the idle job, and waits for its reply. A refusal is raised."""
        self.connect()
        self.check_free()
        self._replies.pop(command, None)
        self.send(command, text, value)
        if refusal := self._wait_for(lambda: self._replies.get(command)).refusal:
            raise InputError(f"cannot {command.replace('_', ' ')}: {refusal}")

    def wait_until_disarmed(self) -> None:
        def disarmed() -> Update | None:
            update = self._connection.latest if self._connection else None
            return update if update and update.job == IDLE_JOB and not update.armed else None

        self._wait_for(disarmed)

    def stop(self, reason: str = "stopped by the operator") -> None:
        self.stopped = reason
        if session := self.session:
            session.stop(reason)
        else:
            self.send(Command.END_MANUAL)

    def fail(self, error: BaseException) -> None:
        """Trips a job that has armed, since its caller can no longer be relied on to watch it."""
        if (session := self.session) and session.latest and session.latest.has_armed:
            session.fail(error)

    def close(self) -> None:
        """Aborts whatever is under way, and waits until the rig is safe and the record is made."""
        if self._connection:
            self._connection.close()
        self._backend.close()

    def _idle_job(self) -> Job:
        speed = min(self.speed, _FASTEST_IDLE_SPEED) if self._shown else 0.0
        return replace(manual_job(self.loaded, self.units), number=IDLE_JOB, speed=speed)

    def _with_specimen(self, job: Job, test: Test | None, options: SimOptions) -> Job:
        options.check(self.loaded)
        if not self.loaded.on_simulator:
            return job
        job, scenario = simulated_job(job, self.loaded, test, options)
        return replace(job, mounting=scenario)

    def _open_connection(self) -> Connection | None:
        """Returns None if none is open, or if it is to another DAQ card or in another kind of time."""
        connection = self._connection
        return connection if connection and connection.open and self._opened_with == self._needed else None

    @property
    def _needed(self) -> list[object]:
        return [*self.loaded.wiring, math.isclose(self.speed, 1)]

    def _connect(self, first: Job, idle: Job | None = None) -> Connection:
        self.check_free()
        self.close()
        scenario = first.mounting if isinstance(first.mounting, Scenario) else None
        self.console = SimulatorConsole() if scenario else None
        # A DAQ card that is opened to unload may lack parts, and so takes no other job.
        to_unload = first.unload_only and self.loaded.rig.backend != "sim"
        idle = None if self._one_job or to_unload else idle or self._idle_job()
        request = OpenRequest(replace(first, mounting=None), idle, self.trip)
        end = self.console.machine_end if self.console else None
        factory = self._backend.enter_context(
            open_backend_factory(self.loaded, self.speed, scenario, end, to_unload)
        )
        self._connection = Connection(factory, request, self._receive, lambda: self.task)
        self._opened_with = self._needed
        if end:
            end.close()
        return self._connection

    def _receive(self, update: Update | None) -> None:
        with self._news:
            if update:
                self._fresh_until = time.monotonic() + _FRESH_FOR
                self._replies |= {reply.instruction: reply for reply in update.replies}
            self._news.notify_all()
        self.on_update(update)

    def _wait_for(self, find: Callable[[], Found | None]) -> Found:
        connection = self._connection
        assert connection is not None
        with self._news:
            while (found := find()) is None and connection.open:
                self._news.wait(0.1)
        if found is None:
            why = connection.trouble.text if connection.trouble else self.trip and self.trip.cause
            raise InputError(why or "the control process ended before it reached the rig; nothing was moved")
        return found


def _unloaded(job: Job) -> Job:
    """Only the first simulated machine carries a load that an earlier program left on."""
    if not isinstance(scenario := job.mounting, Scenario):
        return job
    settings = scenario.settings.model_copy(update={"initial_load": 0.0})
    return replace(job, mounting=replace(scenario, settings=settings))
