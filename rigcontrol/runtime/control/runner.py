"""Gives an open rig to one job after another, and to the idle job between them.

Each job gets a controller of its own. The sampling, the outputs and any trip carry on from one to the next.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.controller import WARM_UP
from rigcontrol.control.events import Trip
from rigcontrol.control.handover import CELLS_IN_DOUBT, lasting_part, zeros_of
from rigcontrol.port import Backend
from rigcontrol.processes.links import asked_to_end
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.control.supervisor import Recorder, Supervisor
from rigcontrol.runtime.failure import Failure
from rigcontrol.runtime.messages import IDLE_JOB, CloseRequest, Job, JobCommand, JobEnded, Mount, Publish

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenRequest:
    """Holds what a client asks for when it opens a rig."""

    first: Job
    # With no idle job, the rig is closed after its first job.
    idle: Job | None = None
    # This is a trip that an earlier connection left.
    trip: Trip | None = None
    mount: Mount | None = None

    def warm_up(self) -> None:
        """Loads what a test will need, so that the first begins as promptly as the rest."""
        if self.idle:
            from rigcontrol.methods.registry import USUAL_METHOD, method_if_any

            method_if_any(USUAL_METHOD)


class Runner:
    """Starts each job in its turn, and passes each of the client's commands to its own job."""

    job: Job
    engine: Engine
    supervisor: Supervisor

    def __init__(
        self,
        request: OpenRequest,
        backend: Backend,
        left: Mapping[str, float],
        publish: Publish,
        *,
        timed: bool,
        recorder_for: Callable[[Job], Recorder],
        frame_interval: Callable[[Job], float],
        unread: Callable[[], int],
    ) -> None:
        self._idle = request.idle
        self._mount = request.mount
        self._publish = publish
        self._unread = unread
        self._recorder_for = recorder_for
        self._frame_interval = frame_interval
        self._next: Job | None = None
        self._for_the_next: list[Instruction | Failure] = []
        self._for_idle: list[Instruction | Failure] = []
        self._idle_changed = False
        if request.first.shunted:
            backend.switch_shunt(request.first.shunted)
        engine = Engine(backend, request.first.setup, left, source="control", timed=timed)
        self._begin(request.first, engine, request.trip)

    @property
    def job_over(self) -> bool:
        if self.supervisor.finished:
            return True
        wanted = self._next is not None or self._idle_changed
        return wanted and self.job.number == IDLE_JOB and self.engine.controller.safety.at_rest

    def receive(self, message: object) -> None:
        """Takes a message from the client. If the client has gone, nobody watches the rig, so that is an abort."""
        if isinstance(message, Job) and message.number == IDLE_JOB:
            self._idle = self._idle and replace(message, mounting=message.mounting or self._idle.mounting)
            self._idle_changed = True
        elif isinstance(message, Job):
            self._next = message
            self._for_idle = []
            if self.job.number == IDLE_JOB and not self.engine.controller.safety.at_rest:
                self.engine.execute(Instruction(Command.ABORT, "other work was started"))
        elif isinstance(message, JobCommand):
            if self._next and message.job == self._next.number:
                self._for_the_next.append(message.instruction)
            elif message.job == self.job.number == IDLE_JOB and (self._for_idle or self._idle_not_ready):
                if self._next is None:
                    self._for_idle.append(message.instruction)
            elif message.job == self.job.number:
                self.engine.execute(message.instruction)
        elif isinstance(message, CloseRequest):
            self.leave(message.reason)
        else:
            self.leave("the program that ran the test has gone")

    def leave(self, reason: str) -> None:
        self._idle = None
        self.engine.execute(Instruction(Command.ABORT, reason))

    def break_down(self, cause: str) -> None:
        """Trips the rig, and closes it after the safe sequence, since no job may run without that process."""
        self._idle = None
        self.engine.trip(cause)

    def after_block(self) -> None:
        if asked_to_end.is_set():
            asked_to_end.clear()
            self.leave("control was told to end")
        while self._for_idle and not self._idle_not_ready:
            self.engine.execute(self._for_idle.pop(0))
        self.supervisor.after_block()

    def next_job(self) -> bool:
        """Ends a job that is over, and returns whether another follows. If not, the card is closed."""
        engine = self.engine
        supervisor = self.supervisor
        if self._idle is None or not engine.sampling or (self.job.number == IDLE_JOB and engine.has_failed):
            engine.close()
            supervisor.finish()
            return False
        supervisor.finish()
        if self.job.number != IDLE_JOB:
            supervisor.recorder.finish(engine.discard)
            self._publish(JobEnded(self.job.number))
        if self._next and not self._idle.mounting:
            job = self._next
            self._next = None
        else:
            job = self._idle
            self._idle = replace(self._idle, mounting=None)
            self._idle_changed = False
        # An error from here on is no part of the finished job's record.
        self.job = replace(self.job, number=IDLE_JOB, record=None)
        self._begin(job, self._engine_for(job), supervisor.trip)
        while self._for_the_next and job.number != IDLE_JOB:
            self.engine.execute(self._for_the_next.pop(0))
        return True

    @property
    def _idle_not_ready(self) -> bool:
        """A command waits for an idle job that has only just begun, or is about to be replaced."""
        return self.engine.now < WARM_UP or self.job_over

    def _engine_for(self, job: Job) -> Engine:
        last = self.engine
        idling = job.number == IDLE_JOB
        if switched := job.shunted != self.job.shunted:
            last.backend.switch_shunt(job.shunted)
        # No test gets a fresh simulated machine in place of one that is tripped or loaded.
        may_mount = idling or not (self.supervisor.trip or last.controller.found_loaded)
        if job.mounting and self._mount and may_mount:
            self._mount(last.backend, job.mounting)
            return Engine(last.backend, job.setup, {}, source="control", timed=last.timed)
        left = lasting_part(last.rig, last.left)
        if self.supervisor.trip:
            left[CELLS_IN_DOUBT] = last.left[CELLS_IN_DOUBT]
        if idling and job.setup.polynomials == self.job.setup.polynomials:
            left |= zeros_of(last.left, last.rig)
        after = None if switched else last
        return Engine(last.backend, job.setup, left, source="control", timed=last.timed, after=after)

    def _begin(self, job: Job, engine: Engine, trip: Trip | None) -> None:
        if job.number != IDLE_JOB:
            _log.info("beginning %s, into %s", job.attributes.get("specimen", "the safe unload"), job.record)
        recorder = self._recorder_for(job)
        interval = self._frame_interval(job)
        self.supervisor = Supervisor(job, engine, recorder, self._publish, interval, self._unread, trip)
        self.job = job
        self.engine = engine
