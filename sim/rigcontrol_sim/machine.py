"""The simulated machine: actuators, specimen and transducers, stepped together one block at a time."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import pi, sin, tau

import numpy as np
from numpy.typing import NDArray

from rigcontrol.mechanics.fixture import LATERAL_RAM
from rigcontrol.units import LBF, QuantityKind, json_key
from rigcontrol.wiring import Axis
from rigcontrol_sim.actuators import Cylinder, DumpValve, FrameRam, Ram, ValveRam, within
from rigcontrol_sim.beam import BeamColumn
from rigcontrol_sim.column import ElasticColumn
from rigcontrol_sim.faults import MACHINE_FAULTS, brace_faults
from rigcontrol_sim.layout import layout_of
from rigcontrol_sim.modal_column import ModalColumn
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import Settings, Transducer, of_a_brace
from rigcontrol_sim.transducers import FULL_SCALE, Transducers, amplified_scale

_TRUTH_INTERVAL = 0.01
_ALWAYS_IN_TRUTH = ("axial_load", "brace_force", "brace_deflection")
_STALL_TIME = 1.0
_OUTPUT_STEP = 2 * FULL_SCALE / 2**16
# How far each fault holds the valve open.
_OPENINGS = {"valve_stuck_open": 1.0, "valve_stuck_ajar": 0.2}
_UNLOADED = 30 * LBF


class Machine:
    """Simulates the whole rig, which like a real one stays as it was last commanded."""

    def __init__(self, scenario: Scenario) -> None:
        self.rig = rig = scenario.rig
        self._settings = settings = scenario.settings
        self.block_size = rig.block_size(rig.sample_rate)
        self.dt = self.block_size / rig.sample_rate
        self.time = 0.0
        self.column = _specimen(scenario, self.dt)
        self._places = scenario.braced_at
        for name in () if scenario.braces_on else self._places:
            self._release(name)
        self._layout = layout = layout_of(rig)
        stiffnesses = {
            layout.axial: self.column.axial_stiffness,
            layout.lateral: scenario.fixture.stiffnesses(scenario.column)[LATERAL_RAM],
        }
        self.rams: dict[str, Ram | ValveRam] = {
            name: _ram(axis, settings, stiffnesses[name], self.dt) for name, axis in rig.rams.items()
        }
        self._axial = self.rams[layout.axial] if layout.axial else None
        self._lateral = self.rams[layout.lateral] if layout.lateral else None
        self.cylinders = {
            name: Cylinder(of_a_brace(rig, settings, place), self.dt) for place, name in enumerate(rig.braces)
        }
        self._rods = [(self.cylinders[name], sin(pi * at)) for name, at in self._places.items()]
        self.dump_valve = DumpValve(rig.lines, settings)
        self.transducers = Transducers(rig, settings, scenario.seed, self.block_size)
        self.outputs = {name: axis.volts_at_zero for name, axis in rig.axes.items()}
        for name, ram in self.rams.items():
            self.outputs[name] += ram.command / rig.axes[name].per_volt
        # What the DAQ card shows, as opposed to the machine.
        self.stop_pressed = self.card_gone = self.overflowed = self.clock_stopped = self.call_hangs = False
        self.stalled_until = 0.0
        self._steps = 0
        self._on_the_way: deque[tuple[float, Callable[[], None]]] = deque()
        self._shift = self._ripple = 0.0
        self._faults = sorted(scenario.faults, reverse=True)
        self._drives: dict[str, Ram | ValveRam | Cylinder] = {
            **self.rams,
            **self.cylinders,
        }
        self._scales = {name: (axis.volts_at_zero, axis.per_volt) for name, axis in rig.axes.items()}
        self._can_dump = rig.can_dump
        has_card = isinstance(self._axial, Ram)
        self._card_cell = rig.axes[layout.axial].load if layout.axial and has_card else None
        self._sources = {name: self._source(name) for name in rig.channels}
        self._card_scale = amplified_scale(rig.channels[self._card_cell]) if self._card_cell else 0.0
        self._measured = dict(self._sources)
        self.injected: deque[str] = deque()
        self._sensed_load = 0.0
        holds_its_load = has_card or isinstance(self._axial, FrameRam)
        self._left_pressurised = settings.initial_load > 0 and holds_its_load
        if layout.axial and self._left_pressurised:
            self._leave_loaded(layout.axial)
        for name in settings.reset_outputs:
            self.write(name, 0.0)
        self._volts = self._sense()
        self._truth = None
        self._also_true = [name for name in rig.axis_channels if name not in _ALWAYS_IN_TRUTH]
        named_so = [name for name, axis in rig.braces.items() if axis.load in _ALWAYS_IN_TRUTH]
        self._first_in_truth = next(iter([*named_so, *self._places]), None)
        self._next_truth = 0.0
        if scenario.truth:
            scenario.truth.parent.mkdir(parents=True, exist_ok=True)
            self._truth = scenario.truth.open("w", encoding="ascii")
            more = "".join(f",{json_key(name, rig.channels[name].kind)}" for name in self._also_true)
            self._truth.write(f"time_s,axial_load_N,brace_force_N,brace_deflection_m{more}\n")
            self._write_truth()

    @property
    def cylinder(self) -> Cylinder:
        """The cylinder of the first brace."""
        return next(iter(self.cylinders.values()))

    @property
    def unloaded(self) -> bool:
        return max(self.column.load, self.column.lateral_load) < _UNLOADED

    @property
    def gaps(self) -> dict[str, float]:
        """Gives the distance between each ram and a specimen that has its first length."""
        return {name: self._settings.gap - ram.position for name, ram in self.rams.items()}

    def write(self, axis: str, volts: float) -> None:
        volts = round(within(volts, FULL_SCALE) / _OUTPUT_STEP) * _OUTPUT_STEP
        self.outputs[axis] = volts
        if axis in self._drives:
            volts_at_zero, per_volt = self._scales[axis]
            self._send(partial(setattr, self._drives[axis], "command", (volts - volts_at_zero) * per_volt))
        if not self._can_dump:
            self._shift = self._settings.attach_shift

    def write_lines(self, heartbeat: bool, pressure_enable: bool) -> None:
        """The brace counts as screwed on from when the pressure is first enabled."""
        self._left_pressurised = False
        self._send(lambda: self.dump_valve.set_lines(heartbeat, pressure_enable, self.time))
        if pressure_enable or heartbeat:
            self._shift = self._settings.attach_shift

    def _send(self, arrive: Callable[[], None]) -> None:
        if self._settings.output_delay:
            self._on_the_way.append((self.time + self._settings.output_delay - self.dt / 2, arrive))
        else:
            arrive()

    def step(self) -> NDArray[np.float64]:
        """Moves on by one block, and returns its samples."""
        while self._faults and self._faults[-1].time <= self.time + 1e-9:
            self.inject(self._faults.pop().name)
        while self.injected:
            self.inject(self.injected.popleft())
        while self._on_the_way and self._on_the_way[0][0] <= self.time:
            self._on_the_way.popleft()[1]()
        self._steps += 1
        self.time = self._steps * self.dt
        before = self._volts
        self._volts = self._move()
        self._write_truth()
        return self.transducers.sample(before, self._volts, self.time, self._ripple)

    def true_value(self, channel: str) -> float:
        return self._measured[channel]()

    def apply(self, channel: str, value: float) -> float:
        self._measured[channel] = lambda: value
        return self.time + 3 * self.dt

    def hold_stop_button(self, pressed: bool) -> bool:
        self.stop_pressed = pressed and not self._settings.stop_bridged
        return self.stop_pressed

    def dump_valve_is_powered(self) -> bool:
        return not self.dump_valve.is_open(self.time)

    def inject(self, fault: str) -> None:
        of_braces = brace_faults(self.rig.braces)
        if fault in of_braces:
            name, jammed = of_braces[fault]
            self.cylinders[name].jammed |= jammed
            if not jammed and name in self._places:
                self._release(name)
        elif fault not in MACHINE_FAULTS:
            channel, _, kind = fault.rpartition("_")
            self.transducers.fail(channel, kind, self.time)
            self._volts = self._sense()
        for ram in self.rams.values():
            ram.valve_stuck |= fault.startswith("valve_stuck")
            ram.pressure_lost |= fault == "pressure_lost"
            ram.valve = _OPENINGS[fault] * ram.top_step if fault in _OPENINGS else ram.valve
        self.column.broken |= fault == "column_snaps"
        self.card_gone |= fault == "card_vanishes"
        self.overflowed |= fault == "buffer_overflow"
        self.clock_stopped |= fault == "samples_stop"
        self.call_hangs |= fault == "call_hangs"
        if fault == "stop_button":
            self.hold_stop_button(True)
        if fault == "loop_stalls":
            self.stalled_until = self.time + _STALL_TIME

    def flush_truth(self) -> None:
        if self._truth:
            self._truth.flush()

    def close(self) -> None:
        if self._truth:
            self._truth.close()

    def _leave_loaded(self, name: str) -> None:
        settings = self._settings
        ram = self.rams[name]
        ram.position = settings.gap
        more = settings.initial_load
        if isinstance(ram, FrameRam):
            more = settings.gap + settings.initial_load / self.column.axial_stiffness
        ram.command += more
        self.outputs[name] += more / self.rig.axes[name].per_volt
        for _ in range(round(20 * settings.card_lag / self.dt)):
            self._move()

    def _release(self, brace: str) -> None:
        if isinstance(self.column, ModalColumn):
            self.column.release(list(self._places).index(brace))
        else:
            self.column.braced = False

    def _at_a_brace(self, brace: str | None) -> tuple[float, float]:
        """Returns the force and the deflection there. A brace that is not used has none."""
        column = self.column
        if brace is None or brace not in self._places:
            return 0.0, 0.0
        if isinstance(column, ModalColumn):
            place = list(self._places).index(brace)
            return column.brace_forces[place], column.deflections[place]
        return column.brace_force, column.deflection

    def _move(self) -> list[float]:
        dumping = self.dump_valve.is_open(self.time) and not self._left_pressurised
        column = self.column
        axial = self._axial
        lateral = self._lateral
        if axial:
            axial.step(self._sensed_load, column.load, dumping)
        if lateral:
            lateral.step(0.0, column.lateral_load, dumping)
        for cylinder in self.cylinders.values():
            cylinder.step()
        gap = self._settings.gap
        ram = axial.position - gap if axial else None
        rods = [cylinder.position + self._shift * of_the_bow for cylinder, of_the_bow in self._rods]
        if isinstance(column, ModalColumn):
            column.step(ram, rods)
        else:
            column.step(ram, rods[0] if rods else 0.0, lateral.position - gap if lateral else None)
        self._ripple = 0.0 if dumping else min(self._settings.ripple, column.load)
        return self._sense()

    def _sense(self) -> list[float]:
        now = self.time
        load = self.column.load
        sensors = self.transducers.sensors
        if name := self._card_cell:
            # The servo controller is wired to the same load cell, and shares its faults.
            self._sensed_load = (sensors[name].output(load, now) - sensors[name].offset) * self._card_scale
        return [sensor.output(self._measured[name](), now, load) for name, sensor in sensors.items()]

    def _source(self, name: str) -> Callable[[], float]:
        """Returns a function that gives the true value of what a channel measures."""
        column = self.column
        channel = self.rig.channels[name]
        layout = self._layout
        loads = {layout.axial: "load", layout.lateral: "lateral_load"}
        for axis_name, axis in self.rig.axes.items():
            if axis.is_brace and name in (axis.load, axis.second_load, axis.position):
                if axis_name in self._places and not isinstance(column, ModalColumn):
                    return partial(getattr, column, "deflection" if name == axis.position else "brace_force")
                return lambda: self._at_a_brace(axis_name)[name == axis.position]
            if name in (axis.load, axis.second_load):
                return partial(getattr, column, loads[axis_name])
            if name == axis.position:
                return partial(getattr, self.rams[axis_name], "stroke" if axis.drive.is_frame else "position")
        if channel.at is not None and channel.kind is QuantityKind.LENGTH:
            return partial(column.deflection_at, channel.at)
        if channel.at is not None and isinstance(column, BeamColumn):
            return partial(column.reaction_at, channel.at)
        if channel.only_logged:
            return lambda: channel.scale.value * self._settings.channels.get(name, Transducer()).level
        return lambda: 0.0

    def _write_truth(self) -> None:
        if self._truth and self.time >= self._next_truth - 1e-9:
            self._next_truth += _TRUTH_INTERVAL
            column = self.column
            more = "".join([f",{self._sources[name]():.9g}" for name in self._also_true])
            load = column.load + self._ripple * sin(tau * self._settings.ripple_frequency * self.time)
            if isinstance(column, ModalColumn):
                force, deflection = self._at_a_brace(self._first_in_truth)
            else:
                force, deflection = column.brace_force, column.deflection
            self._truth.write(f"{self.time:.4f},{load:.3f},{force:.4f},{deflection:.9f}{more}\n")


def _ram(axis: Axis, settings: Settings, specimen_stiffness: float, dt: float) -> Ram | ValveRam:
    if axis.drive.is_frame:
        return FrameRam(settings, specimen_stiffness, dt)
    if axis.drive.takes_speed:
        return ValveRam(settings, specimen_stiffness, dt, axis.reach[1])
    return Ram(settings, specimen_stiffness, dt)


def _specimen(scenario: Scenario, dt: float) -> ElasticColumn | ModalColumn | BeamColumn:
    rig = scenario.rig
    settings = scenario.settings
    frame = settings.frame_stiffness
    if any(axis.drive.is_frame for axis in rig.rams.values()):
        frame = settings.setpoint_frame_stiffness
    elif any(axis.drive.takes_speed for axis in rig.rams.values()):
        frame = settings.valve_frame_stiffness
    if not scenario.is_elastic_and_braced:
        return BeamColumn(scenario.column, scenario.fixture, scenario.wood, settings, frame, bool(rig.braces))
    model = ElasticColumn if scenario.is_braced_at_mid_height else ModalColumn
    column = replace(scenario.column, braced_at=tuple(scenario.braced_at.values()))
    return model(
        column, settings.model_copy(update={"frame_stiffness": frame}), dt, scenario.flaws, scenario.test_load
    )
