"""The one narrow port to a rig, real or simulated: volts in, volts out."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.rig import Rig


class BackendFault(Exception):
    """The DAQ card did not do as asked, and the message tells the operator so."""


class Block(NamedTuple):
    """A block holds fresh samples, with a row for each channel in the rig file's order."""

    volts: NDArray[np.float64]
    backlog: int = 0
    stop_pressed: bool = False


class Traits(NamedTuple):
    """Traits are what a DAQ card says of itself, for the record and for `commission`."""

    # By channel: the seconds by which its filter holds each sample back.
    delays: Mapping[str, float] = {}
    # By axis: the volts from one level of its output to the next.
    output_steps: Mapping[str, float] = {}
    warnings: Sequence[str] = ()


class Backend(ABC):
    """A backend drives one DAQ card, and moves no output when it is opened or closed.

    Reads and each axis's writes come from separate threads. One that a rig file names is made as `cls(rig)`.
    """

    # True for a stand-in: its records say so, and it needs neither an operator nor calibrations.
    simulated: ClassVar[bool] = False
    # True for a stand-in that keeps its own time in `read`, `wait` and `clock`, and so can run at any speed.
    virtual_time: ClassVar[bool] = False

    @classmethod
    def survey(cls, rig: Rig) -> list[str]:
        """Describes the driver and the devices that are there, in words. It must reserve nothing.

        Raises `InputError` if the rig cannot work with them. The guardian calls it to get the driver loaded.
        """
        return []

    @classmethod
    def serial_number(cls, rig: Rig, channel: str) -> str | None:
        """Returns the serial number of the device that reads this channel, if it is known. It must reserve nothing.

        A calibration holds it, and is no longer valid on a device with another.
        """
        return None

    @classmethod
    def open_to_unload(cls, rig: Rig) -> "Backend":
        """Opens whatever can be opened, for the guardian and for `unload`.

        A ram's output or the lines are enough to take a load off. A part that did not open raises when it is used.
        """
        make: Callable[[Rig], Backend] = cls
        return make(rig)

    @abstractmethod
    def start(self) -> float:
        """Starts sampling, or starts afresh after a fault. Returns the true sample rate."""

    @abstractmethod
    def read(self, count: int, timeout: float) -> Block:
        """Waits for the next `count` samples of every channel."""

    @abstractmethod
    def write(self, axis: str, volts: float) -> None:
        """Sets an axis's output, which then stays."""

    @abstractmethod
    def close(self) -> None:
        """Frees the DAQ card and leaves the analog outputs as they are."""

    def write_lines(self, heartbeat: bool, pressure_enable: bool) -> None:
        """Sets the digital outputs. Called only if the rig file names one."""
        raise BackendFault("this backend has no digital outputs; remove them from [lines] in the rig file")

    def read_outputs(self) -> Mapping[str, float]:
        """Returns the volts now on each output that the DAQ card can read back."""
        return {}

    def traits(self) -> Traits:
        """Describes the DAQ card. It is called after `start`."""
        return Traits()

    def switch_shunt(self, channel: str | None) -> None:
        """From the next start, only this channel has its shunt on. Called only if the rig file sets own_shunt."""
        raise BackendFault("this backend cannot switch a shunt; remove own_shunt from the rig file")

    def clock(self) -> float:
        """Returns seconds on a steady clock that all processes share. It only dates the samples after a gap."""
        return time.perf_counter()

    def wait(self, seconds: float) -> None:
        """Lets time pass while there are no samples to wait for."""
        time.sleep(seconds)
