"""Takes a transducer's readings at the rig. The technician is shown each `Progress`, and may give an `Answer`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

from rigcontrol.errors import CutShort, InputError
from rigcontrol.mechanics.strength import Column
from rigcontrol.runtime.messages import Job, trace_columns
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.steadiness import Steadiness
from rigcontrol_lab.rig._backends import SimOptions
from rigcontrol_lab.rig.client import RigClient

_STEEL_BLOCK = Column(0.3, 0.1, 0.1, 200e9, 0.0)
_RAIL = 0.99
TIMEOUT = 60.0
_POLL = 0.05
# With nobody there, a point is tried this often. A load may still be creeping when its reference is read.
_MOST_SETBACKS = 3


class Action(Enum):
    """Names what a technician can be asked for, and can answer."""

    WAIT = auto()
    ARM = auto()
    TAKE = auto()
    SAVE = auto()
    # Only as an answer, with the point's number as what was typed.
    RETAKE = auto()


@dataclass(frozen=True)
class Progress:
    """Tells the technician what to do, and how the signal stands."""

    instruction: str
    # What the technician is asked for.
    action: Action
    steady: bool
    volts: float
    points: Sequence[Point] = ()
    # Empty if there is nothing to type.
    typing_hint: str = ""
    problem: str = ""


@dataclass(frozen=True)
class Answer:
    """Holds what the technician has chosen and typed."""

    action: Action
    typed: str = ""


# It is called some 20 times a second. It may wait for a person, unless the rig is armed.
Technician = Callable[[Progress], Answer | None]


class ReadingSession(ABC):
    """Takes readings of one channel, each once the signal is steady."""

    def __init__(self, client: RigClient, name: str, job: Job, unattended: bool) -> None:
        self._client = client
        self._name = name
        self._unattended = unattended
        self._channel = client.loaded.rig.channels[name]
        self._column = trace_columns(client.loaded.rig).index(f"{name}/volts")
        self._steadiness = Steadiness()
        self._problem = ""
        self._give_up = 0.0
        # What was typed for the reading that is waiting for a steady signal.
        self._taking: str | None = None
        self._finished = False
        self._setbacks = 0
        self._session = client.begin(replace(job, trace=True), None, SimOptions(column=_STEEL_BLOCK))

    def work(self, technician: Technician) -> None:
        session = self._session
        try:
            while session.running and not self._finished:
                self._take_in(_POLL)
                if session.latest and session.running:
                    self._deal_with(technician)
        except BaseException as error:
            self._client.give_up(session, error)
            raise
        else:
            session.stop("the readings are taken")
            session.finish()
        finally:
            if not self._client.trip:
                self._client.clear_faults()  # Or the simulated weights would stay on.
        if self._client.trip or not self._complete:
            cause = self._client.trip.cause if self._client.trip else "it was aborted"
            raise CutShort(f"The rig stopped: {cause}. Any points so far are kept.")

    @property
    def _complete(self) -> bool:
        return self._finished

    @property
    def _steady(self) -> bool:
        return self._steadiness.steady and abs(self._steadiness.volts) < _RAIL * self._channel.range

    @abstractmethod
    def _advance(self) -> None: ...

    @abstractmethod
    def _progress(self) -> Progress: ...

    @abstractmethod
    def _handle_answer(self, answer: Answer) -> None: ...

    def _deal_with(self, technician: Technician) -> None:
        self._try(self._advance)
        if self._finished:
            return
        progress = self._progress()
        answer = technician(
            replace(progress, action=Action.WAIT)
            if self._unattended and progress.action is Action.TAKE
            else progress
        )
        if self._unattended and progress.action is not Action.WAIT:
            answer = Answer(progress.action)
        if answer:
            self._problem = ""
            self._take_in(0.0)
            self._try(partial(self._handle_answer, answer))

    def _try(self, step: Callable[[], None]) -> None:
        try:
            step()
            if self._taking is not None and time.monotonic() > self._give_up:
                raise InputError("the signal does not settle, or is saturated; check the transducer")
        except InputError as error:
            self._problem = str(error)
            self._taking = None
            self._setbacks += 1
            if self._unattended and (self._setbacks >= _MOST_SETBACKS or time.monotonic() > self._give_up):
                raise

    def _take_in(self, timeout: float) -> None:
        for update in self._session.poll(timeout):
            for row in update.trace:
                self._steadiness.add(row[0], row[self._column])

    def _start_afresh(self, applied: float | None = None) -> None:
        """Forgets the signal so far. On the simulated machine, `applied` is first put on the transducer."""
        since = self._session.latest.time if self._session.latest else 0.0
        if self._client.console and applied is not None:
            since = self._client.console.apply(self._name, applied)
        self._steadiness.restart(since)
        self._give_up = time.monotonic() + TIMEOUT
