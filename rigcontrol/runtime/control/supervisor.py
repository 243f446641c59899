"""What control does for one job between blocks: the start-up check, the journal's frames and the client's updates."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from math import inf, nan
from typing import Protocol

from rigcontrol import __version__
from rigcontrol.control.axes.stroke import load_log_name
from rigcontrol.control.controller import WARM_UP
from rigcontrol.control.events import EventKind, LogEntry, Trip
from rigcontrol.control.procedure.plan import Prompt
from rigcontrol.json_object import JsonObject
from rigcontrol.record.journal import JOURNAL_FORMAT_VERSION, encode
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.messages import IDLE_JOB, Job, Publish, Update
from rigcontrol.runtime.record_messages import JobError

_UPDATE_INTERVAL = 0.025
# A client that reads nothing gets no more updates than this. Events are kept for it.
_MOST_UNREAD = 1000
_LEVELS = dict.fromkeys((EventKind.WARNING, EventKind.HOLD, EventKind.ALARM), logging.WARNING)
_LEVELS |= dict.fromkeys((EventKind.TRIP, EventKind.ERROR), logging.ERROR)

_log = logging.getLogger(__name__)


class Recorder(Protocol):
    """Keeps a job's journal, in this process or in another."""

    def save(self, frame: bytes, run_time: float) -> None:
        """Hands a frame to the journal. The first makes the file."""

    def finish(self, discard: bool) -> None:
        """Has the record made, and does not wait for it. The client is sent `RecordEnded`."""

    @property
    def started(self) -> bool: ...

    @property
    def trouble(self) -> str | None: ...


