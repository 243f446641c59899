"""Keeps the journal and makes the record: inline in virtual time, and as a process of its own in real time.

If the recorder's process dies, control trips the rig at once and closes it (see control/process.py). It then makes
the record itself, from the frames that `RemoteRecorder` has kept. A disk that stalls for 2 s also trips the rig.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.processes.links import Closed, Link, Outbox, receive, send
from rigcontrol.record.framing import journal_path
from rigcontrol.record.journal_writer import JournalWriter
from rigcontrol.runtime.record_messages import JobError, RecordEnded, RecordOrder
from rigcontrol.storage.writing import remove

_LONGEST_STALL = 2.0

_log = logging.getLogger(__name__)


class Saved(NamedTuple):
    """The recorder's answer to each frame."""

    job: int
    trouble: str | None


class _Finish(NamedTuple):
    discard: bool


class LocalRecorder:
    """Writes one job's journal in this process, and then makes its record."""

    def __init__(
        self, order: RecordOrder, publish: Callable[[RecordEnded], None] = lambda message: None
    ) -> None:
        self._order = order
        self._publish = publish
        self._journal: JournalWriter | None = None
        self.trouble: str | None = None

    @property
    def started(self) -> bool:
        return self._journal is not None and self.trouble is None

    def save(self, frame: bytes, run_time: float) -> None:
        try:
            if self._journal is None and self.trouble is None and self._order.record:
                self._journal = self._order.open_journal(
                    self._order.record, self._order.rescue_folder / self._order.record.name
                )
            if self._journal:
                self._journal.append(frame, run_time)
                self.trouble = self.trouble or self._journal.rescue
        except InputError as error:
            self.trouble = str(error)
        except Exception as error:
            cause = getattr(error, "strerror", None) or repr(error)
            self.trouble = self.trouble or f"the record cannot be written ({cause}); check the disk"

    def finish(self, discard: bool) -> None:
        threading.Thread(
            target=lambda: self._publish(RecordEnded(self.close(discard))), name="recorder"
        ).start()

    def close(self, discard: bool = False) -> JobError | None:
        """Makes the record, and says so if it cannot."""
        if self._journal is None or self._order.record is None:
            return JobError(self.trouble) if self.trouble else None
        with suppress(OSError):  # The record is then made from what did reach the disk.
            self._journal.close()
        if discard:
            remove(journal_path(self._journal.record))
            return None
        return try_to_finish(self._order)


def try_to_finish(order: RecordOrder) -> JobError | None:
    from rigcontrol.record.finish import finish_record

    record = order.place_of_record
    assert record is not None
    try:
        finish_record(record)
    except InputError as error:
        _log.error("%s", error)
        return JobError(str(error), before_start=False)
    except Exception as error:
        _log.exception("%s cannot be written", record)
        remedy = f'fix that, then run: rigcontrol recover "{record}"'
        cause = getattr(error, "strerror", None) or repr(error)
        return JobError(f"{record}: cannot be written ({cause}); {remedy}", before_start=False)
    _log.info("made %s", record)
    return None


def recorder_main(links: dict[str, Link]) -> None:
    control = links["control"]
    guardian = links["guardian"]
    client = links["client"]
    recorder = None
    number = 0
    send(control, "ready")
    # The guardian only sends once control is dead, so this is the order of time.
    for link in (control, guardian):
        while (message := receive(link)) is not Closed:
            if isinstance(message, RecordOrder):
                recorder = LocalRecorder(message)
                number = message.job
            elif recorder and isinstance(message, _Finish):
                send(client, RecordEnded(recorder.close(message.discard)))
                recorder = None
            elif recorder and (link is control or recorder.started or recorder.trouble):
                recorder.save(*message)
                if link is control:
                    send(control, Saved(number, recorder.trouble))
    if recorder:
        send(client, RecordEnded(recorder.close()))


class RemoteRecorder:
    """Control's side of the recorder. It keeps each frame until that is acknowledged."""

    def __init__(self, link: Link) -> None:
        self._outbox = Outbox(link)
        self._unsaved: deque[tuple[bytes, float]] = deque()
        self._dead = False

    def begin(self, order: RecordOrder, is_idle: bool) -> "RemoteRecorder":
        self._order = order
        self._unsaved.clear()
        self.started = False
        self.trouble: str | None = None
        if not is_idle:
            self._outbox.put(order)
        return self

    def save(self, frame: bytes, run_time: float) -> None:
        self._unsaved.append((frame, run_time))
        self._outbox.put((frame, run_time))
        if run_time - self._unsaved[0][1] > _LONGEST_STALL:
            self.trouble = self.trouble or f"the disk has taken nothing for {_LONGEST_STALL:g} s; check it"

    def finish(self, discard: bool) -> None:
        self._outbox.put(_Finish(discard))

    def receive(self, message: object) -> None:
        if isinstance(message, Saved) and message.job == self._order.job:
            self._unsaved.popleft()
            self.trouble = self.trouble or message.trouble
            self.started = message.trouble is None
        self._dead |= message is Closed

    def close(self, discard: bool) -> JobError | None:
        """Once the rig is safe and closed. If the recorder has died, control finishes its work."""
        self.finish(discard)
        self._outbox.drain(None)
        record = self._order.place_of_record
        if not self._dead or not record or not self._unsaved:
            return None
        with suppress(OSError, InputError):
            journal = JournalWriter(record, self._order.rescue_folder / record.name, new=False)
            try:
                for frame in self._unsaved:
                    journal.append(*frame)
            finally:
                journal.close()
        return try_to_finish(self._order)
