"""What a rig is asked to do, and the messages that pass between its processes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.analysis.forecast import Forecast, Forecasting
from rigcontrol.control.commands import Awaited, Instruction, Reply
from rigcontrol.control.events import LogEntry, Rest, Trip
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.control.safety.states import State
from rigcontrol.control.setup import ControlSetup
from rigcontrol.files import new_rescue_folder
from rigcontrol.port import Backend
from rigcontrol.record.journal_writer import JournalWriter
from rigcontrol.rig import Rig
from rigcontrol.runtime.failure import Failure
from rigcontrol.runtime.record_messages import JobError, RecordEnded, RecordOrder
from rigcontrol.runtime.timing import LoopTiming

# The number of the job that has the rig between the others. It reads, and allows manual control.
IDLE_JOB = 0


@dataclass(frozen=True)
class Job:
    """Describes one run of a plan on an open rig, such as a test or a stage of commissioning."""

    setup: ControlSetup
    record: Path | None = None
    # For the record: its root attributes, and its /setup.
    attributes: Mapping[str, Any] = field(default_factory=dict)
    description: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    # Only take the load off a rig that was left loaded.
    unload_only: bool = False
    # Send the client every block's values, for plots.
    trace: bool = False
    open_journal: Callable[[Path, Path], JournalWriter] = JournalWriter
    number: int = 1
    # In virtual time: how many times faster than real time. At zero, the idle job lets no time pass.
    speed: float = inf
    # For the factory's `mount`: what a simulated rig is to hold from this job on.
    mounting: object = None
    # The channel whose shunt the card is to switch on. Such a job must only listen.
    shunted: str | None = None
    forecasting: Forecasting | None = None
    rescue_folder: Path = field(default_factory=new_rescue_folder)

    @property
    def record_order(self) -> RecordOrder:
        return RecordOrder(self.number, self.record, self.rescue_folder, self.open_journal)

    @property
    def place_of_record(self) -> Path | None:
        return self.record_order.place_of_record

    @property
    def outline(self) -> "Job":
        """The job without its plan, for the guardian, which must not wait to import a method."""
        return replace(
            self, setup=replace(self.setup, plan=Plan(())), description={}, mounting=None, forecasting=None
        )

    @property
    def harmless(self) -> bool:
        """Whether it may begin on a rig that is tripped or loaded."""
        return self.number == IDLE_JOB or self.unload_only or self.setup.plan.only_listens


Mount = Callable[[Any, Any], None]


@dataclass(frozen=True)
class BackendFactory:
    """How to reach a rig. The openers are sent to the processes that call them."""

    open_backend: Callable[[], Backend]
    # For the guardian, once control is dead. Without it the rig runs in virtual time.
    open_standby: Callable[[], Backend] | None = None
    # Programs that give the same key cannot run at once.
    key: str | None = None
    pids: Mapping[str, int] = field(default_factory=dict)
    # The guardian calls it at its start, to load whatever would make `open_standby` slow.
    warm_up: Callable[[], object] | None = None
    # Called once the processes have their openers.
    handed_over: Callable[[], None] = lambda: None
    # Control calls it with the backend and a job's `mounting`.
    mount: Mount | None = None


class JobCommand(NamedTuple):
    """Names the job that a command is for, so that one that comes late cannot reach the next."""

    job: int
    instruction: Instruction | Failure


class CloseRequest(NamedTuple):
    """Asks control to abort its job and close the rig."""

    reason: str


class Task(NamedTuple):
    """Work that takes several stages, such as a commissioning. The rig is disarmed between two of them."""

    name: str
    # It counts from 1.
    stage: int
    stages: int
    # Whether the rig arms for a stage with no prompt.
    moves_unasked: bool


@dataclass(frozen=True)
class Update:
    """Tells a client how the rig stands, some 25 times a second. Values are SI."""

    job: int
    time: float
    state: State
    step: str
    step_index: int
    progress: float
    time_left: float
    # Not numbers while the DAQ card gives no samples.
    values: Mapping[str, float]
    waiting_for: Awaited | None
    prompt: str
    problems: Sequence[str]
    # Says so if a load cell shows a load while the rig is at rest.
    loaded: str | None
    # It stays from one job to the next, until a reset.
    trip: Trip | None
    rest: Rest | None
    events: Sequence[LogEntry]
    replies: Sequence[Reply]
    timing: Mapping[str, LoopTiming]
    # A row for each block since the last update, if the job asks for it; see `trace_columns`.
    trace: Sequence[Sequence[float]] = ()
    has_armed: bool = False
    # Whether this job has yet to arm, and will do so with no prompt.
    will_arm: bool = False
    # These two are added on the client's side.
    forecast: Forecast | None = None
    task: Task | None = None

    @property
    def armed(self) -> bool:
        return self.state not in (State.DISARMED, State.TRIPPED)

    @property
    def keep_clear(self) -> bool:
        """Whether the rig can move now, or will move again without asking."""
        return self.armed or self.will_arm or (self.task is not None and self.task.moves_unasked)


class JobEnded(NamedTuple):
    """Tells a client that control has gone on to the next job."""

    job: int


class ExitReport(NamedTuple):
    """Tells a client of a trip when no controller is left to send an update."""

    trip: Trip
    events: Sequence[LogEntry]


Publish = Callable[[Update | JobError | JobEnded | RecordEnded | ExitReport], None]


def trace_columns(rig: Rig) -> list[str]:
    return ["time", *rig.channels, *(f"{name}/volts" for name in rig.channels)]
