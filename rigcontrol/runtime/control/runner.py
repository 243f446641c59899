"""Gives an open rig to one job after another, and to the watch between them.

Each job gets a controller of its own. The sampling, the outputs and any trip carry on from one to the next.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.controller import WARM_UP
from rigcontrol.control.events import Trip
from rigcontrol.methods.registry import USUAL_METHOD, method_if_any
from rigcontrol.port import Backend
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.control.supervisor import Recorder, Supervisor
from rigcontrol.runtime.failure import Failure
from rigcontrol.runtime.handover import doubts_of, lasting_part, zeros_of
from rigcontrol.runtime.links import asked_to_end
from rigcontrol.runtime.messages import IDLE_JOB, CloseRequest, Job, JobCommand, JobEnded, Mount, Publish

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenRequest:
    first: Job
    # With none, the rig is closed after its first job.
    watch: Job | None = None
    # One that an earlier connection left.
    trip: Trip | None = None
    mount: Mount | None = None

    def warm_up(self) -> None:
        """Loads what a test will need, so that the first begins as promptly as the rest."""
        if self.watch:
            method_if_any(USUAL_METHOD)


class Runner:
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
        self._watch = request.watch
        self._mount = request.mount
        self._publish = publish
        self._unread = unread
        self._recorder_for = recorder_for
        self._frame_interval = frame_interval
        self._next: Job | None = None
        self._for_the_next: list[Instruction | Failure] = []
        self._for_the_watch: list[Instruction | Failure] = []
        self._watch_changed = False
        if request.first.shunted:
            backend.switch_shunt(request.first.shunted)
        engine = Engine(backend, request.first.setup, left, source="control", timed=timed)
        self._begin(request.first, engine, request.trip)

    @property
    def job_over(self) -> bool:
        if self.supervisor.finished:
            return True
        wanted = self._next is not None or self._watch_changed
        return wanted and self.job.number == IDLE_JOB and self.engine.controller.safety.at_rest

    def receive(self, message: object) -> None:
        """From the client. One that has gone cannot watch the rig, so that is an abort."""
        if isinstance(message, Job) and message.number == IDLE_JOB:
            self._watch = self._watch and replace(message, mounting=message.mounting or self._watch.mounting)
            self._watch_changed = True
        elif isinstance(message, Job):
            self._next = message
            self._for_the_watch = []
            if self.job.number == IDLE_JOB and not self.engine.controller.safety.at_rest:
                self.supervisor.execute(Instruction(Command.ABORT, "other work was started"))
        elif isinstance(message, JobCommand):
            if self._next and message.job == self._next.number:
                self._for_the_next.append(message.instruction)
            elif message.job == self.job.number == IDLE_JOB and (self._for_the_watch or self._watch_unready):
                self._for_the_watch += [message.instruction] * (self._next is None)
            elif message.job == self.job.number:
                self.supervisor.execute(message.instruction)
        else:
            self.leave(
                message.reason
                if isinstance(message, CloseRequest)
                else "the program that ran the test has gone"
            )

    def leave(self, reason: str) -> None:
        self._watch = None
        self.supervisor.execute(Instruction(Command.ABORT, reason))

    def break_down(self, cause: str) -> None:
        """For the loss of a process that no job may run without."""
        self._watch = None
        self.engine.trip(cause)

    def after_block(self) -> None:
        """Call after every block."""
        if asked_to_end.is_set():
            asked_to_end.clear()
            self.leave("control was told to end")
        while self._for_the_watch and not self._watch_unready:
            self.supervisor.execute(self._for_the_watch.pop(0))
        self.supervisor.after_block()

    def turn(self) -> bool:
        """Ends a job that is over, and returns whether another follows. If not, the card is closed."""
        engine = self.engine
        supervisor = self.supervisor
        if self._watch is None or not engine.sampling or (self.job.number == IDLE_JOB and engine.has_failed):
            engine.close()
            supervisor.finish()
            return False
        supervisor.finish()
        if self.job.number != IDLE_JOB:
            supervisor.recorder.finish(supervisor.discard)
            self._publish(JobEnded(self.job.number))
        if self._next and not self._watch.mounting:
            job = self._next
            self._next = None
        else:
            job = self._watch
            self._watch = replace(self._watch, mounting=None)
            self._watch_changed = False
        # An error from here on is no part of the finished job's record.
        self.job = replace(self.job, number=IDLE_JOB, record=None)
        self._begin(job, self._engine_for(job), supervisor.trip)
        while self._for_the_next and job.number != IDLE_JOB:
            self.supervisor.execute(self._for_the_next.pop(0))
        return True

    @property
    def _watch_unready(self) -> bool:
        """A command waits for a watch that has only just begun, or is about to be replaced."""
        return self.engine.now < WARM_UP or self.job_over

    def _engine_for(self, job: Job) -> Engine:
        last = self.engine
        watching = job.number == IDLE_JOB
        if switched := job.shunted != self.job.shunted:
            last.backend.switch_shunt(job.shunted)
        # No test gets a fresh simulated machine in place of one that is tripped or loaded.
        if (
            job.mounting
            and self._mount
            and (watching or not (self.supervisor.trip or last.controller.found_loaded))
        ):
            self._mount(last.backend, job.mounting)
            return Engine(last.backend, job.setup, {}, source="control", timed=last.timed)
        left = lasting_part(last.rig, last.left)
        if self.supervisor.trip:
            left |= doubts_of(last.left)
        if watching and job.setup.polynomials == self.job.setup.polynomials:
            left |= zeros_of(last.left, last.rig)
        return Engine(
            last.backend,
            job.setup,
            left,
            source="control",
            timed=last.timed,
            after=None if switched else last,
        )

    def _begin(self, job: Job, engine: Engine, trip: Trip | None) -> None:
        if job.number != IDLE_JOB:
            _log.info("beginning %s, into %s", job.attributes.get("specimen", "the safe unload"), job.record)
        recorder = self._recorder_for(job)
        interval = self._frame_interval(job)
        self.supervisor = Supervisor(job, engine, recorder, self._publish, interval, self._unread, trip)
        self.job = job
        self.engine = engine
