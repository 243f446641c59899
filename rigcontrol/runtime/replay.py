"""Feeds a record's volts and inputs through today's controller, and compares what it does with what was done."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import isclose
from pathlib import Path

import h5py
import numpy as np

from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.controller import Controller
from rigcontrol.control.events import EventKind, LogEntry
from rigcontrol.control.handover import Start
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.control.setup import ControlSetup
from rigcontrol.errors import InputError
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_events
from rigcontrol.record.recorded_test import recorded_test
from rigcontrol.record.replay_inputs import REPLAY_COLUMNS, ReplayInput
from rigcontrol.rig import Rig, parse_rig
from rigcontrol.units import QuantityKind, System, show

# Another computer may round the last digits otherwise.
_CLOSE = {"rel_tol": 1e-7, "abs_tol": 1e-10}
_COMPARED = (EventKind.STEP, EventKind.HOLD, EventKind.TRIP, EventKind.RESULT, EventKind.RETRACTION)
_BLOCKS_PER_READ = 4096


@dataclass(frozen=True)
class TimedText:
    """Holds the words of an event, and its time."""

    time_s: float
    text: str


@dataclass(frozen=True)
class Difference:
    """Describes a place at which the replay did not do what the record shows."""

    time_s: float
    what: str
    recorded: str
    replayed: str


@dataclass(frozen=True)
class Replay:
    """Says whether today's controller does what a record shows, and where it first does not."""

    same: bool
    first_difference: Difference | None
    # How many were compared.
    commands: int
    recorded_trip: TimedText | None
    # With another rig file, this is what its interlocks do to the test as it was run.
    replayed_trip: TimedText | None
    notes: Sequence[str]


def replay(record: Path, other: Rig | None = None) -> Replay:
    with open_record(record) as file:
        if "replay" not in file or "test_file" not in file["setup"]:
            why = (
                "is of no specimen's test"
                if "replay" in file
                else "was made before records kept their commands"
            )
            raise InputError(f"{record}: {why}, so it cannot be replayed")
        rig = parse_rig(file["setup/rig_file"].asstr()[()], f"{record}: its rig file")
        if other and _wiring(other) != _wiring(rig):
            raise InputError(
                f"--rig: its channels, axes or rates are not those of the rig that made {record}"
            )
        everything = read_events(file)
        notes = []
        recorded = [
            LogEntry(each.time_s, each.kind, each.text, {})
            for each in everything[: file["replay"].attrs["events"]]
        ]
        if not any(event.kind is EventKind.END for event in recorded):
            notes.append("Control did not see this run to its end. Only what it did is replayed.")
        plan = recorded_test(file, rig, f"{record}: its test file").plan
        try:
            recorded_test(file, other or rig, "")
        except InputError as error:
            notes.append(f"The other file would have refused this test before it began{error}.")
        player = _Player(file, other or rig, plan)
        differences = [player.play(), _event_difference(recorded, player.controller.log)]
        first = min(filter(None, reversed(differences)), key=lambda each: each.time_s, default=None)
        events = player.controller.log
        if other and other.axes != rig.axes:
            # The recorded machine cannot answer other commands, and an interlock would trip on that alone.
            notes.append(
                "The other file's axes differ too. Its trip is judged with the gains that the test had."
            )
            watcher = _Player(file, rig.model_copy(update={"interlocks": other.interlocks}), plan)
            watcher.play()
            events = watcher.controller.log
        was = _trip(recorded)
        now = _trip(events)
        if was and not (now and now.time_s <= was.time_s) and first:
            notes.append("After the recorded trip, the volts are those of a rig that was unloading.")
        return Replay(first is None, first, player.compared, was, now, notes)


