"""A second model of an ordinary machine, behind the public port and in its own time. Inch, lbf and seconds.

It shares only its ranges with the simulator, and differs from it wherever a real machine might: the column obeys
Tsien's line, the backlash is a gap that the force closes, the oil is soft, the seals let go by half, an open input
is slow and keeps its own noise, and the dump valve is quick. Its ram has whichever drive the rig file gives it.
"""

import math
from collections import deque

import numpy as np

from rigcontrol import Backend, Block
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import tsien
from rigcontrol_sim.ordinary import ordinary_machine

LBF, INCH = 4.4482216152605, 0.0254
DT, LINKAGE, OIL, FRAME = 0.01, 50_000, 400_000, 400_000
PER_VOLT, NOISE, OFFSETS = (
    np.array([2000, 500, 0.05, 0.4]),
    np.array([1.5e-3, 1e-3, 2e-3, 1.5e-3]),
    np.array([-4e-3, 2e-3, 6e-3, 5e-3]),
)
CHANNELS = ("axial_load", "brace_force", "brace_deflection", "axial_stroke")
SPARE = Column(96 * INCH, 3.5 * INCH, 1.5 * INCH, 1.9e6 * LBF / INCH**2, 0.1875 * INCH)


def beyond(value, band):
    return value - max(-band, min(band, value))


