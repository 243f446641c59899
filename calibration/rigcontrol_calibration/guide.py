"""A guided calibration or verification: its plan of points, and a draft that lets it resume."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, Self

from pydantic import BaseModel

from rigcontrol.errors import InputError
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import Damaged, read_json
from rigcontrol.storage.writing import Changed, remove, write_json
from rigcontrol.units import QuantityKind
from rigcontrol_calibration import limits
from rigcontrol_calibration.chain import check_scale
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.records import Conditions, Record, Resumption
from rigcontrol_calibration.results import calibration_from, now, verification_from
from rigcontrol_calibration.spacing import planned_forces
from rigcontrol_calibration.store import Entry, Store

DRAFT_FILE = "draft.json"
DRAFT_FORMAT_VERSION: Final = 3

_EXERCISES = 3
_STEPS_EACH_WAY = 5
# How far a reference may be from its level. A ram goes by the cell that is still to be calibrated.
_MISS_BY_HAND = 0.15
_MISS_BY_RIG = 0.3
_MISS_OF_THE_TOP_BY_RIG = 0.05


class Stop(NamedTuple):
    """A stop is a level to go to. Series 0 is the exercise, in which no point is taken."""

    level: float
    series: int
    falling: bool


def plan_stops(conditions: Conditions, top: float, unit: float, signs: Sequence[int] = (1,)) -> list[Stop]:
    """Plans each direction: exercise, then rising series that end back at the start, the last step by step."""
    if conditions.unit is QuantityKind.LENGTH:
        steps = range(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)
        return _series([top * step / _STEPS_EACH_WAY for step in steps], range(1, 3), 1)
    lowest = 1.05 * limits.E4_RESOLUTIONS * conditions.resolution
    words = conditions.means.words
    if lowest > limits.HIGHEST_LOWER_LIMIT * top:
        raise InputError(
            f"this channel can be verified only from {words(lowest)} up, so the highest point must be at least "
            f"{words(lowest / limits.HIGHEST_LOWER_LIMIT)}; for less, raise the amplifier's gain"
        )
    forces = planned_forces(top, lowest, unit)
    stops = []
    for at, sign in enumerate(signs):
        numbers = range(at * limits.ISO_SERIES + 1, (at + 1) * limits.ISO_SERIES + 1)
        stops += _series([0.0, *(sign * force for force in forces)], numbers, _EXERCISES)
    return stops


def _series(levels: Sequence[float], numbers: range, exercises: int) -> list[Stop]:
    stops = [Stop(levels[-1], 0, False), Stop(levels[0], 0, True)] * exercises
    for series in numbers:
        back = levels[-2::-1] if series == numbers[-1] else levels[:1]
        stops += [Stop(level, series, False) for level in levels]
        stops += [Stop(level, series, True) for level in back]
    return stops


class Guide(BaseModel, extra="forbid"):
    """A guide holds the stops of a calibration and the points taken so far, and is saved as its draft."""

    format_version: Literal[1, 2, 3] = DRAFT_FORMAT_VERSION
    conditions: Conditions
    # None for a verification, which fits nothing.
    degree: int | None
    by_rig: bool
    stops: list[Stop]
    # The key is the stop's index. An exercise is done once its index is here, with no point.
    taken: dict[int, Point | None] = {}
    replaced: list[Point] = []
    # The draft as this guide last saved it.
    _saved: bytes | None = None

    @classmethod
    def interrupted(cls, store: Store, serial: str) -> Self | None:
        path = draft_path(store, serial)
        try:
            return read_json(path, cls.model_validate_json, DRAFT_FORMAT_VERSION)
        except Damaged as damage:
            raise Damaged(
                path, damage.args[1], "this draft cannot be read, so delete it and start again"
            ) from None

    @property
    def place(self) -> int | None:
        """This is the index of the next stop, or None when all are done."""
        return next((place for place in range(len(self.stops)) if place not in self.taken), None)

    @property
    def points(self) -> list[Point]:
        return [point for _, point in sorted(self.taken.items()) if point]

    @property
    def _span(self) -> float:
        return max(self.stops).level - min(self.stops).level

    def resumed_by(self, asked: "Guide") -> Self | None:
        """Returns this draft to go on with, or None if it is other work. The person and temperature may differ."""
        then = self.conditions
        now = asked.conditions
        free = ["who", "temperature_C", "began", "resumed", "averaged"]
        if then.chain is None:
            free.append("chain")
        ignored: Any = dict.fromkeys(free, True) | {"reference": {"due"}}
        same_ends = all(math.isclose(end(self.stops).level, end(asked.stops).level) for end in (min, max))
        same_conditions = then.model_dump(exclude=ignored) == now.model_dump(exclude=ignored)
        if not (same_ends and same_conditions and self.by_rig == asked.by_rig):
            return None
        assert now.temperature_C is not None and now.began is not None
        last = then.resumed[-1] if then.resumed else then
        resumptions = list(then.resumed)
        since = then.resumed[-1].time if then.resumed else then.began or now.began
        if (last.who, last.temperature_C, since.date()) != (now.who, now.temperature_C, now.began.date()):
            first = len(self.points) + 1
            new = Resumption(who=now.who, temperature_C=now.temperature_C, time=now.began, from_point=first)
            resumptions.append(new)
        conditions = then.model_copy(update={"resumed": resumptions, "chain": now.chain})
        return self.model_copy(
            update={"conditions": conditions, "degree": asked.degree, "format_version": DRAFT_FORMAT_VERSION}
        )

    def check_reference(self, reference: float) -> None:
        """Refuses a value that cannot be meant for the next stop."""
        assert self.place is not None
        level = self.stops[self.place].level
        sizes = [abs(stop.level) for stop in self.stops if stop.level]
        allowed = _MISS_BY_HAND * max(abs(level), min(sizes))
        if self.by_rig:
            allowed = max(_MISS_BY_RIG * abs(level), _MISS_OF_THE_TOP_BY_RIG * max(sizes))
        if abs(reference - level) > allowed:
            words = self.conditions.means.words
            raise InputError(
                f"that is {words(reference)}, and this point is {words(level)}. Check the unit and what is "
                "applied, and give it again"
            )

    def doubts(self) -> str | None:
        """Returns what speaks against saving the points as they are, if anything."""
        try:
            suspects = fit_points(self.points, self.degree or 2).suspects
        except InputError as error:
            return str(error)
        return f"Suspect: point {', '.join(str(at + 1) for at in suspects)}." if suspects else None

    def take(self, store: Store, reference: float, volts: float) -> None:
        assert self.place is not None
        stop = self.stops[self.place]
        if stop.series and not math.isfinite(reference + volts):
            raise InputError("the reading is not a number; take it again")
        point = Point(reference, volts, *stop) if stop.series else None
        if point:
            self.check_reference(reference)
            # A verification is there to record a channel that reads wrongly.
            far = [each for each in self.points if abs(each.level - stop.level) > self._span / 6]
            if self.degree and far and stop.level:
                check_scale(self.conditions, far[0], point)
        self.taken[self.place] = point
        self._save(store)

    def retake(self, store: Store, number: int) -> None:
        """Makes a point, counted from 1, the next to be taken."""
        places = [place for place, point in sorted(self.taken.items()) if point]
        if not 1 <= number <= len(places):
            raise InputError(f"there is no point {number} to take again")
        self.replaced.append(self.points[number - 1])
        del self.taken[places[number - 1]]
        self._save(store)

    def finish(self, store: Store) -> Entry:
        record: Record
        if self.degree is None:
            record = verification_from(self.conditions, self.points, now())
        else:
            record = calibration_from(self.conditions, self.points, self.degree, now(), self.replaced)
        entry = store.append(self.conditions.serial, record)
        remove(draft_path(store, self.conditions.serial))
        return entry

    def _save(self, store: Store) -> None:
        path = draft_path(store, self.conditions.serial)
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked(path):
            if self._saved and path.exists() and path.read_bytes() != self._saved:
                raise Changed(path)
            write_json(path, json.loads(self.model_dump_json()))
            self._saved = path.read_bytes()


def draft_path(store: Store, serial: str) -> Path:
    return store.folder / serial / DRAFT_FILE
