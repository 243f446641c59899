"""A virtual NI card as its driver presents it: tasks, reservations, ranges, a watchdog and error codes."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rigcontrol.processes.links import Link
from rigcontrol_sim.card import Card
from rigcontrol_sim.machine import Machine
from rigcontrol_sim.ni_models import Model, devices_of
from rigcontrol_sim.scenario import Scenario

TIMED_OUT = -200284

_FILTER_SAMPLES = 40
_EXCITATIONS = (2.5, 3.3, 5.0, 10.0)
_OWN_SHUNT = 100e3
# What starting a task costs a watchdog that is already running.
_TIME_TO_START = 0.15


class DriverError(Exception):
    """The virtual driver refused a call, with this NI-DAQmx error code."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass
class DaqTask:
    """Holds the state of one NI-DAQmx task."""

    kind: str | None = None
    # Each physical channel, with its range in volts.
    channels: dict[str, float] = field(default_factory=dict)
    timed: bool = False
    reserved: bool = False
    running: bool = False
    # These hold each bridge channel's resistance, and the channels whose shunts are on.
    ohms: dict[str, float] = field(default_factory=dict)
    shunted: set[str] = field(default_factory=set)
    timeout: float = 0.0


class NiCard(Card):
    """Simulates an NI card, wired as the rig file's physical names say. Its tasks outlive their programs."""

    def __init__(self, machine: Machine, console: Link | None = None) -> None:
        super().__init__(machine, console)
        rig = machine.rig
        self._rows = {_plain(channel.physical): row for row, channel in enumerate(rig.channels.values())}
        self._axes = {_plain(axis.physical): name for name, axis in rig.axes.items()}
        self.devices = devices_of(rig)
        self._burst = max(model.burst for model in self.devices.values())
        self._random = np.random.default_rng(0)
        # What each filtered channel has yet to give.
        self._in_the_filter: dict[str, NDArray[np.float64]] = {}
        self._tasks: dict[str, DaqTask] = {}
        self._created = 0
        self._levels: dict[str, bool] = {}
        self._expired = False
        self._fed_at = 0.0

    def mount(self, scenario: Scenario) -> None:
        super().mount(scenario)
        self._fed_at = 0.0

    def step(self) -> None:
        super().step()
        self._check_watchdog()

    @property
    def delivered(self) -> int:
        """Counts the samples that have reached the computer."""
        on_the_way = self.machine.time % self._burst if self._burst else 0.0
        return max(0, self.available - round(on_the_way * self.machine.rig.sample_rate))

    def model(self, physical: str) -> Model:
        device = _plain(physical).partition("/")[0]
        found = next((model for name, model in self.devices.items() if name.lower() == device), None)
        if found is None or self.machine.card_gone:
            raise DriverError(-200220, f"Device identifier is invalid.\nDevice Specified: {device}")
        return found

    def task(self, name: str, kind: str | None = None) -> DaqTask:
        task = self._tasks.get(name)
        if task is None:
            raise DriverError(-200088, f"There is no task {name}.")
        if kind:
            self._check_reachable()
        if kind and (task.kind != kind or not task.running):
            raise DriverError(-200477, f"{name} is not a running {kind} task.")
        return task

    def create_task(self, name: str, watchdog_timeout: float | None = None) -> tuple[str, bool]:
        """Attaches to the task of that name if there is one. Returns the name, and whether the task is new."""
        self._created += 1
        name = name or f"_unnamedTask<{self._created}>"
        if new := name not in self._tasks:
            self._tasks[name] = (
                DaqTask() if watchdog_timeout is None else DaqTask("watchdog", timeout=watchdog_timeout)
            )
        return name, new

    def add_channel(
        self, name: str, kind: str, physical: str, low: float = 0.0, high: float = 0.0, ohms: float = 0.0
    ) -> None:
        """Adds a channel to a task. Only a bridge channel has `ohms`."""
        task = self.task(name)
        model = self.model(physical)
        physical = _plain(physical)
        device, _, channel = physical.partition("/")
        known = {
            "ai": [f"ai{number}" for number in range(model.inputs)]
            + [f"_ao{number}_vs_aognd" for number in range(model.outputs if model.reads_back else 0)],
            "ao": [f"ao{number}" for number in range(model.outputs)],
        }.get(kind)
        if (channel not in known) if known is not None else (physical not in model.lines(device)):
            raise DriverError(
                -200170, f"Physical channel does not exist on this device.\nPhysical Channel Name: {channel}"
            )
        if task.running or task.kind not in (None, kind) or physical in task.channels:
            raise DriverError(-200559, f"The task cannot take {physical}.")
        if kind == "ai" and model.bridge != bool(ohms):
            raise DriverError(
                -200431, f"The channel does not support this measurement.\nPhysical Channel Name: {physical}"
            )
        widest = max(model.input_ranges)
        least, most = model.output_span if kind == "ao" else (-widest, widest)
        if low < least:
            raise _unsupported(f"{kind.upper()}_Min", low, f"{least:g} to {most:g}", physical)
        if high > most:
            raise _unsupported(f"{kind.upper()}_Max", high, f"{least:g} to {most:g}", physical)
        if kind == "ai":
            high = next(each for each in model.input_ranges if each >= high)
            task.ohms[physical] = ohms
        task.kind = kind
        task.channels[physical] = high

    def check_excitation(self, physical: str, volts: float, internal: bool) -> None:
        if internal and not any(abs(volts - each) < 1e-6 for each in _EXCITATIONS):
            raise _unsupported("AI_Excit_Val", volts, ", ".join(map(str, _EXCITATIONS)), physical)

    def set_timing(self, name: str, rate: float) -> None:
        task = self.task(name)
        most = min(self.model(physical).top_rate for physical in task.channels) / len(task.channels)
        if rate > most:
            raise _unsupported("SampClk_Rate", rate, f"up to {most:g}", ", ".join(task.channels))
        task.timed = True

    def reserve_task(self, name: str) -> None:
        task = self.task(name)
        self._check_reachable()
        if task.kind in ("di", "do") and self._expired:
            raise DriverError(-201434, "A line's direction cannot be set while the watchdog is expired.")
        for other in (each for each in self._tasks.values() if each is not task and each.reserved):
            overlaps = task.kind == "ai" or not task.channels.keys().isdisjoint(other.channels)
            if other.kind == task.kind and overlaps:
                raise DriverError(-50103, "The specified resource is reserved.")
            if {task.kind, other.kind} == {"di", "do"}:
                mine = self._nibbles(task)
                theirs = self._nibbles(other)
                one_module = {device for device, _ in mine} & {device for device, _ in theirs}
                if mine & theirs or (one_module and other.running):
                    raise DriverError(-201133, "Lines on this device are in use by another task.")
            if task.kind == "watchdog" and self._chassis_watchdog:
                raise DriverError(-201477, "A watchdog task cannot be reserved while other tasks are.")
        task.reserved = True

    def start_task(self, name: str) -> None:
        task = self.task(name)
        self._check_reachable()
        if not task.reserved:
            self.reserve_task(name)
        task.running = True
        if task.kind == "watchdog":
            self._fed_at = self.machine.time
        elif not self._chassis_watchdog:
            self._fed_at -= _TIME_TO_START
        self._check_watchdog()
        if task.timed:
            self._in_the_filter.clear()
            self.start()

    def stop_task(self, name: str) -> None:
        task = self.task(name)
        self.sampling &= not (task.timed and task.running)
        task.running = task.reserved = False

    def clear_task(self, name: str) -> None:
        self.stop_task(name)
        del self._tasks[name]

    def read_analog(self, name: str, count: int) -> NDArray[np.float64]:
        task = self.task(name, "ai")
        if task.timed and self.machine.overflowed:
            raise DriverError(
                -200279, "The application is not able to keep up with the hardware acquisition."
            )
        wired = self.read(count).volts if task.timed else None
        volts = np.zeros((len(task.channels), count))
        for row, (physical, reach) in zip(volts, task.channels.items(), strict=True):
            output = re.sub(r"_(ao\d)_vs_aognd", r"\1", physical)
            if output in self._axes:
                row[:] = self.machine.outputs[self._axes[output]]
            elif wired is not None and physical in self._rows:
                row[:] = self._converted(task, physical, wired[self._rows[physical]], reach)
        return volts

    def write_analog(self, name: str, volts: float) -> None:
        ((physical, reach),) = self.task(name, "ao").channels.items()
        model = self.model(physical)
        low, high = model.output_span
        if abs(volts) > reach or volts < low:
            raise DriverError(-200561, f"{volts} V is beyond the range of {physical}.")
        if physical in self._axes:
            step = (high - low) / 2**model.output_bits
            self.machine.write(self._axes[physical], round(volts / step) * step)

    def write_digital(self, name: str, levels: bytes) -> None:
        task = self.task(name, "do")
        if self._expired:
            raise DriverError(-200678, "The write failed because the watchdog expired.")
        self._set_levels(dict(zip(task.channels, map(bool, levels), strict=True)))

    def read_digital(self, name: str) -> bytes:
        """The stop button's contact holds its line high. A line with nothing on it is pulled low."""
        stop = _plain(self.machine.rig.lines.stop or "")
        lines = self.task(name, "di").channels
        return bytes(line == stop and not self.machine.stop_pressed for line in lines)

    def control_watchdog(self, name: str, clear: bool) -> None:
        task = self.task(name, None if clear else "watchdog")
        self._check_reachable()
        if not task.reserved:
            raise DriverError(-200664, "The task has not been started, committed or reserved.")
        if self._expired and not clear:
            raise DriverError(-200644, "An expired watchdog cannot be reset.")
        self._expired = False
        self._fed_at = self.machine.time

    @property
    def _chassis_watchdog(self) -> bool:
        return any(model.chassis and model.watchdog for model in self.devices.values())

    def _check_reachable(self) -> None:
        if self.machine.card_gone:
            raise DriverError(-88705, "The device is not present.")
        if self._expired and self._chassis_watchdog:
            raise DriverError(-201478, "The chassis's watchdog timer has expired. Reset the chassis.")

    def _check_watchdog(self) -> None:
        for task in self._tasks.values():
            if task.kind == "watchdog" and task.running and self.machine.time - self._fed_at > task.timeout:
                self._expired = True
                self._set_levels(dict.fromkeys(task.channels, False))

    def _nibbles(self, task: DaqTask) -> set[tuple[str, int]]:
        lines = [line for line in task.channels if self.model(line).by_nibble]
        return {(line.partition("/")[0], int(line[-1]) // 4) for line in lines}

    def _converted(
        self, task: DaqTask, physical: str, signal: NDArray[np.float64], reach: float
    ) -> NDArray[np.float64]:
        model = self.model(physical)
        if physical in task.shunted:
            signal = signal + 1000 * task.ohms[physical] / (4 * _OWN_SHUNT + 2 * task.ohms[physical])
        if model.delta_sigma:
            earlier = self._in_the_filter.get(physical, np.resize(signal, _FILTER_SAMPLES))
            held = np.concatenate([earlier, signal])
            signal = held[:-_FILTER_SAMPLES]
            self._in_the_filter[physical] = held[-_FILTER_SAMPLES:]
        if model.input_bits < 16:  # The machine's own signals have 16.
            step = 2 * reach / 2**model.input_bits
            signal = np.rint(self._random.normal(signal, model.noise * reach / 10) / step) * step
        return signal.clip(-reach, reach)

    def _set_levels(self, levels: dict[str, bool]) -> None:
        self._levels |= levels
        lines = self.machine.rig.lines
        heartbeat = self._levels.get(_plain(lines.heartbeat or ""), False)
        pressure_enable = self._levels.get(_plain(lines.pressure_enable or ""), False)
        self.machine.write_lines(heartbeat, pressure_enable)


def _unsupported(what: str, asked: float, allowed: str, physical: str) -> DriverError:
    lines = (
        "Requested value is not a supported value for this property.",
        f"Property: DAQmx_{what}",
        f"Requested Value: {asked:g}",
        f"Possible Values: {allowed}",
        f"Channel Name: {physical}",
    )
    return DriverError(-200077, "\n".join(lines))


def _plain(physical: str) -> str:
    return physical.strip("/ ").lower()
