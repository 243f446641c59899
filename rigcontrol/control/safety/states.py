"""The safety state machine. Its state alone decides whether the pressure is on and which axes may move.

`permissions` says what each state allows. `COMMANDS` says what the operator's commands do in each state, and
`EVENTS` lists every other change of state. safe_sequence.py does the work of the states that take the load off.

The pressure is switched through the rig's heartbeat and enable lines. A rig that has neither cannot dump it, and
there "off" means only that the rams are commanded to no load.
"""

from enum import Enum, IntEnum, StrEnum, auto
from typing import NamedTuple

from rigcontrol.control.commands import Command
from rigcontrol.control.events import Trip
from rigcontrol.control.safety.policy import Phase


class State(StrEnum):
    """The state of the rig as operators and scripts see it. Each stands for one or more safety states."""

    DISARMED = auto()
    MANUAL = auto()
    RUNNING = auto()
    PAUSED = auto()
    UNLOADING = auto()
    RELEASING = auto()
    TRIPPED = auto()


class SafetyState(IntEnum):
    """Every state that the controller can be in. Each block looks it up often, and an integer is quick to find."""

    STARTING = auto()  # The record's journal is not on disk yet, so the rig cannot be armed.
    IDLE = auto()
    ARMING = auto()  # Each output takes up the measured state of the rig, before the pressure comes on.
    ARMING_PAUSED = auto()
    ARMING_MANUAL = auto()
    MANUAL = auto()  # The operator jogs and sets small loads, under reduced limits.
    RUNNING = auto()
    PAUSED = auto()  # The load is held, and the braces still follow their curves.
    RAMPING_DOWN = auto()  # The load comes off under feedback.
    BACKING_OFF = auto()  # The rams leave the unloaded specimen.
    CONFIRMING_BREAK = auto()  # The load is dumped, while the judge decides between a break and a trip.
    DUMPING = auto()  # The load is dumped, and the load cells must confirm that it is off.
    PROVING = auto()  # The braces bend the unloaded specimen a little, to check their sensors.
    RELEASING = auto()  # The load is off, and the braces go back to where they began.
    DUMPING_AGAIN = auto()  # Proving or releasing was cut short, so the braces stay where they are.
    TRIPPED = auto()  # The rig is at rest after a trip, and only a reset ends this.


_S = SafetyState

ARMING_STATES = (_S.ARMING, _S.ARMING_PAUSED, _S.ARMING_MANUAL)
AT_REST_STATES = (_S.STARTING, _S.IDLE, _S.TRIPPED)
_TESTING_STATES = (_S.ARMING, _S.ARMING_PAUSED, _S.RUNNING, _S.PAUSED)

PUBLIC_STATE = {
    _S.STARTING: State.DISARMED,
    _S.IDLE: State.DISARMED,
    _S.ARMING: State.RUNNING,
    _S.ARMING_PAUSED: State.PAUSED,
    _S.ARMING_MANUAL: State.MANUAL,
    _S.MANUAL: State.MANUAL,
    _S.RUNNING: State.RUNNING,
    _S.PAUSED: State.PAUSED,
    _S.RAMPING_DOWN: State.UNLOADING,
    _S.BACKING_OFF: State.UNLOADING,
    _S.CONFIRMING_BREAK: State.UNLOADING,
    _S.DUMPING: State.UNLOADING,
    _S.PROVING: State.RELEASING,
    _S.RELEASING: State.RELEASING,
    _S.DUMPING_AGAIN: State.UNLOADING,
    _S.TRIPPED: State.TRIPPED,
}

# This is the column of the alarm policy that holds while a test is armed, if its specimen is whole.
PHASE_OF_A_TEST = {
    _S.ARMING: Phase.TESTING,
    _S.ARMING_PAUSED: Phase.TESTING,
    _S.RUNNING: Phase.TESTING,
    _S.PAUSED: Phase.TESTING,
    _S.RAMPING_DOWN: Phase.UNLOADING,
    _S.BACKING_OFF: Phase.UNLOADING,
    _S.CONFIRMING_BREAK: Phase.BROKEN,
    _S.DUMPING: Phase.DUMPING,
    _S.PROVING: Phase.DUMPING,
    _S.RELEASING: Phase.DUMPING,
    _S.DUMPING_AGAIN: Phase.DUMPING,
}


class Motion(Enum):
    """Says what the output of an axis may do."""

    HELD = auto()
    UNLOAD = auto()  # A ram is commanded to no load, a valve is shut, and a frame goes back.
    FREE = auto()