class _Player:
    def __init__(self, file: h5py.File, rig: Rig, plan: Plan) -> None:
        self._file = file
        self._rig = rig
        self._rate = float(file["setup"].attrs["sample_rate_Hz"])
        self._said = {number: said for number, *said in json.loads(file["replay/said"].asstr()[()])}
        start = json.loads(file["replay/start"].asstr()[()])
        self._system = System(file.attrs["display_units"])
        if "proof_may_fail" not in start:
            plan = plan.without_proofs()
        if "follows_laws" not in start:
            plan = plan.as_in_release_0_2()
        may_fail = start.get("proof_may_fail", False)
        setup = ControlSetup(rig, plan, start["attended"], self._system, start["polynomials"], may_fail)
        self.controller = Controller(setup, self._rate, Start(start["left"], start["known"]))
        self._loops = list(self.controller.loops.values())
        self._recorded = {
            name: (group["time"][:], group["command"][:]) for name, group in file["loops"].items()
        }
        self._next = dict.fromkeys(self._recorded, 0)
        self._sample = 0
        self._age = 0.0
        self._stop = False
        self._answer = (0.0, 0.0)
        self._difference: Difference | None = None
        self.compared = 0

    def play(self) -> Difference | None:
        """Returns the first command that differs."""
        blocks = self._blocks()
        seen = 0
        for block, kind, value in self._inputs():
            for _ in range(int(block) - seen):
                self._observe(next(blocks))
            seen = int(block)
            self._follow(ReplayInput(int(kind)), value)
        for volts in blocks:
            self._observe(volts)
        return self._difference

    def _inputs(self) -> Iterator[Sequence[float]]:
        columns = [self._file["replay"][name] for name in REPLAY_COLUMNS]
        for start in range(0, len(columns[0]), _BLOCKS_PER_READ):
            yield from zip(
                *(column[start : start + _BLOCKS_PER_READ].tolist() for column in columns), strict=True
            )

    def _blocks(self) -> Iterator[list[list[float]]]:
        size = self._rig.block_size(self._rate)
        count = int(self._file["replay"].attrs["samples"])
        for start in range(0, count, size * _BLOCKS_PER_READ):
            piece = slice(start, min(count, start + size * _BLOCKS_PER_READ))
            volts = np.array([self._file["raw"][name][piece] for name in self._rig.channels])
            yield from volts.reshape(len(volts), -1, size).swapaxes(0, 1).tolist()

    def _observe(self, volts: list[list[float]]) -> None:
        self._sample += len(volts[0])
        self.controller.observe(self._sample / self._rate, volts, self._age, self._stop)

    def _follow(self, kind: ReplayInput, value: float) -> None:
        match kind:
            case ReplayInput.TICK:
                self._tick(int(value))
            case ReplayInput.SAMPLE_AGE:
                self._age = value
            case ReplayInput.STOP_LINE:
                self._stop = bool(value)
            case ReplayInput.CLEARED_TO_ARM if value:
                self.controller.allow_arming()
            case ReplayInput.ORDER:
                name, text, amount = self._said[int(value)]
                self.controller.execute(Instruction(Command(name), text, amount))
            case ReplayInput.TRIP:
                self.controller.trip(self._said[int(value)][1])
            case ReplayInput.NO_SAMPLES:
                self.controller.observe_nothing(value)
            case ReplayInput.LAW_FORCE:
                self._answer = (value, 0.0)
            case ReplayInput.LAW_TANGENT:
                self._answer = (self._answer[0], value)
            case ReplayInput.LAW_ANSWERED | ReplayInput.LAW_FAILED:
                # With another rig file, the replay may have tripped before it began this law.
                for law in self.controller.procedure.own_laws[int(value) : int(value) + 1]:
                    law.take_answer(self._answer if kind is ReplayInput.LAW_ANSWERED else None)
            case ReplayInput.SKIP:
                self._sample = int(value)
                self.controller.skip_to(self._sample / self._rate)

    def _tick(self, place: int) -> None:
        """A command that the record lacks is no difference, since a write that failed is not recorded."""
        loop = self._loops[place]
        now = self.controller.conditions.now
        written = self.controller.tick(loop) is not None
        (times, commands) = self._recorded[loop.log_name]
        at = self._next[loop.log_name]
        while at < len(times) and times[at] < now:
            at += 1
        if at < len(times) and times[at] == now:
            self.compared += 1
            if not (self._difference or isclose(commands[at], loop.output.command, **_CLOSE)):
                was, replayed = (
                    self._shown(each, loop.axis.kind) for each in (commands[at], loop.output.command)
                )
                self._difference = Difference(
                    now, f"the {loop.name} command", was, replayed if written else "none"
                )
            at += 1
        self._next[loop.log_name] = at

    def _shown(self, value: float, kind: QuantityKind) -> str:
        return show(float(value), kind, self._system, 7)


def _wiring(rig: Rig) -> list[object]:
    channels = [(name, channel.kind) for name, channel in rig.channels.items()]
    return [*channels, *((name, axis.drive, axis.rate) for name, axis in rig.axes.items())]


def _event_difference(recorded: Sequence[LogEntry], replayed: Sequence[LogEntry]) -> Difference | None:
    """A trip's words may change from one release to the next, so only its time counts."""

    def gist(event: LogEntry | None) -> LogEntry | None:
        named = event is not None and event.kind in (EventKind.STEP, EventKind.RESULT)
        return event and replace(event, text=event.text if named else "", data={})

    for pair in zip_longest(
        *([each for each in events if each.kind in _COMPARED] for events in (recorded, replayed))
    ):
        if gist(pair[0]) != gist(pair[1]):
            time = min(each.time for each in pair if each)
            was, now = (
                f"{each.kind}: {each.text}" if each and each.time == time else "nothing" for each in pair
            )
            return Difference(time, "an event", was, now)
    return None


def _trip(events: Sequence[LogEntry]) -> TimedText | None:
    return next((TimedText(each.time, each.text) for each in events if each.kind is EventKind.TRIP), None)
