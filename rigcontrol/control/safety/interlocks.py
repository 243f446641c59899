"""Interlocks: each compares one figure with its threshold, and raises an alarm once that has persisted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.safety.axis_checks import AXIS_CHECKS
from rigcontrol.control.safety.open_input import open_input
from rigcontrol.control.safety.policy import POLICY
from rigcontrol.control.safety.signal_checks import Check, RigConditions, signal_check
from rigcontrol.limits import INTERLOCK_KINDS, Interlock
from rigcontrol.units import QuantityKind, System, show


class Alarm(NamedTuple):
    """Describes an interlock whose threshold has been passed for long enough."""

    name: str
    kind: str
    on: str
    action: str
    text: str
    value: float
    happened: str
    remedy: str


@dataclass(slots=True)
class _Monitor:
    name: str
    setting: Interlock
    on: str
    unit: QuantityKind
    check: Check
    blocks_needed: int
    blocks: int = 0
    alarm: Alarm | None = None


class Interlocks:
    """Checks a set of interlocks on every block."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        conditions: RigConditions,
        system: System,
        settings: Mapping[str, Interlock],
    ) -> None:
        self._system = system
        self._signals = signals
        self._monitors = [
            _Monitor(
                name,
                setting,
                on,
                setting.threshold.kind if setting.threshold else QuantityKind.RATIO,
                check,
                round(setting.persistence / conditions.block_time) + 1,
            )
            for name, setting in settings.items()
            for on, check in _checks(setting, signals, loops, conditions)
        ]

    @property
    def active(self) -> list[Alarm]:
        return [monitor.alarm for monitor in self._monitors if monitor.alarm]

    def update(self) -> list[Alarm]:
        """Checks the latest block, and returns the alarms that it raises."""
        raised = []
        for monitor in self._monitors:
            if found := monitor.check():
                monitor.blocks += 1
                if monitor.blocks == monitor.blocks_needed:
                    monitor.alarm = self._alarm(monitor, *found)
                    raised.append(monitor.alarm)
            elif monitor.blocks:
                monitor.blocks = 0
                monitor.alarm = None
        return raised

    def _shown(self, value: float, monitor: _Monitor) -> str:
        if monitor.unit is QuantityKind.VOLTAGE:
            return f"{value:z.4f} {self._signals[monitor.on].unit}"
        return show(value, monitor.unit, self._system)

    def _alarm(self, monitor: _Monitor, value: float, limit: float) -> Alarm:
        kind = monitor.setting.kind
        policy = POLICY[monitor.setting.kind]
        blanks = {
            "sensor": "load cell" if monitor.unit is QuantityKind.FORCE else "LVDT",
            "on": monitor.on.replace("_", " "),
            "value": self._shown(value, monitor),
            "limit": self._shown(limit, monitor),
        }
        words, happened, remedy = (
            each.format(**blanks) for each in (policy.words, policy.happened, policy.remedy)
        )
        text = f"{monitor.name}: {words}"
        return Alarm(monitor.name, kind, monitor.on, monitor.setting.action, text, value, happened, remedy)


def _checks(
    setting: Interlock,
    signals: Mapping[str, Signal],
    loops: Mapping[str, AxisLoop],
    conditions: RigConditions,
) -> Iterator[tuple[str, Check]]:
    limit = setting.threshold.value if setting.threshold else 0.0
    if setting.kind == "stale_samples":
        yield "", lambda: (conditions.sample_age, limit) if conditions.sample_age > limit else None
    elif setting.kind == "stop_input":
        yield "", lambda: (1, 0) if conditions.stop_pressed else None
    elif setting.kind == "open_input":
        for signal, before in _neighbours(setting.on, signals, loops):
            loop = next((each for each in loops.values() if signal in (each.load, each.feedback)), None)
            yield signal.name, open_input(signal, before, loop, conditions)
    elif INTERLOCK_KINDS[setting.kind][0].startswith("channel"):
        transducers = [
            name
            for name, signal in signals.items()
            if signal.kind in (QuantityKind.FORCE, QuantityKind.LENGTH)
        ]
        for name in [setting.on] if setting.on else transducers:
            yield name, signal_check(setting.kind, signals[name], limit, setting.share, conditions)
    else:
        for name in [setting.on] if setting.on else loops:
            check = AXIS_CHECKS[setting.kind](loops[name], limit, setting.share, conditions)
            if (
                loops[name].axis.drive.controls_stroke
                and setting.kind in ("following_error", "oscillation")
                and setting.threshold
            ):
                check = _in_one_mode(check, loops[name], setting.threshold.kind)
            yield name, check


def _in_one_mode(check: Check, loop: AxisLoop, kind: QuantityKind) -> Check:
    return lambda: check() if loop.feedback.kind is kind else None


def _neighbours(
    only: str | None, signals: Mapping[str, Signal], loops: Mapping[str, AxisLoop]
) -> Iterator[tuple[Signal, Signal]]:
    """Each channel that control acts on, with the one scanned before it, unless they measure the same thing."""
    acted_on = {name for loop in loops.values() for name in (loop.axis.load, loop.axis.position)}
    twins = [{loop.axis.load, loop.axis.second_load} for loop in loops.values()]
    for signal in signals.values():
        before = signal.before
        watched = signal.name == only if only else signal.name in acted_on
        if watched and before is not signal and {signal.name, before.name} not in twins:
            yield signal, before
