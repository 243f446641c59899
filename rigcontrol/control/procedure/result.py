"""What a controller has concluded of its test."""

from collections.abc import Callable

from rigcontrol.control.events import EventKind
from rigcontrol.control.procedure.plan import Verdict


class TestResult:
    """Holds the verdict on a test, and logs it. A verdict can be withdrawn later, but never replaced."""

    def __init__(self, log: Callable[..., None]) -> None:
        self._log = log
        self.verdict: Verdict | None = None
        self.withdrawn = False

    def conclude(self, verdict: Verdict) -> None:
        self.verdict = verdict
        self._log(EventKind.RESULT, verdict.outcome, **verdict.values)
        for warning in verdict.warnings:
            self._log(EventKind.WARNING, warning)

    def withdraw(self, reason: str) -> None:
        """Makes the record say `tripped`, for this reason, whatever it was going to say."""
        if not self.withdrawn:
            self.withdrawn = True
            self._log(EventKind.RETRACTION, reason)
