"""A client's connection to an open rig: its processes, and a thread that takes what they send."""

import atexit
import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from math import nan

from rigcontrol.control.commands import Instruction
from rigcontrol.control.events import Rest, Trip
from rigcontrol.control.safety.states import State
from rigcontrol.errors import InputError
from rigcontrol.processes.links import Child, Closed, Link, pipe, ready, receive, send, spawn, spawn_survivor
from rigcontrol.runtime.client.session import Session
from rigcontrol.runtime.control.process import control_main
from rigcontrol.runtime.control.runner import OpenRequest
from rigcontrol.runtime.guardian.process import guardian_main
from rigcontrol.runtime.heartbeat import HeartbeatStatus
from rigcontrol.runtime.messages import (
    IDLE_JOB,
    BackendFactory,
    CloseRequest,
    ExitReport,
    Job,
    JobCommand,
    JobEnded,
    Task,
    Update,
)
from rigcontrol.runtime.moved import has_armed
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.record_messages import JobError, RecordEnded
from rigcontrol.runtime.recorder import recorder_main
from rigcontrol.runtime.virtual import virtual_main

_LOOK_FOR_THE_DEAD = 0.5

_log = logging.getLogger(__name__)


class Connection:
    """Starts a rig's processes and talks to them. They leave the rig safe whatever becomes of this object."""

    def __init__(
        self,
        factory: BackendFactory,
        request: OpenRequest,
        on_update: Callable[[Update | None], None] = lambda update: None,
        current_task: Callable[[], Task | None] = lambda: None,
    ) -> None:
        """`on_update` gets every update, and None when the connection has ended. It must not wait."""
        first = request.first
        self._on_update = on_update
        self._current_task = current_task
        self._earlier_trip = request.trip
        self._closing = False
        self.latest: Update | None = None
        # Why the rig could not be opened.
        self.trouble: JobError | None = None
        self.open = True
        self._sending = threading.Lock()
        self._changing = threading.Lock()
        self._processes: dict[str, Child] = {}
        self._status: HeartbeatStatus | None = None
        self._ownership = Ownership(factory.key)
        try:
            self._ownership.claim(_purpose(request))
            self._links = self._spawn(factory, replace(request, mount=factory.mount))
        finally:
            factory.handed_over()
        self.pids = {role: process.pid for role, process in self._processes.items()} | dict(factory.pids)
        self.session = None if first.number == IDLE_JOB else Session(first, self._send, self.pids)
        self._awaited = {JobEnded, RecordEnded}
        self._jobs = first.number
        self._reader = threading.Thread(target=self._read, name="rig", daemon=True)
        self._reader.start()
        _log.info("opened %s, with the processes %s", first.setup.rig.name, self.pids)
        # Otherwise Python would wait for ever for the processes of a rig that is left open.
        atexit.register(self.close)

    @property
    def busy(self) -> bool:
        return self.session is not None and not self.session.ended

    @property
    def lost(self) -> bool:
        return not (self.open or self._closing)

    @property
    def trip(self) -> Trip | None:
        return self.latest.trip if self.latest else self._earlier_trip

    def check_free(self) -> None:
        if self.busy:
            raise InputError("the rig is busy; wait for its work to end, or abort that")

    def start(self, job: Job) -> Session:
        with self._changing:
            self.check_free()
            if not self.open:
                raise InputError("the connection to the rig has ended; nothing was moved")
            self._jobs += 1
            session = Session(replace(job, number=self._jobs), self._send, self.pids)
            self._send(session.job)
            self.session = session
            self._awaited = {JobEnded, RecordEnded}
        return session

    def set_idle_job(self, job: Job) -> None:
        """The new idle job begins once the rig is next at rest."""
        self._send(job)

    def send(self, job: int, instruction: Instruction) -> None:
        self._send(JobCommand(job, instruction))

    def close(self) -> None:
        """Aborts any job, and waits until the rig is safe and the record is made."""
        self._closing = True
        self._send(CloseRequest("the program that ran the test closed"))
        while self._reader.is_alive():
            self._reader.join(0.1)  # On Windows, a join with no end would not hear Ctrl-C.
        atexit.unregister(self.close)

    def _send(self, message: object) -> None:
        with self._sending:
            send(self._links[0], message)

    def _read(self) -> None:
        links = dict(zip(self._links, self._processes.values(), strict=True))
        while links:
            # On Windows, the link to a child that dies while it starts is never closed.
            for link in ready(list(links), _LOOK_FOR_THE_DEAD) or [
                each for each in links if not links[each].is_alive()
            ]:
                if ready([link], 0) and (message := receive(link)) is not Closed:
                    self._take(message)
                else:
                    self._check_exit(links.pop(link))
        if self.latest and self.latest.armed:
            cause = "control ended while the rig was armed, and nothing took over"
            self._take(ExitReport(Trip(cause, cause, rest=Rest(cause, unloaded=False)), ()))
        for process in self._processes.values():
            process.join()
        self._ownership.release()
        with self._changing, self._sending:
            self.open = False
            for link in self._links:
                link.close()
        _log.info("closed the rig")
        if self.session:
            self.session.deliver(None)
        self._notify(None)

    def _check_exit(self, process: Child) -> None:
        """Until control has seen a sample nothing can have moved, and the others may be waiting for this one."""
        began = self._status and (self._status.control_beats or self._status.armed)
        if self.latest is None and self.trouble is None and not began:
            process.join()
            if process.exitcode:
                self._take(
                    JobError(
                        f"the {process.name} process ended as it started, and nothing was moved; see the log"
                    )
                )
                for other in self._processes.values():
                    other.kill()

    def _notify(self, update: Update | None) -> None:
        try:
            self._on_update(update)
        except Exception as error:  # This thread must go on, or nobody would learn of the end.
            _log.exception("an update could not be shown")
            if self.session:
                self.session.fail(error)

    def _take(self, message: Update | JobError | JobEnded | RecordEnded | ExitReport) -> None:
        with self._changing:
            session = self.session if self.busy else None
        if isinstance(message, ExitReport):
            message = self._as_update(message)
        if isinstance(message, Update):
            own = session if session and message.job == session.job.number else None
            message = replace(message, task=self._current_task())
            self.latest = message = own.forecast_monitor.see(message) if own else message
            if message.has_armed:
                has_armed.set()
            if own:
                own.deliver(message)
            self._notify(message)
        elif isinstance(message, JobError):
            _log.warning("%s", message.text)
            self.trouble = message
            if session:
                session.trouble = session.trouble or message
        elif session:
            if isinstance(message, RecordEnded):
                session.trouble = session.trouble or message.trouble
            self._awaited.discard(type(message))
            if not self._awaited:
                session.deliver(None)

    def _as_update(self, report: ExitReport) -> Update | JobError:
        if self.latest is None:
            return JobError(report.trip.cause)
        return replace(
            self.latest,
            state=State.TRIPPED,
            values=dict.fromkeys(self.latest.values, nan),
            trip=replace(self.latest.trip, rest=report.trip.rest or self.latest.trip.rest)
            if self.latest.trip
            else report.trip,
            rest=None if report.trip.rest else self.latest.rest,
            events=report.events,
            replies=(),
            trace=(),
            waiting_for=None,
        )

    def _spawn(self, factory: BackendFactory, request: OpenRequest) -> list[Link]:
        """Returns the client's links, with control's first."""
        if factory.open_standby is None:
            mine, theirs = pipe()
            self._processes["control"] = spawn("control", virtual_main, request, factory.open_backend, theirs)
            theirs.close()
            return [mine]
        roles = ("client", "control", "guardian", "recorder")
        first = request.first
        ends: dict[str, dict[str, Link]] = {role: {} for role in roles}
        for position, role in enumerate(roles):
            for other in roles[position + 1 :]:
                ends[role][other], ends[other][role] = pipe()
        # Kept, because its memory is freed for another connection's use when this object goes.
        self._status = status = HeartbeatStatus(first.setup.rig)
        self._processes = {
            "control": spawn_survivor(
                "control", control_main, request, factory.open_backend, factory.key, status, ends["control"]
            ),
            "guardian": spawn_survivor(
                "guardian",
                guardian_main,
                first.outline,
                factory.open_standby,
                factory.warm_up,
                factory.key,
                status,
                ends["guardian"],
            ),
            "recorder": spawn_survivor("recorder", recorder_main, ends["recorder"]),
        }
        for role in roles[1:]:
            for link in ends[role].values():
                link.close()
        send(ends["client"]["guardian"], self._processes["control"].pid)
        return list(ends["client"].values())


def _purpose(request: OpenRequest) -> str:
    if request.idle:
        return "which has it open"
    return f"testing {request.first.attributes['specimen']}" if request.first.attributes else "unloading"
