"""The app's link to the rig. It keeps the rig open, and runs one activity at a time off the window's thread."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from rigcontrol_lab import Command, CutShort, InputError, RecordLost, Trip, Update
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.wording import problem_text
from rigcontrol_ui.desktop.session.lab import Lab

# A connection that ends sooner than this is not opened again unasked.
_LASTING = 5.0
_MOST_UNSHOWN = 5000
_RIG_FILE_CHECK_MS = 1000

_log = logging.getLogger("rigcontrol.app")


@dataclass
class Activity:
    """Holds a piece of work for the rig, and what the window does when it ends."""

    name: str
    work: Callable[[RigClient], Any]
    done: Callable[[Any], None] = lambda result: None
    failed: Callable[[str], None] = lambda text: None


class RigLink(QObject):
    updated = Signal(object)
    changed = Signal()
    closed = Signal()
    reset_refused = Signal(str)
    _news = Signal()
    _answered = Signal(object, object)

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.client = RigClient(lab.rig, lab.speed, lab.system, may_arm=True, trace=True)
        # The window keeps the update that it has drawn, since the client's may change in the middle of a redraw.
        self.latest: Update | None = None
        self.trip: Trip | None = None
        self.offline: str | None = None
        self._activity: Activity | None = None
        self._worker = ThreadPoolExecutor(1, "rig")
        self._unshown: deque[Update | None] = deque(maxlen=_MOST_UNSHOWN)
        self._opened_at = 0.0
        self._closing = False
        self.rig_file_problem: str | None = None
        self.client.on_update = self._pass_on
        self._news.connect(self._on_updates)
        self._answered.connect(self._answer)
        for change in (lab.calibrations_changed, lab.look_changed, lab.speed_changed):
            change.connect(self.reconnect)
        self._rig_file_watch = QTimer(self, interval=_RIG_FILE_CHECK_MS)
        self._rig_file_watch.timeout.connect(self.take_up_edits)
        self._rig_file_watch.start()

    @property
    def activity(self) -> str | None:
        return self._activity.name if self._activity else None

    @property
    def armed(self) -> bool:
        return self.latest is not None and self.latest.armed

    @property
    def obstacle(self) -> str | None:
        """Why nothing can start now."""
        if self.trip:
            return "The rig has tripped. Reset it first."
        return f"The rig is busy with a {self.activity}." if self.activity else None

    def start(self, activity: Activity) -> None:
        if self._activity is None and not self._closing:
            self._activity = activity
            self.client.stopped = None
            self._submit(
                activity.work,
                lambda result: self._end(lambda: activity.done(result)),
                lambda text: self._end(lambda: activity.failed(text)),
            )
            self.changed.emit()

    def reconnect(self) -> None:
        """Opens the rig, or has one that is open take up the lab's changes."""

        def connect(client: RigClient) -> None:
            client.refresh()
            client.connect()

        if not self._closing:
            self._submit(connect, lambda _: None, self._go_offline)
            self._go_offline(None)

    def take_up_edits(self) -> None:
        """Uses the rig file as it now is, once the rig is at rest. Until then, the client refuses any new job."""
        if self._activity or self.armed or self._closing:
            return
        try:
            rig = self._lab.rig.as_it_is_now()
            problem = None
        except InputError as error:
            rig = self._lab.rig
            problem = str(error)
        if problem != self.rig_file_problem:
            self.rig_file_problem = problem
            self.changed.emit()
        if rig is not self._lab.rig:
            self._lab.set_rig(rig)

    def unload(self) -> None:
        self.start(Activity("safe unload", RigClient.unload))

    def inject(self, fault: str) -> None:
        if console := self.client.console:
            console.inject(fault)

    def clear_faults(self) -> None:
        self._submit(RigClient.clear_faults, lambda _: None, self._go_offline)

    def close(self) -> None:
        """`closed` follows once the rig is safe and the record is made."""
        self._closing = True
        self.client.stop()
        self._submit(RigClient.close, lambda _: self.closed.emit(), lambda _: self.closed.emit())

    def _submit(
        self, work: Callable[[RigClient], Any], done: Callable[[Any], None], failed: Callable[[str], None]
    ) -> None:
        def run() -> None:
            client = self.client
            lab = self._lab
            client.loaded = lab.rig
            client.speed = lab.speed
            client.system = lab.system
            try:
                answer = done, work(client)
            except Exception as error:
                foreseen = isinstance(error, InputError | OSError | RecordLost | CutShort)
                _log.error("%s", problem_text(error), exc_info=not foreseen)
                answer = failed, problem_text(error)
            self._answered.emit(*answer)

        self._worker.submit(run)

    def _answer(self, receiver: Callable[[Any], None], result: Any) -> None:
        receiver(result)

    def _end(self, tell: Callable[[], None]) -> None:
        self._activity = None
        tell()
        self.changed.emit()

    def _go_offline(self, why: str | None) -> None:
        self.offline = why
        self.changed.emit()

    def _pass_on(self, update: Update | None) -> None:
        self._unshown.append(update)
        self._news.emit()

    def _on_updates(self) -> None:
        """Takes all that has come at once, so that a window that was held up catches up in one go."""
        before = self._summary
        updates = []
        while self._unshown and (update := self._unshown[0]):
            updates.append(update)
            self._unshown.popleft()
        if updates:
            self._opened_at = self._opened_at or time.monotonic()
            self.latest = updates[-1]
            self.trip = updates[-1].trip
            self.offline = None
            self.updated.emit(updates)
        elif self._unshown and self._unshown[0] is None:
            self._unshown.popleft()
            self._lose()
        if self._summary != before:
            self.changed.emit()
        for reply in (reply for update in updates for reply in update.replies):
            if reply.instruction is Command.RESET and reply.refusal:
                self.reset_refused.emit(reply.refusal)

    def _lose(self) -> None:
        lasted = self._opened_at and time.monotonic() - self._opened_at > _LASTING
        self.latest = None
        self._opened_at = 0.0
        if self.client.lost and lasted:
            self.reconnect()
        elif self.client.lost:
            self._go_offline(self.offline or "the connection ended")

    @property
    def _summary(self) -> tuple[object, ...]:
        latest = self.latest
        return (latest.state, latest.job, bool(latest.loaded), latest.keep_clear, self.trip) if latest else ()