class Permissions(NamedTuple):
    """Holds what a state allows. The controller applies it to the pressure lines, and at every tick of every axis."""

    pressure: bool = False
    rams: Motion = Motion.HELD
    braces: Motion = Motion.HELD


def permissions(state: SafetyState) -> Permissions:
    if state in (_S.RUNNING, _S.PAUSED, _S.MANUAL):
        return Permissions(pressure=True, rams=Motion.FREE, braces=Motion.FREE)
    if state in ARMING_STATES:
        return Permissions(rams=Motion.FREE, braces=Motion.FREE)
    # Above its Euler load a column stands only because it is braced, so the braces hold until the load is off.
    if state in (_S.RAMPING_DOWN, _S.BACKING_OFF):
        return Permissions(pressure=True, rams=Motion.FREE)
    if state in (_S.CONFIRMING_BREAK, _S.DUMPING, _S.DUMPING_AGAIN):
        return Permissions(rams=Motion.UNLOAD)
    if state in (_S.PROVING, _S.RELEASING):
        return Permissions(rams=Motion.UNLOAD, braces=Motion.FREE)
    return Permissions()


# For each state: the commands that it accepts, and the state that each leads to. Any other command is refused.
# Stop on the screen, Esc and Ctrl-C are all ABORT. It ends a test that has no result yet as "aborted", and it
# restarts the wait for the load cells. The wired stop button is a TRIP, or at rest it only bars arming.
COMMANDS: dict[SafetyState, dict[Command, SafetyState]] = {
    _S.STARTING: {Command.ABORT: _S.STARTING, Command.PROCEED: _S.STARTING},
    _S.IDLE: {
        Command.ABORT: _S.IDLE,
        Command.PROCEED: _S.IDLE,
        Command.ARM: _S.ARMING,
        Command.MANUAL: _S.ARMING_MANUAL,
    },
    _S.ARMING: {Command.ABORT: _S.DUMPING, Command.PAUSE: _S.ARMING_PAUSED},
    _S.ARMING_PAUSED: {Command.ABORT: _S.DUMPING, Command.RESUME: _S.ARMING},
    _S.ARMING_MANUAL: {
        Command.ABORT: _S.DUMPING,
        Command.END_MANUAL: _S.DUMPING,
        Command.JOG: _S.ARMING_MANUAL,
        Command.SET_LOAD: _S.ARMING_MANUAL,
    },
    _S.MANUAL: {
        Command.ABORT: _S.RAMPING_DOWN,
        Command.END_MANUAL: _S.RAMPING_DOWN,
        Command.JOG: _S.MANUAL,
        Command.SET_LOAD: _S.MANUAL,
    },
    _S.RUNNING: {Command.ABORT: _S.RAMPING_DOWN, Command.PROCEED: _S.RUNNING, Command.PAUSE: _S.PAUSED},
    _S.PAUSED: {Command.ABORT: _S.RAMPING_DOWN, Command.PROCEED: _S.PAUSED, Command.RESUME: _S.RUNNING},
    _S.RAMPING_DOWN: {Command.ABORT: _S.RAMPING_DOWN},
    _S.BACKING_OFF: {Command.ABORT: _S.RAMPING_DOWN},
    # The load is already being dumped, and a stop must not hide a break from the record.
    _S.CONFIRMING_BREAK: {},
    _S.DUMPING: {Command.ABORT: _S.DUMPING},
    # The load is off, and the braces finish their move.
    _S.PROVING: {Command.ABORT: _S.PROVING},
    _S.RELEASING: {Command.ABORT: _S.RELEASING},
    _S.DUMPING_AGAIN: {Command.ABORT: _S.DUMPING_AGAIN},
    _S.TRIPPED: {Command.ABORT: _S.TRIPPED, Command.RESET: _S.IDLE},
}
_NEED_HEALTHY_INPUTS = (Command.PROCEED, Command.ARM, Command.MANUAL, Command.RESUME, Command.RESET)


class Event(Enum):
    """Names something that the controller has found, which may change its state."""

    JOURNAL_ON_DISK = auto()
    TAKE_OVER = auto()  # This controller is to unload a rig that another one left.
    ARMED = auto()
    HOLD = auto()  # An interlock whose action is "hold" has raised its alarm.
    TEST_ENDED = auto()
    POSSIBLE_BREAK = auto()
    BREAK_JUDGED = auto()
    RAMPED_DOWN = auto()
    DUMP = auto()  # Unloading under feedback is over, or is not possible.
    LOAD_OFF = auto()
    LOAD_OFF_TO_PROVE = auto()
    PROVED = auto()
    LOAD_BACK = auto()
    AT_REST = auto()
    TRIP = auto()


