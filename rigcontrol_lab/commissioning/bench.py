"""A DAQ card that is open with no controller, so that its wiring can be tested while the pump is off.

The controller always switches the heartbeat and the enable line together, and so it cannot show that each of them
drops the dump valve by itself.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.controller import HEARTBEAT_HALF_PERIOD
from rigcontrol.control.handover import lasting_part, unloading_volts
from rigcontrol.port import Backend, BackendFault
from rigcontrol.runtime.control.engine import drop_the_load, lower_lines
from rigcontrol.runtime.ownership import Ownership
from rigcontrol_lab.rig._backends import SimOptions, open_backend_factory, simulated_job
from rigcontrol_lab.rig._jobs import listening_job
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_sim.console import SimulatorConsole

_READ_TIMEOUT = 2.0
# A load of this fraction of an axis's manual limit shows that the pump is running.
_LOAD_WITH_THE_PUMP_ON = 0.5

Answer = TypeVar("Answer")


class Heartbeat(Enum):
    """Says what the heartbeat line does."""

    LOW = auto()
    HIGH = auto()
    BEATING = auto()


class Bench:
    """Reads the inputs and sets the digital lines. It commands no ram to anything but no load."""

    def __init__(
        self, client: RigClient, backend: Backend, left: dict[str, float], console: SimulatorConsole | None
    ) -> None:
        self.rig = rig = client.loaded.rig
        self.console = console
        self.in_real_time = math.isclose(client.speed, 1)
        self.stop_pressed = False
        # These are the seconds that each kind of call to the DAQ card has taken.
        self.call_times: dict[str, list[float]] = defaultdict(list)
        self._client = client
        self._backend = backend
        self._left = left
        self._heartbeat = Heartbeat.LOW
        self._enabled = False
        self._levels = (False, False)
        self._time = 0.0
        self._loads_at_rest: NDArray[np.float64] | None = None
        lower_lines(backend, rig)
        self._rate = backend.start()
        self.traits = backend.traits()
        self._block_size = rig.block_size(self._rate)
        self._signals = [
            Signal(name, each.kind, (each.zero, each.per_volt), each.range, self._block_size / self._rate)
            for name, each in rig.channels.items()
        ]

    def means(self, seconds: float) -> NDArray[np.float64]:
        """Lets this time pass. Returns the mean volts of each tenth of a second, with a row for each channel."""
        count = max(1, round(MAINS_WINDOW * self._rate / self._block_size))
        columns = []
        for _ in range(max(1, round(seconds / MAINS_WINDOW))):
            columns.append(np.mean([self._read_block() for _ in range(count)], axis=0))
            self._check_for_load(columns[-1])
        return np.array(columns).T

    def set_lines(self, heartbeat: Heartbeat, enabled: bool) -> None:
        """The rams are first commanded to no load, in case the pump is running after all."""
        if self._loads_at_rest is None:
            drop_the_load(self._backend, self.rig, self._left)
            self._loads_at_rest = self.means(0.5).mean(axis=1)
        for name, volts in unloading_volts(self.rig, self._left).items():
            self._timed(
                "Setting an output",
                partial(self._backend.write, name, volts + self.rig.axes[name].volts_at_zero),
            )
        self._heartbeat = heartbeat
        self._enabled = enabled

    def while_waiting(self, for_a_person: Callable[[], Answer]) -> Answer:
        """Goes on reading the card and driving its lines until the person has answered."""
        if not self.in_real_time:
            # Virtual time stands still between reads. Reading on would make the run depend on the computer's load.
            return for_a_person()
        answered = threading.Event()
        errors: list[Exception] = []

        def keep_going() -> None:
            try:
                while not answered.is_set():
                    self.means(MAINS_WINDOW)
            except Exception as error:
                lower_lines(self._backend, self.rig)
                errors.append(error)

        thread = threading.Thread(target=keep_going, name="bench", daemon=True)
        thread.start()
        try:
            answer = for_a_person()
        finally:
            answered.set()
            thread.join()
        if errors:
            raise errors[0]
        return answer

    def _read_block(self) -> list[float]:
        """Returns each channel's mean volts as the controller would take them, which is without any burst."""
        self._client.check_not_stopped()
        block = self._timed(
            "Waiting for a block", lambda: self._backend.read(self._block_size, _READ_TIMEOUT)
        )
        self.stop_pressed = bool(block.stop_pressed)
        self._time += self._block_size / self._rate
        is_high = self._heartbeat is Heartbeat.HIGH
        if self._heartbeat is Heartbeat.BEATING:
            is_high = int(self._time / HEARTBEAT_HALF_PERIOD) % 2 == 1
        if (levels := (is_high, self._enabled)) != self._levels:
            self._timed("Setting the lines", lambda: self._backend.write_lines(*levels))
            self._levels = levels
        for signal, volts in zip(self._signals, np.asarray(block.volts, float), strict=True):
            signal.update(volts.tolist())
        return [signal.volts for signal in self._signals]

    def _check_for_load(self, volts: NDArray[np.float64]) -> None:
        if self._loads_at_rest is None:
            return
        changes = dict(zip(self.rig.channels, volts - self._loads_at_rest, strict=True))
        for name, axis in self.rig.rams.items():
            load = abs(changes[axis.load]) * self.rig.channels[axis.load].scale.value
            if load > _LOAD_WITH_THE_PUMP_ON * axis.manual_limit:
                raise BackendFault(
                    f"the {name} load changed while the lines were tested; switch the pump off"
                )

    def _timed(self, what: str, call: Callable[[], Answer]) -> Answer:
        began = time.perf_counter()
        answer = call()
        self.call_times[what].append(time.perf_counter() - began)
        return answer


@contextmanager
def open_bench(client: RigClient, options: SimOptions) -> Iterator[Bench]:
    """Closes the client's connection, and has the DAQ card alone. The lines are low when it ends."""
    client.close()
    loaded = client.loaded
    scenario = console = None
    if loaded.on_simulator:
        job = listening_job(loaded, client.units)
        scenario = simulated_job(job, loaded, None, replace(options, braces_on=False))[1]
        console = SimulatorConsole()
    with open_backend_factory(
        loaded, client.speed, scenario, console.machine_end if console else None
    ) as factory:
        ownership = Ownership(factory.key)
        ownership.claim("testing its wiring")
        try:
            with closing(factory.open_backend()) as backend:
                try:
                    yield Bench(client, backend, lasting_part(loaded.rig, ownership.last_outputs()), console)
                finally:
                    lower_lines(backend, loaded.rig)
        finally:
            ownership.release()
