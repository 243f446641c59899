"""Shared memory in which control and the guardian watch each other. Each field has one writer."""

from collections.abc import Sequence

from rigcontrol.control.handover import handover_names
from rigcontrol.processes.links import CONTEXT
from rigcontrol.rig import Rig

_CONTROL_BEATS, _GUARDIAN_BEATS, _ARMED, _ORIGIN, _TIME, _HANDOVER = range(6)


class HeartbeatStatus:
    """Holds each process's count of beats, and the numbers that the guardian would take over from."""

    def __init__(self, rig: Rig) -> None:
        self._names = handover_names(rig)
        self._fields = CONTEXT.RawArray("d", _HANDOVER + len(self._names))

    def control_beat(self, armed: bool, origin: float, now: float, handover: Sequence[float]) -> None:
        fields = self._fields
        fields[_HANDOVER:] = handover
        fields[_ARMED] = armed
        fields[_ORIGIN] = origin
        fields[_TIME] = now
        fields[_CONTROL_BEATS] += 1

    def mark_armed(self) -> None:
        self._fields[_ARMED] = True

    def guardian_beat(self) -> None:
        self._fields[_GUARDIAN_BEATS] += 1

    @property
    def control_beats(self) -> float:
        return float(self._fields[_CONTROL_BEATS])

    @property
    def guardian_beats(self) -> float:
        return float(self._fields[_GUARDIAN_BEATS])

    @property
    def armed(self) -> bool:
        return bool(self._fields[_ARMED])

    @property
    def origin(self) -> float:
        return float(self._fields[_ORIGIN])

    @property
    def time(self) -> float:
        return float(self._fields[_TIME])

    @property
    def left(self) -> dict[str, float]:
        return dict(zip(self._names, self._fields[_HANDOVER:], strict=True))


class Silence:
    """How long a count of beats has stood still, leaving out time in which the watcher itself did not run."""

    def __init__(self, longest_step: float) -> None:
        self._longest_step = longest_step
        self._beats = self._when = self._silent = 0.0

    def measure(self, beats: float, now: float) -> float:
        step = min(now - self._when, self._longest_step)
        self._silent = self._silent + step if beats == self._beats else 0.0
        self._beats = beats
        self._when = now
        return self._silent
