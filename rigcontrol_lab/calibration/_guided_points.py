"""Takes the points of a calibration or a verification at the rig."""

from dataclasses import replace

from rigcontrol.control.commands import Awaited, Command
from rigcontrol.control.safety.states import State
from rigcontrol.errors import InputError
from rigcontrol.units import show, usual_or_metric
from rigcontrol_calibration.guide import Guide, Stop
from rigcontrol_calibration.loading import loading_plan, stop_name
from rigcontrol_calibration.store import Store
from rigcontrol_lab.calibration._readings import Action, Answer, Progress, ReadingSession, Technician
from rigcontrol_lab.calibration._reference import Reader, find_offset, reader_for
from rigcontrol_lab.rig._jobs import listening_job, service_job
from rigcontrol_lab.rig.client import RigClient

_LOOK_BEFORE_ARMING = 0.5


class _Guided(ReadingSession):
    """Leads through a guide's stops."""

    def __init__(self, client: RigClient, guide: Guide, store: Store, reader: Reader, offset: float) -> None:
        """`offset` is what the cell was found to read too much, with no load on."""
        rig = client.loaded
        conditions = guide.conditions
        self._guide = guide
        self._store = store
        self._reader = reader
        self._presented: int | None = None
        self._arming = False
        job = listening_job(rig, conditions.display_units)
        if guide.by_rig:
            job = service_job(
                rig, loading_plan(guide, rig.rig), "calibration", None, job.setup.system, attended=True
            )
            constant, *rest = job.setup.polynomial(conditions.channel)
            polynomials = {**job.setup.polynomials, conditions.channel: [constant - offset, *rest]}
            job = replace(job, setup=replace(job.setup, polynomials=polynomials))
        super().__init__(client, conditions.channel, job, reader.unattended)

    @property
    def _complete(self) -> bool:
        return self._finished or (self._guide.by_rig and self._stop is None and not self._client.stopped)

    @property
    def _stop(self) -> Stop | None:
        return None if self._guide.place is None else self._guide.stops[self._guide.place]

    @property
    def _ready(self) -> bool:
        """Whether the rig is at the next stop, or it is the technician's turn to apply it."""
        latest = self._session.latest
        place = self._guide.place
        if latest is None or place is None or self._presented != place:
            return False
        return not self._guide.by_rig or (latest.state is State.RUNNING and latest.step == stop_name(place))

    @property
    def _read_for_us(self) -> bool:
        return self._reader.instrument is not None or not (self._stop and self._stop.series)

    def _advance(self) -> None:
        guide = self._guide
        latest = self._session.latest
        stop = self._stop
        assert latest is not None
        self._arming &= not latest.problems
        if stop is None or guide.place is None:
            return
        self._client.enter_stage(guide.place + 1)
        if self._presented != guide.place and (not guide.by_rig or latest.step == stop_name(guide.place)):
            self._start_afresh(None if guide.by_rig else stop.level)
            self._presented = guide.place
            self._taking = "" if guide.by_rig and self._read_for_us else None
        if self._taking is not None and self._ready and (self._steady or not stop.series):
            typed = self._taking
            self._taking = None
            reference = self._reference(typed, stop) if stop.series else stop.level
            # Reading an instrument takes time, in which the ram may have let go.
            if not self._ready or self._session.ended:
                raise InputError("the rig has stopped, so this point was not taken")
            guide.take(self._store, reference, self._steadiness.volts)
            self._presented = None
            self._setbacks = 0
            if guide.by_rig:
                self._session.send(Command.PROCEED)

    def _reference(self, typed: str, stop: Stop) -> float:
        """With nothing typed, a level that is applied by hand is taken to be met exactly."""
        exact = not (self._guide.by_rig or (self._reader.standard.gravity and stop.level))
        return self._reader.read(typed, stop.level, exact)

    def _progress(self) -> Progress:
        guide = self._guide
        latest = self._session.latest
        hint = ""
        assert latest is not None
        instruction = self._instruction()
        action = Action.TAKE if self._ready and self._taking is None else Action.WAIT
        if not latest.has_armed and guide.by_rig:
            ready = (
                latest.waiting_for is Awaited.ARM and latest.time > _LOOK_BEFORE_ARMING and not self._arming
            )
            instruction = "Put the reference cell in line with a block, and stand clear."
            action = Action.ARM if ready else Action.WAIT
        elif self._stop is None and not guide.by_rig:
            instruction = f"{instruction} {guide.doubts() or ''}".strip()
            action = Action.SAVE
        elif not self._read_for_us and self._reader.standard.gravity:
            hint = f'Type the mass, such as "{usual_or_metric("40 lb", "20 kg")}"'
        elif not self._read_for_us:
            hint = "Type the reference's value" + ("" if guide.by_rig else " (nothing if it is exact)")
        return Progress(
            instruction, action, self._steady, self._steadiness.volts, guide.points, hint, self._problem
        )

    def _instruction(self) -> str:
        stop = self._stop
        guide = self._guide
        if stop is None:
            return "All points are taken."
        total = sum(bool(each.series) for each in guide.stops)
        way = "falling" if stop.falling else "rising"
        what = (
            f"Point {len(guide.points) + 1} of {total}, series {stop.series}, {way}"
            if stop.series
            else "Exercise"
        )
        level = show(stop.level, guide.conditions.unit, guide.conditions.display_units)
        return f"{what}: {'the rig applies' if guide.by_rig else 'apply about'} {level}"

    def _handle_answer(self, answer: Answer) -> None:
        guide = self._guide
        latest = self._session.latest
        if answer.action is Action.ARM and latest:
            if latest.problems:
                raise InputError(f"the rig cannot be armed: {latest.problems[0]}")
            self._arming = True
            self._session.send(Command.ARM)
        elif answer.action is Action.SAVE:
            self._finished = self._stop is None
        elif answer.action is Action.RETAKE:
            if guide.by_rig:
                raise InputError("the rig has moved on; stop, and start again with that point to retake")
            if not answer.typed.isdecimal():
                raise InputError("give the number of a point, or nothing")
            guide.retake(self._store, int(answer.typed))
            self._presented = self._taking = None
        elif self._ready and self._stop:
            applied = None
            if answer.typed and not self._read_for_us:
                guide.check_reference(applied := self._reader.standard.typed(answer.typed, self._stop.level))
            self._start_afresh(None if guide.by_rig else applied)
            self._taking = answer.typed


def take_points(
    client: RigClient, guide: Guide, store: Store, technician: Technician, unattended: bool
) -> None:
    task = client.doing("calibration", len(guide.stops), moves_unasked=guide.by_rig and unattended)
    with reader_for(client, guide, unattended) as reader, task:
        offset = 0.0
        if guide.by_rig:
            loading_plan(guide, client.loaded.rig)  # Its refusals come first.
            offset = find_offset(client, guide.conditions, reader, technician)
        _Guided(client, guide, store, reader, offset).work(technician)
