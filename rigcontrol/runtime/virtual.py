"""Virtual time: the same step functions, inline, as fast as the simulator gives samples."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any

from rigcontrol.errors import InputError
from rigcontrol.port import Backend
from rigcontrol.processes.links import Link, Outbox, asked_to_end, listen
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.control.runner import OpenRequest, Runner
from rigcontrol.runtime.failure import ANY_ERROR, failure_of, refusal
from rigcontrol.runtime.forecast_monitor import ForecastMonitor
from rigcontrol.runtime.guardian.takeover import Takeover
from rigcontrol.runtime.messages import IDLE_JOB, Job, JobCommand, Publish, Update
from rigcontrol.runtime.record_messages import JobError
from rigcontrol.runtime.recorder import LocalRecorder

_TRIES = 30
_BETWEEN_TRIES = 0.1
_SHORTEST_SLEEP = 0.002

Inbox = deque[tuple[str, Any]]


class VirtualRig:
    """Runs control, the recorder and the guardian's takeover in one process."""

    def __init__(
        self, request: OpenRequest, backend: Backend, publish: Publish, unread: Callable[[], int] = lambda: 0
    ) -> None:
        self._publish = publish
        self.running = True
        try:
            self._runner = Runner(
                request,
                backend,
                {},
                publish,
                timed=False,
                recorder_for=self._new_recorder,
                frame_interval=lambda job: 0.1 if job.speed < inf else 0.5,
                unread=unread,
            )
        except ANY_ERROR as error:
            with suppress(*ANY_ERROR):
                backend.close()
            raise InputError(refusal(error)) from error
        self._began = time.monotonic()

    @property
    def engine(self) -> Engine:
        return self._runner.engine

    def run(self, inbox: Inbox | None = None) -> None:
        try:
            while self.running:
                if (speed := self._runner.job.speed) < inf:
                    self._keep_pace(speed, inbox)
                self.step(inbox)
        except KeyboardInterrupt as error:
            if self.running:  # It came between two steps.
                self._give_up(error)
            raise

    def step(self, inbox: Inbox | None = None) -> None:
        """Handles one block, and the commands that have come. After the last block, the record is made."""
        runner = self._runner
        going_on = True
        try:
            runner.engine.step()
            runner.after_block()
            while inbox:
                runner.receive(inbox.popleft()[1])
            if runner.job_over:
                going_on = runner.next_job()
                self._began = time.monotonic()
        except BaseException as error:
            self._give_up(error)
        if not going_on:
            self._make_record()

    def _keep_pace(self, speed: float, inbox: Inbox | None) -> None:
        while not (speed or inbox or asked_to_end.is_set()):
            time.sleep(_SHORTEST_SLEEP)
        if speed and (ahead := self._began + self.engine.now / speed - time.monotonic()) > _SHORTEST_SLEEP:
            time.sleep(ahead)

    def _new_recorder(self, job: Job) -> LocalRecorder:
        self._recorder = LocalRecorder(job.record_order, self._publish)
        return self._recorder

    def _give_up(self, error: BaseException) -> None:
        begun = self._runner.supervisor.begun
        self.engine.own_laws.close()
        if begun:
            self._take_over(error)
        with suppress(*ANY_ERROR):
            self.engine.backend.close()
        self._make_record()
        if isinstance(error, KeyboardInterrupt):
            raise error
        if not begun:
            raise InputError(refusal(error)) from error

    def _take_over(self, error: BaseException) -> None:
        engine = self.engine
        job = self._runner.job
        save = self._recorder.save if job.number != IDLE_JOB else lambda frame, run_time: None
        cause = failure_of(error, "the control program")
        takeover = Takeover(cause, job.number, engine.origin, engine.now, engine.left, save, self._publish)
        with suppress(*ANY_ERROR):
            for frame in engine.take_frames()[0]:
                save(frame, engine.now)
        if engine.controller.safety.at_rest:
            takeover.close_journal()
            return
        for _ in range(_TRIES):
            try:
                takeover.make_safe(engine.backend, job.setup, timed=False)
                return
            except ANY_ERROR as second:
                why = refusal(second)
            with suppress(*ANY_ERROR):
                engine.backend.wait(_BETWEEN_TRIES)
        takeover.close_journal(f"the safe sequence could not be run: {why}")

    def _make_record(self) -> None:
        self.running = False
        if self._runner.job.number != IDLE_JOB and (
            trouble := self._recorder.close(self._runner.engine.discard)
        ):
            self._publish(trouble)


def run_virtual(
    job: Job, backend: Backend, publish: Publish = lambda message: None, inbox: Inbox | None = None
) -> None:
    """Runs a job to its end in this process, and makes its record."""
    instructions: Inbox = deque() if inbox is None else inbox
    forecast_monitor = ForecastMonitor(
        job, lambda instruction: instructions.append(("client", JobCommand(job.number, instruction)))
    )

    def seen(message: Any) -> None:
        publish(forecast_monitor.see(message) if isinstance(message, Update) else message)

    VirtualRig(OpenRequest(job), backend, seen).run(instructions)


def virtual_main(request: OpenRequest, open_backend: Callable[[], Backend], client: Link) -> None:
    outbox = Outbox(client)
    try:
        with suppress(KeyboardInterrupt):
            request.warm_up()
            inbox = listen({"client": client})
            VirtualRig(request, open_backend(), outbox.put, lambda: outbox.waiting).run(inbox)
    except ANY_ERROR as error:
        outbox.put(JobError(refusal(error)))
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join()  # A record is still being made.
    outbox.drain(1.0)