# Each row has an event, the states in which it counts, and the state that it leads to. In other states it does nothing.
EVENTS: list[tuple[Event, tuple[SafetyState, ...], SafetyState]] = [
    (Event.JOURNAL_ON_DISK, (_S.STARTING,), _S.IDLE),
    (Event.TAKE_OVER, (_S.STARTING, _S.IDLE), _S.DUMPING),
    (Event.ARMED, (_S.ARMING,), _S.RUNNING),
    (Event.ARMED, (_S.ARMING_PAUSED,), _S.PAUSED),
    (Event.ARMED, (_S.ARMING_MANUAL,), _S.MANUAL),
    (Event.HOLD, (_S.ARMING,), _S.ARMING_PAUSED),
    (Event.HOLD, (_S.RUNNING,), _S.PAUSED),
    (Event.TEST_ENDED, (_S.RUNNING, _S.PAUSED), _S.RAMPING_DOWN),
    (Event.POSSIBLE_BREAK, _TESTING_STATES, _S.CONFIRMING_BREAK),
    (Event.BREAK_JUDGED, (_S.CONFIRMING_BREAK,), _S.DUMPING),
    (Event.RAMPED_DOWN, (_S.RAMPING_DOWN,), _S.BACKING_OFF),
    (Event.DUMP, (_S.RAMPING_DOWN, _S.BACKING_OFF), _S.DUMPING),
    (Event.LOAD_OFF, (_S.DUMPING,), _S.RELEASING),
    (Event.LOAD_OFF_TO_PROVE, (_S.DUMPING,), _S.PROVING),
    (Event.PROVED, (_S.PROVING,), _S.RELEASING),
    (Event.LOAD_BACK, (_S.PROVING, _S.RELEASING), _S.DUMPING_AGAIN),
    # While a trip is latched, this leads to TRIPPED instead.
    (Event.AT_REST, (_S.DUMPING, _S.RELEASING, _S.DUMPING_AGAIN), _S.IDLE),
    (Event.TRIP, (_S.STARTING, _S.IDLE), _S.TRIPPED),
    (Event.TRIP, (*_TESTING_STATES, _S.ARMING_MANUAL, _S.MANUAL), _S.DUMPING),
    (Event.TRIP, (_S.RAMPING_DOWN, _S.BACKING_OFF, _S.CONFIRMING_BREAK), _S.DUMPING),
    (Event.TRIP, (_S.PROVING, _S.RELEASING), _S.DUMPING_AGAIN),
]
_AFTER_EVENT = {(state, event): following for event, states, following in EVENTS for state in states}


class SafetyMachine:
    """Holds the state, and changes it only as the two tables say."""

    def __init__(self) -> None:
        self._state = _S.STARTING
        # These two follow from the state. They are kept, since every block asks for them several times.
        self.allows = permissions(self._state)
        self.at_rest = True
        # The first trip stays until a reset.
        self.trip: Trip | None = None
        # These two remember what has been. Under manual control, alarms have other limits and answers.
        self.has_armed = False
        self.armed_for_manual = False

    @property
    def state(self) -> SafetyState:
        return self._state

    def accept(self, command: Command, healthy: bool = False) -> bool:
        """Returns whether the command is allowed now. One that is not changes nothing."""
        following = COMMANDS[self._state].get(command)
        if following is None or (command in _NEED_HEALTHY_INPUTS and not healthy):
            return False
        if command == Command.RESET:
            self.trip = None
        self._enter(following)
        return True

    def handle(self, event: Event) -> None:
        self._enter(_AFTER_EVENT.get((self._state, event), self._state))

    def latch(self, trip: Trip) -> None:
        self.trip = self.trip or trip
        self.handle(Event.TRIP)

    def _enter(self, state: SafetyState) -> None:
        self._state = _S.TRIPPED if state is _S.IDLE and self.trip else state
        self.allows = permissions(self._state)
        self.at_rest = self._state in AT_REST_STATES
        if self.at_rest:
            self.armed_for_manual = False
        else:
            self.has_armed = True
        if state is _S.ARMING_MANUAL:
            self.armed_for_manual = True
