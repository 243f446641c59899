"""The simulated machine's card: a buffer of samples, and the port to it in virtual time."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rigcontrol.port import Backend, BackendFault, Block
from rigcontrol.processes.links import Link
from rigcontrol_sim.console import serve
from rigcontrol_sim.machine import Machine
from rigcontrol_sim.scenario import Scenario

_BUFFER_TIME = 10.0
_HANG_TIME = 3.0
NO_SAMPLES = "no samples came from the DAQ card in time"


class Card:
    """Simulates a DAQ card, which buffers the machine's samples and passes outputs to it."""

    def __init__(self, machine: Machine, console: Link | None = None) -> None:
        self.machine = machine
        if console:
            serve(console, lambda: self.machine)
        self.available = 0
        self.sampling = False
        self._blocks: deque[NDArray[np.float64]] = deque()

    def mount(self, scenario: Scenario) -> None:
        """A sound machine with this specimen takes the old one's place. Its time begins at the next start."""
        self.machine.close()
        self.machine = Machine(scenario)
        self.sampling = False

    def step(self) -> None:
        block = self.machine.step()
        if self.sampling and not (self.machine.overflowed or self.machine.clock_stopped):
            self._blocks.append(block)
            self.available += block.shape[1]
            self.machine.overflowed = self.available > _BUFFER_TIME * self.machine.rig.sample_rate

    @property
    def delivered(self) -> int:
        return self.available

    def start(self) -> float:
        self.check_present()
        self._blocks.clear()
        self.available = 0
        self.sampling = True
        self.machine.overflowed = False
        return self.machine.rig.sample_rate

    def can_answer(self, count: int) -> bool:
        machine = self.machine
        return machine.time >= machine.stalled_until and (
            self.delivered >= count or machine.card_gone or machine.overflowed
        )

    def read(self, count: int) -> Block:
        self.check_present()
        if self.machine.overflowed:
            raise BackendFault(
                "the DAQ card's buffer overflowed and samples were lost; the computer is too busy"
            )
        volts = self._blocks.popleft()
        while volts.shape[1] < count:
            volts = np.hstack([volts, self._blocks.popleft()])
        if volts.shape[1] > count:
            self._blocks.appendleft(volts[:, count:])
            volts = volts[:, :count]
        self.available -= count
        return Block(volts, self.available, self.machine.stop_pressed)

    def write(self, axis: str, volts: float) -> None:
        self.check_present()
        self.machine.write(axis, volts)

    def write_lines(self, heartbeat: bool, pressure_enable: bool) -> None:
        self.check_present()
        self.machine.write_lines(heartbeat, pressure_enable)

    def read_outputs(self) -> Mapping[str, float]:
        return dict(self.machine.outputs)

    def clock(self) -> float:
        return self.machine.time

    def check_present(self) -> None:
        if self.machine.card_gone:
            raise BackendFault("the DAQ card no longer answers; check its cable and its power")


class VirtualBackend(Card, Backend):
    """This backend runs in virtual time: the machine moves only while a read waits for it."""

    def __init__(self, scenario: Scenario, console: Link | None = None) -> None:
        super().__init__(Machine(scenario), console)

    def read(self, count: int, timeout: float = 0.0) -> Block:
        machine = self.machine
        deadline = machine.time + timeout
        if machine.call_hangs:  # Virtual time has no guardian to end the wait, so it ends by itself.
            machine.call_hangs = False
            machine.stalled_until = machine.time + _HANG_TIME
        while not self.can_answer(count):
            if machine.clock_stopped and machine.time > deadline:
                raise BackendFault(NO_SAMPLES)
            self.step()
        return super().read(count)

    def wait(self, seconds: float) -> None:
        for _ in range(max(1, round(seconds / self.machine.dt))):
            self.step()

    def close(self) -> None:
        self.machine.close()
