"""Carries questions to a lab's own brace laws, and their answers back. In real time it never waits for one."""

import threading
import time
from collections.abc import Iterator, Sequence

from rigcontrol.braces.answered import AnsweredLaw, OwnLaw
from rigcontrol.braces.process import TIME_TO_ANSWER, TIME_TO_START, LawError, LawProcess
from rigcontrol.runtime.priority import drop_priority

# In real time, a law is late this long after its last answer, if it has had a third of that for its question.
_LONGEST_SILENCE = 0.3


class OwnLaws:
    """Holds the process of each of a job's own laws. Its methods raise `LawError`."""

    def __init__(self, laws: Sequence[OwnLaw], timed: bool) -> None:
        self._laws = laws
        self._timed = timed
        self._processes: list[LawProcess] = []
        self._made = 0
        self._closed = False
        self._began = time.monotonic()
        self._asked_at: dict[int, float] = {}
        self._answered_at: dict[int, float] = {}
        if laws and timed:
            # A process takes the priority of the thread that starts it, and a law must not have that of control.
            threading.Thread(target=self._start, daemon=True).start()
        elif laws:
            self._start()

    def are_ready(self) -> bool:
        while self._made < len(self._laws):
            waited = time.monotonic() - self._began > TIME_TO_START
            if len(self._processes) <= self._made:
                if waited:
                    raise LawError(f"{self._laws[self._made].title} could not be started")
                return False
            process = self._processes[self._made]
            if self._timed and not (waited or process.has_replied()):
                return False
            process.reply(0.0 if self._timed else TIME_TO_START)
            self._made += 1
        return True

    def answers(self, laws: Sequence[AnsweredLaw]) -> Iterator[tuple[int, tuple[float, float] | None]]:
        """Sends any new questions, and yields each answer that has come, with its law's place."""
        for place, law in enumerate(() if self._closed else laws):
            if law.question is None:
                continue
            process = self._processes[place]
            now = time.monotonic()
            if place not in self._asked_at:
                self._asked_at[place] = now
                process.ask(law.question)
            if not self._timed or process.has_replied():
                del self._asked_at[place]
                self._answered_at[place] = now
                yield place, process.reply(TIME_TO_ANSWER)
                continue
            silence = now - self._answered_at.get(place, self._asked_at[place])
            if silence > _LONGEST_SILENCE and now - self._asked_at[place] > _LONGEST_SILENCE / 3:
                raise LawError(f"{law.own.title} gave no new answer in {_LONGEST_SILENCE} s")

    def close(self) -> None:
        self._closed = True
        while self._processes:
            self._processes.pop().close()

    def _start(self) -> None:
        if self._timed:
            drop_priority()
        for law in self._laws:
            self._processes.append(LawProcess(law))
        if self._closed:
            self.close()