class Supervisor:
    """Lets a job arm once its journal is on disk, and trips it if the journal cannot be written."""

    def __init__(
        self,
        job: Job,
        engine: Engine,
        recorder: Recorder,
        publish: Publish,
        frame_interval: float,
        unread: Callable[[], int],
        latched: Trip | None,
    ) -> None:
        """`unread` counts the updates that the client has yet to take."""
        self._unread = unread
        self._job = job
        self._engine = engine
        self.recorder = recorder
        self._publish = publish
        self._controller = engine.controller
        self._frame_interval = frame_interval
        self._start_time = datetime.now().astimezone()
        self._next_round = WARM_UP / 2
        self._next_update = self._due_by = 0.0
        # A forecast needs its readings, however fast the simulation runs.
        self._longest_gap = frame_interval / 2 if job.forecasting else inf
        self.begun = False
        self._refused = False
        self._events: list[LogEntry] = []
        engine.trace = [] if job.trace else None
        for warning in (*job.warnings, *engine.traits.warnings):
            self._controller.note(EventKind.WARNING, warning)
        # Only the idle job can reset a trip. Any other job just passes it on.
        self._latched = None if job.number == IDLE_JOB else latched
        if latched and job.number == IDLE_JOB:
            self._controller.latch(latched)
        if job.unload_only:
            self._controller.abort("only the safe unload was asked for")
            engine.take_over()

    @property
    def finished(self) -> bool:
        return self._refused or self._controller.done

    @property
    def trip(self) -> Trip | None:
        if self._latched and self._controller.rest:
            return replace(self._latched, rest=self._controller.rest)
        return self._latched or self._controller.safety.trip

    def after_block(self) -> None:
        if self._engine.now >= self._next_round:
            self._next_round = self._engine.now + self._frame_interval - 1e-6
            self._report()

    def finish(self) -> None:
        self._engine.own_laws.close()
        if not self._refused:
            timing = {"timing": self._engine.timing.described()} if self._engine.timed else {}
            if self._job.number != IDLE_JOB:
                self._controller.note(EventKind.END, "the run is over", **timing)
            self._report(last=True)

    def _report(self, last: bool = False) -> None:
        if not self.begun and not self._begin():
            return
        frames, events = self._engine.take_frames()
        self._events += events
        log_events(events)
        if self._job.record:
            for frame in frames:
                self.recorder.save(frame, self._engine.now)
            if trouble := self.recorder.trouble:
                self._engine.trip(trouble)
        if self._job.record is None or self.recorder.started:
            self._engine.allow_arming()
        if self._unread() >= _MOST_UNREAD and not last:
            self._engine.trace = [] if self._job.trace else None
        elif last or time.monotonic() >= self._next_update or self._engine.now >= self._due_by:
            self._next_update = time.monotonic() + _UPDATE_INTERVAL
            self._due_by = self._engine.now + self._longest_gap
            with self._engine.lock:
                update = snapshot(self._engine, self._job.number, self.trip, self._events)
            self._events = []
            self._publish(update)

    def _begin(self) -> bool:
        loaded = self._controller.found_loaded
        if not self._job.harmless and (loaded or self._latched):
            why = f"the rig has tripped ({self._latched.cause}); reset it first" if self._latched else ""
            self._refused = True
            self._publish(JobError(f"{loaded}, so the rig was not armed" if loaded else why, bool(loaded)))
            return False
        self.begun = True
        if self._job.record:
            self.recorder.save(encode({"source": "header", "number": 0, "header": self._header()}), 0.0)
        return True

    def _header(self) -> JsonObject:
        setup = self._job.setup
        stamp = {
            "software": "rigcontrol",
            "software_version": __version__,
            "display_units": setup.system.value,
        }
        return {
            "format_version": JOURNAL_FORMAT_VERSION,
            "run_id": uuid.uuid4().hex,
            "sample_rate_Hz": self._engine.rate,
            "attributes": {
                **self._job.attributes,
                **stamp,
                "start_time": self._start_time.isoformat("T", "seconds"),
            },
            "setup": self._job.description,
            "channels": {
                name: {
                    "units": channel.kind.value,
                    "polynomial": list(setup.polynomial(name)),
                    "signal_units": channel.signal_unit,
                    "delay_s": self._engine.traits.delays.get(name),
                    "cross_talk": channel.cross_talk,
                    "cross_talk_from": None if channel.cross_talk is None else setup.rig.axial_channel,
                    "cross_talk_uncertainty": channel.cross_talk_uncertainty or None,
                    "drift_per_minute": channel.drift_per_minute and channel.drift_per_minute.value,
                }
                for name, channel in setup.rig.channels.items()
            },
            "axes": dict(self._tick_groups()),
            "start": {
                "attended": setup.attended,
                "proof_may_fail": setup.proof_may_fail,
                "follows_laws": True,
                **self._engine.start._asdict(),
            },
        }

    def _tick_groups(self) -> Iterator[tuple[str, JsonObject]]:
        """A ram with a stroke has a group for each of its modes, since their units differ."""
        channels = self._job.setup.rig.channels
        for name, loop in self._controller.loops.items():
            about: JsonObject = {"command_units": loop.axis.kind.value, "rate_Hz": 1 / loop.period}
            about["output_step_V"] = self._engine.traits.output_steps.get(name)
            yield name, about | {"units": channels[loop.axis.feedback].kind.value}
            if loop.axis.drive.controls_stroke:
                yield load_log_name(name), about | {"units": loop.load.kind.value}


def log_events(events: list[LogEntry]) -> None:
    for event in events:
        more = event.data.get("traceback") or event.data.get("reason") or ""
        level = _LEVELS.get(event.kind, logging.INFO)
        _log.log(level, "%.2f s %s: %s %s", event.time, event.kind, event.text, more)


def snapshot(engine: Engine, job: int, trip: Trip | None, events: list[LogEntry]) -> Update:
    controller = engine.controller
    procedure = controller.procedure
    trace = engine.trace or ()
    if trace:
        engine.trace = []
    return Update(
        job=job,
        time=engine.now,
        state=controller.state,
        step=procedure.step.name,
        step_index=procedure.index,
        progress=1.0 if controller.done else procedure.progress,
        time_left=procedure.time_left,
        values={
            name: signal.value if engine.sampling and signal.blocks else nan
            for name, signal in controller.signals.items()
        },
        waiting_for=controller.waiting_for,
        prompt=procedure.step.text if isinstance(procedure.step, Prompt) else "",
        problems=controller.problems,
        loaded=controller.found_loaded if controller.safety.at_rest else None,
        trip=trip,
        rest=controller.rest,
        events=events,
        replies=controller.take_replies(),
        timing=engine.loop_timing,
        trace=trace,
        has_armed=controller.safety.has_armed,
        will_arm=controller.will_arm,
    )
