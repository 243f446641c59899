"""The safety state machine. It alone decides what the outputs may do."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto


class State(StrEnum):
    DISARMED = "disarmed"  # No output moves.
    MANUAL = "manual"  # The operator jogs and sets small loads, under reduced limits.
    RUNNING = "running"
    PAUSED = "paused"  # The load is held and the brace stays live.
    UNLOADING = "unloading"  # The brace is held and the load comes off.
    RELEASING = "releasing"  # The load is confirmed off, and the brace goes back.
    TRIPPED = "tripped"  # No output moves until a reset.


class Event(Enum):
    ARM = auto()
    ARM_MANUAL = auto()
    PAUSE = auto()
    RESUME = auto()
    STOP = auto()  # The test is over or aborted, or a rig found loaded is to be unloaded.
    LOAD_OFF = auto()  # The load cell confirms it.
    LOAD_BACK = auto()
    AT_REST = auto()  # The brace is back, or has to stay where it is.
    RESET = auto()


_TRANSITIONS = {
    (State.DISARMED, Event.ARM): State.RUNNING,
    (State.DISARMED, Event.STOP): State.UNLOADING,
    (State.DISARMED, Event.ARM_MANUAL): State.MANUAL,
    (State.MANUAL, Event.STOP): State.UNLOADING,
    (State.RUNNING, Event.PAUSE): State.PAUSED,
    (State.RUNNING, Event.STOP): State.UNLOADING,
    (State.PAUSED, Event.RESUME): State.RUNNING,
    (State.PAUSED, Event.STOP): State.UNLOADING,
    (State.UNLOADING, Event.LOAD_OFF): State.RELEASING,
    (State.UNLOADING, Event.AT_REST): State.DISARMED,
    (State.RELEASING, Event.LOAD_BACK): State.UNLOADING,
    (State.RELEASING, Event.AT_REST): State.DISARMED,
    (State.TRIPPED, Event.RESET): State.DISARMED,
}
_NEEDS_HEALTHY_INPUTS = (Event.ARM, Event.ARM_MANUAL, Event.RESUME, Event.RESET)


@dataclass
class Safety:
    state: State = State.DISARMED
    # The first cause of a trip. It stays until a reset.
    cause: str | None = None
    # Whether it has ever left rest.
    has_armed: bool = False

    @property
    def at_rest(self) -> bool:
        return self.state is State.DISARMED or self.state is State.TRIPPED

    def handle(self, event: Event, healthy: bool = False) -> bool:
        """Returns whether the event was allowed."""
        following = _TRANSITIONS.get((self.state, event))
        if following is None or (event in _NEEDS_HEALTHY_INPUTS and not healthy):
            return False
        if event is Event.RESET:
            self.cause = None
        self.state = State.TRIPPED if following is State.DISARMED and self.cause is not None else following
        self.has_armed |= not self.at_rest
        return True

    def trip(self, cause: str) -> None:
        if self.cause is None:
            self.cause = cause
        self.state = State.TRIPPED if self.at_rest else State.UNLOADING
