"""The safe sequence with a fresh controller, once the first has failed. The guardian and virtual time share it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rigcontrol.control.events import EventKind, LogEntry, Rest, Trip
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.control.setup import ControlSetup
from rigcontrol.outcomes import Outcome
from rigcontrol.port import Backend
from rigcontrol.record.journal import CLOSING_FRAME, encode
from rigcontrol.runtime.control.engine import Engine, drop_the_load
from rigcontrol.runtime.control.supervisor import log_events, snapshot
from rigcontrol.runtime.failure import ANY_ERROR, Failure
from rigcontrol.runtime.messages import ExitReport, Publish

_FRAME_INTERVAL = 0.05


class Takeover(NamedTuple):
    """Holds what a failed controller left, and unloads the rig from that."""

    cause: Failure
    job: int
    # Of the failed controller: its time zero by the backend's clock, its last time, and its handover.
    origin: float
    time: float
    left: Mapping[str, float]
    save: Callable[[bytes, float], None]
    publish: Publish

    def make_safe(self, backend: Backend, setup: ControlSetup, timed: bool) -> Engine:
        # Before anything that could be slow or fail, the pressure and the load command go.
        left = {**self.left, **drop_the_load(backend, setup.rig, self.left)}
        engine = Engine(backend, replace(setup, plan=Plan(())), left, source="guardian", timed=timed)
        engine.take_over(self.origin, self.cause)
        next_frame = 0.0
        done = False
        while not done:
            engine.step()
            if done := engine.controller.done:
                engine.controller.note(EventKind.END, "the run is over")
            if done or engine.now >= next_frame:
                next_frame = engine.now + _FRAME_INTERVAL
                with suppress(*ANY_ERROR):  # This may be the very thing that failed.
                    frames, events = engine.take_frames()
                    for frame in frames:
                        self.save(frame, engine.now)
                    log_events(events)
                    self.publish(snapshot(engine, self.job, engine.controller.safety.trip, events))
        return engine

    def close_journal(self, why_not_safe: str | None = None) -> None:
        """Ends the journal of a run that had no safe sequence, because none was needed or it could not run."""
        now = self.time
        (text, traceback) = self.cause
        events = [
            LogEntry(now, EventKind.TRIP, text, {}),
            LogEntry(now, EventKind.RESULT, Outcome.TRIPPED, {"reason": text}),
        ]
        if traceback:
            events.append(LogEntry(now, EventKind.ERROR, text, {"traceback": traceback}))
        if why_not_safe:
            events.append(LogEntry(now, EventKind.AT_REST, why_not_safe, {"unloaded": False}))
        events.append(LogEntry(now, EventKind.END, "the run is over", {}))
        about = {"source": "guardian", "number": CLOSING_FRAME, "events": [vars(event) for event in events]}
        log_events(events)
        self.publish(
            ExitReport(Trip(text, text, rest=Rest(why_not_safe, False) if why_not_safe else None), events)
        )
        self.save(encode(about), now)
