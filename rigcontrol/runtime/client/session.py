"""One job, as its client sees it."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.errors import InputError, RecordLost, RigLoaded
from rigcontrol.outcomes import Result
from rigcontrol.record.finish import check_new_record, check_space, space_needed
from rigcontrol.record.framing import journal_path
from rigcontrol.record.journal import TICK_COLUMNS
from rigcontrol.record.replay_inputs import REPLAY_COLUMNS
from rigcontrol.rig import Rig
from rigcontrol.runtime.failure import failure_of
from rigcontrol.runtime.forecast_monitor import ForecastMonitor
from rigcontrol.runtime.messages import Job, JobCommand, Update
from rigcontrol.runtime.record_messages import JobError
from rigcontrol.runtime.recorder import try_to_finish

_FRAME_BYTES_PER_SECOND = 5000
# Past this, a client that takes no updates is kept only those with events.
_MOST_UNTAKEN = 2000


def checked_job(job: Job) -> Job:
    """Refuses a job whose record has nowhere to go. Returns it with a path that means the same in any process."""
    if job.record is None:
        return job
    check_new_record(job.record)
    check_room_for(job.setup.plan, job.setup.rig, job.record)
    return replace(job, record=job.record.absolute())


def check_room_for(plan: Plan, rig: Rig, record: Path) -> None:
    ticks = sum(axis.rate for axis in rig.axes.values())
    numbers = rig.sample_rate * len(rig.channels) + (len(TICK_COLUMNS) + 2 * len(REPLAY_COLUMNS)) * ticks
    journal = (8 * numbers + _FRAME_BYTES_PER_SECOND) * plan.longest_duration
    remedy = "free some space, choose another disk, shorten the test or lower the rig's sample_rate"
    check_space(record, journal + space_needed(journal), remedy)


class Session:
    """Follows one job from the client's side. The job ends safely whatever becomes of this object."""

    def __init__(self, job: Job, send: Callable[[object], None], pids: Mapping[str, int | None]) -> None:
        self.job = job
        self._send = send
        self.pids = pids
        self.latest: Update | None = None
        self.trouble: JobError | None = None
        self.ended = False
        self._untaken: list[Update] = []
        self._news = threading.Condition()
        self.forecast_monitor = ForecastMonitor(
            job, lambda instruction: send(JobCommand(job.number, instruction))
        )

    @property
    def running(self) -> bool:
        """A job counts as running until its last update has been taken."""
        return not self.ended or bool(self._untaken)

    def send(self, command: Command, text: str = "", value: float = 0.0) -> None:
        self._send(JobCommand(self.job.number, Instruction(command, text, value)))

    def stop(self, reason: str) -> None:
        """An attended test that has not begun leaves no record."""
        self.send(Command.DISCARD if self.job.setup.attended else Command.ABORT, reason)

    def fail(self, error: BaseException) -> None:
        """Trips the rig, since the client can no longer be relied on to watch it."""
        self._send(JobCommand(self.job.number, failure_of(error, "the program that ran the test")))

    def poll(self, timeout: float = 0.0) -> list[Update]:
        """The updates since the last call, waiting up to `timeout` for the first."""
        with self._news:
            self._news.wait_for(lambda: self._untaken or self.ended, timeout)
            updates = self._untaken
            self._untaken = []
        return updates

    def wait(self) -> None:
        while self.running:
            self.poll(0.1)

    def finish(self) -> Result | None:
        """Waits for the end. Returns the record's result, or None if none was to be kept."""
        self.wait()
        from rigcontrol.record.reader import read_summary  # HDF5 takes no memory while the test runs.

        record = self.job.place_of_record
        trouble = self.trouble
        last = self.latest
        if record and trouble is None and journal_path(record).exists():
            trouble = try_to_finish(self.job.record_order)
        if trouble and trouble.rig_loaded:
            raise RigLoaded(trouble.text)
        if trouble:
            raise InputError(trouble.text) if trouble.before_start else RecordLost(trouble.text)
        if last is None:
            raise InputError("the control process ended before it reached the rig; nothing was moved")
        if record is None and (last.armed or (last.has_armed and last.rest is None)):
            raise RecordLost(
                "control ended while the rig was armed, and the load was NOT confirmed off; keep clear"
            )
        if record and not record.exists() and last.has_armed:
            raise RecordLost(f"{record}: was removed or moved just as the test ended; look for it")
        return read_summary(record) if record and record.exists() else None

    def deliver(self, update: Update | None) -> None:
        """The connection passes each update here, and None at the end."""
        with self._news:
            if update is None:
                self.ended = True
            else:
                self.latest = update
                if update.events or len(self._untaken) < _MOST_UNTAKEN:
                    self._untaken.append(update)
            self._news.notify_all()
