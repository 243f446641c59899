"""Watches a controller's interlocks, and keeps track of which sensors their alarms have put in doubt."""

from dataclasses import dataclass, field

from rigcontrol.control.safety.interlocks import Alarm, Interlocks
from rigcontrol.control.safety.policy import POLICY, Phase, Response
from rigcontrol.rig import Rig


@dataclass
class SensorTrust:
    """Says which sensors can still be believed. Each arming starts afresh."""

    # Only load cells that are trusted can confirm that the load is off, and so let the braces go home.
    load_cells: bool
    # These are the channels and the axes that an alarm has been raised on.
    doubted: set[str] = field(default_factory=set)


class AlarmMonitor:
    """Finds the alarms that need an answer in the present phase, and looks that answer up in the policy."""

    def __init__(self, interlocks: Interlocks, rig: Rig) -> None:
        self.interlocks = interlocks
        self.brace_positions = {each for name, axis in rig.braces.items() for each in (name, axis.feedback)}
        self._last_phase: Phase | None = None

    def update(self, phase: Phase | None) -> list[Alarm]:
        """Checks the latest block. An alarm that the last phase ignored is raised again when the phase changes."""
        raised = self.interlocks.update()
        if phase is not self._last_phase:
            for alarm in self.interlocks.active:
                if alarm not in raised and self.response(alarm, self._last_phase) is Response.IGNORE:
                    raised.append(alarm)
            self._last_phase = phase
        return raised

    def response(self, alarm: Alarm, phase: Phase | None) -> Response:
        """At rest there is no phase, and an alarm does nothing but bar the way into one."""
        response = POLICY[alarm.kind].responses[phase] if phase else Response.IGNORE
        if response is Response.RAM_ONLY:
            return Response.IGNORE if alarm.on in self.brace_positions else Response.TRIP
        return response

    def barring(self, phase: Phase) -> list[str]:
        """Returns the words of each active alarm that stands in the way of this phase."""
        return [
            alarm.text
            for alarm in self.interlocks.active
            if alarm.action != "warn" and self.response(alarm, phase) is not Response.IGNORE
        ]
