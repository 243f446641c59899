"""Runs a test's forecast beside its client, so that control never waits for it, and acts on its warning."""

import logging
from collections.abc import Callable
from dataclasses import replace

from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.safety.states import State
from rigcontrol.runtime.messages import Job, Update

# In seconds. With no operator, a load must not be held for ever.
_LONGEST_PAUSE = 300.0

_log = logging.getLogger(__name__)


class ForecastMonitor:
    """Follows one job's updates, and warns, pauses or stops if the brace is heading for failure."""

    def __init__(self, job: Job, send: Callable[[Instruction], None]) -> None:
        self._job = job
        self._send = send
        self._forecaster = job.forecasting.forecaster() if job.forecasting else None
        self._warned = False
        self._paused_at: float | None = None

    def see(self, update: Update) -> Update:
        """Returns the update, with the forecast added."""
        if self._forecaster is None or self._job.forecasting is None:
            return update
        try:
            running = update.state is State.RUNNING
            forecast = self._forecaster.take(update.values) if running else self._forecaster.latest
        except Exception:  # A test is worth more than its forecast.
            _log.exception("the forecast has stopped")
            self._forecaster = None
            return update
        if running and forecast and forecast.warning and not self._warned:
            self._warned = True
            warning = forecast.warning
            if self._job.forecasting.on_warning == "pause":
                warning += " The test pauses, until it is resumed or aborted."
            self._send(Instruction(Command.WARN, warning))
            if self._job.forecasting.on_warning == "stop":
                self._send(Instruction(Command.ABORT, "the forecast was of a brace failure"))
            elif self._job.forecasting.on_warning == "pause":
                self._send(Instruction(Command.PAUSE))
                self._paused_at = None if self._job.setup.attended else update.time
        elif self._paused_at is not None:
            if any(reply.instruction is Command.RESUME and not reply.refusal for reply in update.replies):
                self._paused_at = None
            elif update.state is State.PAUSED and update.time > self._paused_at + _LONGEST_PAUSE:
                self._paused_at = None
                self._send(
                    Instruction(
                        Command.ABORT, "it paused for a forecast of a brace failure, and nobody resumed it"
                    )
                )
        return replace(update, forecast=forecast)
