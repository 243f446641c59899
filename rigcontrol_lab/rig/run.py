"""A test on an open rig."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from rigcontrol.control.commands import Command
from rigcontrol.methods.base import Test
from rigcontrol.outcomes import Outcome, Result
from rigcontrol.runtime.client.session import Session
from rigcontrol.runtime.messages import Update
from rigcontrol_lab.rig._backends import SimOptions, summary_as_named
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.client import RigClient

if TYPE_CHECKING:
    from rigcontrol_lab.records.reading import Record


class Run:
    """A test that is under way. A command that comes too late, or a second time, does no harm."""

    def __init__(
        self,
        client: RigClient,
        test: Test,
        out: Path,
        attended: bool = False,
        override: str | None = None,
        options: SimOptions | None = None,
    ) -> None:
        self._client = client
        self._out = out
        self._aborted = False
        self._notes: list[str] = []
        job = make_job(test, client.loaded, out, attended, override, client.operator)
        self._session: Session = client.begin(job, test, options or SimOptions())

    def __iter__(self) -> Iterator[Update]:
        """Ends with the test. One that could not begin raises its `InputError` here."""
        while self._session.running:
            yield from self._session.poll(0.1)
        _ = self.result

    def abort(self, reason: str = "aborted by the script") -> None:
        if not self._aborted:
            self._aborted = True
            self._session.send(Command.ABORT, str(reason))

    def pause(self) -> None:
        self._session.send(Command.PAUSE)

    def resume(self) -> None:
        self._session.send(Command.RESUME)

    def note(self, text: str) -> None:
        """Once the test has ended, the note is added to its record."""
        if self._session.ended and self.result.record:
            self._add_notes([str(text)])
            del self.result
            self.__dict__.pop("record", None)
        else:
            self._notes.append(str(text))
            self._session.send(Command.NOTE, str(text))

    @cached_property
    def result(self) -> Result:
        """Waits for the end."""
        cancelled = {"outcome": Outcome.ABORTED, "reason": "cancelled before arming; no record was kept"}
        if (result := self._client.wait_for_end(self._session).finish()) is None:
            return Result(cancelled)
        late = Counter(self._notes) - Counter(result.notes)  # These came as the test ended.
        return summary_as_named(self._add_notes(late.elements()) if late else result, self._out)

    @cached_property
    def record(self) -> "Record":
        """Waits for the end."""
        from rigcontrol_lab.records.reading import load_record

        result = self.result
        return replace(load_record(self._place), result=result)

    def _add_notes(self, texts: Iterable[str]) -> Result:
        """Adds them to the finished record. HDF5 is loaded only now, so that it takes no memory during the test."""
        from rigcontrol_lab.records.reading import add_note, read_summary

        for text in texts:
            add_note(self._place, text)
        return read_summary(self._place)

    @property
    def _place(self) -> Path:
        """The caller may have changed its folder since it named the record."""
        return self._session.job.place_of_record or self._out
