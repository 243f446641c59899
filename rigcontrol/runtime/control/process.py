"""The control process in real time. The fastest loop has the thread that reads, and each other loop its own.

It also watches the other processes. If the recorder or the guardian dies, the rig trips, runs the safe sequence and
is closed. Control keeps every frame that the recorder has not acknowledged, so it then adds those to the journal
and makes the record itself. If the client dies, the job is aborted. If control dies, the guardian unloads the rig.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.handover import lasting_part
from rigcontrol.errors import InputError
from rigcontrol.port import Backend
from rigcontrol.processes.links import Closed, Link, Outbox, listen, receive, send, would_die_with_the_client
from rigcontrol.runtime.control.engine import Engine, refusal_to_start
from rigcontrol.runtime.control.runner import OpenRequest, Runner
from rigcontrol.runtime.failure import ANY_ERROR, failure_of
from rigcontrol.runtime.heartbeat import HeartbeatStatus, Silence
from rigcontrol.runtime.messages import IDLE_JOB
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.priority import take_priority
from rigcontrol.runtime.record_messages import JobError
from rigcontrol.runtime.recorder import RemoteRecorder

FINISHED = "finished"

_FRAME_INTERVAL = 0.04
_GUARDIAN_SILENCE = 2.0
_HEAD_START = 0.001
_NO_SURVIVOR = (
    "the program that started rigcontrol ends all of its processes when it closes, so no guardian would be left to "
    "take the load off. Start rigcontrol from its icon or from an ordinary terminal; nothing was moved"
)


class LoopThread:
    """Runs one loop's ticks. A wake-up while it is busy is kept, but they never pile up."""

    def __init__(self, engine: Engine, loop: AxisLoop, guardian: Link) -> None:
        self._engine = engine
        self._loop = loop
        self._guardian = guardian
        self._wake = threading.Lock()
        self._wake.acquire()
        self._running = True
        self._ticked = threading.Event()
        self.busy_since: float | None = None
        self._thread = threading.Thread(target=self._run, name=loop.name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._ticked.clear()
        if self._wake.locked():
            self._wake.release()

    def let_it_run(self) -> None:
        """Gives it the interpreter ahead of the housekeeping, but does not wait on a slow write."""
        self._ticked.wait(_HEAD_START)

    def stop(self) -> None:
        self._running = False
        self.wake()
        self._thread.join()

    def _run(self) -> None:
        try:
            while self._running and self._wake.acquire() and self._running:
                self.busy_since = self._engine.now
                self._engine.drive(self._loop)
                self.busy_since = None
                self._ticked.set()
        except BaseException as error:
            _leave_it_to(self._guardian, error)


def _leave_it_to(guardian: Link, error: BaseException) -> NoReturn:
    """This controller can no longer be trusted, and none of its threads may write again."""
    try:
        send(guardian, failure_of(error, "the control program"))
    finally:
        os._exit(1)


def control_main(
    request: OpenRequest,
    open_backend: Callable[[], Backend],
    key: str | None,
    status: HeartbeatStatus,
    links: dict[str, Link],
) -> None:
    ownership = Ownership(key)
    ownership.join("control")
    request.warm_up()
    take_priority()
    outbox = Outbox(links["client"])
    recorder = RemoteRecorder(links["recorder"])
    rig = request.first.setup.rig
    is_real = not request.first.attributes.get("simulated")
    backend = None
    try:
        for role in ("guardian", "recorder"):
            if receive(links[role]) is Closed:
                raise InputError(f"the {role} process did not start")
        # The guardian was started in the same way as this process.
        if is_real and not request.first.unload_only and would_die_with_the_client():
            raise InputError(_NO_SURVIVOR)
        backend = open_backend()
        runner = Runner(
            request,
            backend,
            lasting_part(rig, ownership.last_outputs()),
            outbox.put,
            timed=True,
            recorder_for=lambda job: recorder.begin(job.record_order, is_idle=job.number == IDLE_JOB),
            frame_interval=lambda job: _FRAME_INTERVAL,
            unread=lambda: outbox.waiting,
        )
    except ANY_ERROR as error:
        words = refusal_to_start(error, request.first, backend, lasting_part(rig, ownership.last_outputs()))
        with suppress(*ANY_ERROR):
            if backend:
                backend.close()
        outbox.put(JobError(words))
        send(links["guardian"], FINISHED)
        outbox.drain(1.0)
        return
    try:
        inbox = listen(links)
        _run(runner, recorder, status, links["guardian"], inbox)
        while runner.next_job():
            _run(runner, recorder, status, links["guardian"], inbox)
    except BaseException as error:
        _leave_it_to(links["guardian"], error)
    ownership.remember_outputs(lasting_part(rig, runner.engine.left))
    send(links["guardian"], FINISHED)
    ownership.release()
    if trouble := recorder.close(runner.engine.discard):
        outbox.put(trouble)
    outbox.drain(1.0)


def _run(
    runner: Runner,
    recorder: RemoteRecorder,
    status: HeartbeatStatus,
    guardian: Link,
    inbox: deque[tuple[str, Any]],
) -> None:
    """Runs one job to its end."""
    engine = runner.engine
    job = runner.job
    send(guardian, job.outline)
    # Waking another thread would double the fastest loop's delay. If its write hangs, the guardian takes over.
    fastest, *others = sorted(engine.controller.loops.values(), key=lambda loop: loop.period)
    threads = {loop.name: LoopThread(engine, loop, guardian) for loop in others}
    guardian_silence = Silence(longest_step=0.05)
    safety = engine.controller.safety
    while not runner.job_over:
        due = engine.acquire()
        if not safety.at_rest:
            status.mark_armed()
        if fastest in due:
            engine.drive(fastest)
        for loop in due:
            if loop is not fastest:
                threads[loop.name].wake()
                threads[loop.name].let_it_run()
        # A loop that is stuck in a write stops both beats, so the guardian and the relay act.
        stuck_since = engine.now - engine.rig.hang_time / 3
        if not any((thread.busy_since or engine.now) < stuck_since for thread in threads.values()):
            status.control_beat(not safety.at_rest, engine.origin, engine.now, engine.handover)
            engine.write_lines()
        elif not engine.controller.pressure_on:
            engine.write_lines()
        while inbox:
            sender, message = inbox.popleft()
            if sender == "client":
                runner.receive(message)
            elif sender == "recorder":
                recorder.receive(message)
                if message is Closed:
                    runner.break_down("the recorder process died")
            else:
                runner.break_down("the guardian process died" if message is Closed else str(message))
        if guardian_silence.measure(status.guardian_beats, engine.now) > _GUARDIAN_SILENCE:
            runner.break_down("the guardian process hangs")
        runner.after_block()
    for thread in threads.values():
        thread.stop()