class StandIn(Backend):
    simulated = virtual_time = True

    def __init__(self, rig, column=SPARE, faults=()):
        seed = rig.options.get("seed", rig.simulator.get("ordinary"))
        self.drawn = drawn = ordinary_machine(seed)
        self.random, self.column, self.length = np.random.default_rng(seed), column, column.length / INCH
        self.drive, self.count = rig.axes["axial"].drive.name, len(rig.channels)
        is_frame = self.drive == "position_setpoint"
        frame = drawn["setpoint_frame_stiffness"] * INCH / LBF if is_frame else FRAME
        self.axial = 1 / (self.length / (column.modulus * column.area / LBF) + 1 / frame)
        self.lateral = -tsien(column, 0).slope * INCH / LBF
        self.faults = {name: float(time) for name, _, time in (fault.partition("@") for fault in faults)}
        self.time = self.load = self.force = self.deflection = self.screw = self.valve = self.shift = 0.0
        self.oil = self.ram = -drawn["gap"] / INCH
        start = drawn["setpoint_start"] / INCH if is_frame else 0.0
        self.stroke_at_contact = start - self.ram
        self.outputs, self.enabled = {"axial": start / 0.4, "brace": 0.0}, not rig.can_dump
        self.late = deque([(start / 0.4, 0.0, self.enabled)] * round(drawn["output_delay"] / DT))
        self.levels, self.friction, self.truth = OFFSETS[: self.count].copy(), 0.0, []

    def start(self):
        return 1000.0

    def read(self, count, timeout):
        self.wait(DT)
        drawn, times = self.drawn, self.time + np.arange(-count, 0) / 1000
        true = np.array([self.load, self.force, self.deflection, self.stroke_at_contact + self.ram])
        wanted = (true / PER_VOLT + OFFSETS)[: self.count]
        for place, name in enumerate(CHANNELS[: self.count]):
            if self.has(f"{name}_open"):
                wanted[place] = self.levels[place] + (self.levels[place - 1] - self.levels[place]) * DT / 0.3
            elif self.has(f"{name}_hung") or self.has(f"{name}_unexcited"):
                wanted[place] = self.levels[place] * self.has(f"{name}_hung")
        self.levels = wanted
        size = np.hypot(NOISE[: self.count] * drawn["noise_factor"], 3e-4)
        noise = size[:, None] * self.random.standard_normal((self.count, count))
        volts = wanted[:, None] + noise + drawn["hum"] * np.sin(2 * np.pi * (drawn["mains"] + 0.03) * times)
        if not (self.has("axial_load_open") or self.has("axial_load_unexcited")):
            volts[0] += self.ripple * np.sin(2 * np.pi * 29.1 * times) / 2000
        volts[:, (np.rint(times * 1000) - 8_998) % 41_003 < 3] += 0.5
        step = 20 / 2 ** drawn["bits"]
        return Block(np.clip(np.rint(volts / step) * step, -10, 10))

    def write(self, axis, volts):
        self.outputs[axis] = volts
        self.shift = self.drawn["attach_shift"] / INCH if self.enabled else self.shift

    def write_lines(self, heartbeat, pressure_enable):
        self.enabled = pressure_enable
        self.shift = self.drawn["attach_shift"] / INCH if pressure_enable else self.shift

    def read_outputs(self):
        return dict(self.outputs)

    def clock(self):
        return self.time

    def close(self):
        pass

    def has(self, fault):
        return self.time >= self.faults.get(fault, math.inf)

    def wait(self, seconds):
        for _ in range(max(1, round(seconds / DT))):
            self.late.append((self.outputs["axial"], self.outputs["brace"], self.enabled))
            axial, brace, enabled = self.late.popleft()
            self.move_ram(axial, enabled)
            self.move_column(brace)
            self.time += DT
            self.ripple = min(self.load, self.drawn["ripple"] / LBF) * enabled
            ripple = self.ripple * math.sin(2 * math.pi * 29.1 * self.time)
            self.truth.append((self.time, self.load + ripple, self.force, self.deflection))

    def speed_asked(self, volts):
        drawn = self.drawn
        if self.drive == "position_setpoint":
            return (0.4 * volts - self.stroke_at_contact - self.ram) / (drawn["setpoint_lag"] + DT / 2)
        if self.drive == "valve":
            opening = beyond(volts + 10 * drawn["valve_null_bias"], 10 * drawn["valve_overlap"])
            return 0.04 * opening * (1 + drawn["valve_gain_error"])
        sensed = 0.0 if self.has("axial_load_unexcited") else self.load
        error = -2000 * volts * (1 + drawn["card_gain_error"]) + drawn["card_offset"] / LBF - sensed
        return drawn["card_gain"] * LBF / INCH * beyond(error, drawn["card_overlap"] / LBF)

    def move_ram(self, volts, enabled):
        drawn = self.drawn
        top = drawn["ram_speed"] / INCH
        lag = 1e-9 if self.drive == "position_setpoint" else drawn["card_valve_lag"]
        if not self.has("valve_stuck"):
            self.valve += (max(-top, min(top, self.speed_asked(volts))) - self.valve) * -math.expm1(-DT / lag)
        if not enabled:
            self.oil = self.ram = self.ram - self.load / self.axial * DT / 0.08
            return
        self.oil += DT * (0.3 * top if self.has("valve_stuck_ajar") else self.valve)
        push, friction = OIL * (self.oil - self.ram), drawn["seal_friction"] / LBF
        if abs(push) > friction:
            self.ram += beyond(push, friction / 2) / (OIL + self.axial)

    def move_column(self, volts):
        drawn, bow, before = self.drawn, self.column.bow / INCH, self.deflection
        error = beyond(
            0.1 * volts * (1 + drawn["brace_gain_error"]) - self.screw, drawn["brace_dead_band"] / INCH
        )
        self.screw += max(-0.2, min(0.2, error / drawn["brace_lag"])) * DT * (not self.has("brace_jammed"))
        shortening = math.pi**2 / (4 * self.length) * before * (before + 2 * bow)
        self.load = max(0.0, min(self.axial * (self.ram - shortening), 4 * self.column.euler_load / LBF))
        slope, intercept = tsien(self.column, self.load * LBF)
        # The hinges' friction turns round over two thousandths of an inch.
        most = 2 * math.pi * drawn["hinge_friction"] / INCH * self.load / self.length
        urge = slope * INCH / LBF * before + intercept / LBF - most * self.friction
        rod, play = self.screw + self.shift, drawn["brace_backlash"] / INCH / 2
        damping = 4 * self.lateral + most / 0.001
        self.deflection = before + urge / damping
        if abs(self.deflection - rod) > play:
            edge = rod + math.copysign(play, self.deflection - rod)
            self.deflection = (urge + damping * before + LINKAGE * edge) / (damping + LINKAGE)
        self.friction = max(-1.0, min(1.0, self.friction + (self.deflection - before) / 0.001))
        self.force = LINKAGE * beyond(self.deflection - rod, play)
