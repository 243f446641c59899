"""Finds a rig by its name or file, its backend, and its serial instruments."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.schema import read_toml
from rigcontrol.instruments import SIMULATED_PORT
from rigcontrol.methods.registry import method_of
from rigcontrol.port import Backend
from rigcontrol.rig import SIMULATOR_BACKENDS, Rig, parse_rig
from rigcontrol.runtime.failure import refusal
from rigcontrol.wiring import Channel
from rigcontrol_hardware.ni_rig_file import SHIPPED, rig_file_for
from rigcontrol_sim.braced_rigs import (
    OTHER_RAMS,
    SEVERAL_BRACES,
    braced_rig_text,
    other_ram_text,
    with_braces,
)
from rigcontrol_sim.frames import FRAMES, frame_text

if TYPE_CHECKING:
    from rigcontrol_calibration.chain import Place
    from rigcontrol_calibration.status import Status
    from rigcontrol_calibration.store import Store
    from rigcontrol_hardware.serial_instrument import SerialInstrument

__all__ = [
    "Channel", "LoadedRig", "Rig", "built_in_rig_text", "check_speed", "load_rig", "open_instrument",
    "shipped_rig_text", "suited_to", "survey",
]  # fmt: skip

BUILT_IN_RIGS = (*SIMULATOR_BACKENDS, "sim-braced", *OTHER_RAMS, *SEVERAL_BRACES, *FRAMES)

TWO_BRACE_CARD = "x-series-two-braces"

# A method names its simulated rig so, with the axes after it.
_WITH_THESE_BRACES = "sim-braced:"
_BACKEND_GROUP = "rigcontrol.backends"


@dataclass(frozen=True)
class LoadedRig:
    """Holds a rig with the text and the place of its file."""

    rig: Rig
    text: str
    source: str
    # It is absolute, or None for a built-in rig, of which every run has its own.
    path: Path | None

    @property
    def file(self) -> Path:
        """Returns the path for work that changes the rig file, and refuses a built-in rig."""
        if self.path is None:
            raise InputError("a built-in rig has no file to change; make a lab first (rigcontrol init)")
        return self.path

    @property
    def edited(self) -> bool:
        """Whether its file now says something else. A file that has gone has no edit to ignore."""
        if self.path is None or not self.path.exists():
            return False
        try:
            return read_toml(self.path, points_are_decimal=True)[0] != self.text
        except InputError:
            return True

    def as_it_is_now(self) -> "LoadedRig":
        """Takes up an edit of its file, or refuses one that is not valid."""
        return replace(load_rig(str(self.path)), source=self.source) if self.edited else self

    def check_not_edited(self) -> None:
        if self.as_it_is_now() is not self:
            raise InputError(
                f"{self.source}: was edited after it was read; start again, to use it as it now is"
            )

    @property
    def on_simulator(self) -> bool:
        return self.rig.on_simulator

    @property
    def simulated(self) -> bool:
        return self.on_simulator or self.backend().simulated

    @property
    def any_speed(self) -> bool:
        """Whether it can run faster than real time."""
        return self.on_simulator or (self.backend().simulated and self.backend().virtual_time)

    @property
    def warnings(self) -> list[str]:
        if self.rig.commissioned or self.path is None:
            return []
        return [
            "The rig is not commissioned, so its gains and thresholds are not yet measured for this machine. "
            f'Run: rigcontrol commission --rig "{self.source}" --test spare.toml'
        ]

    @property
    def title(self) -> str:
        return f"{self.rig.name} (SIMULATED)" if self.simulated else self.rig.name

    @property
    def store(self) -> "Store | None":
        """A built-in rig has none."""
        from rigcontrol_calibration.store import Store

        return Store(self.path.parent / self.rig.calibrations) if self.path else None

    def place(self, channel: str) -> "Place":
        from rigcontrol_calibration.chain import Place

        serial = None if self.on_simulator else self.backend().serial_number(self.rig, channel)
        return Place(self.rig.channels[channel], self.rig.backend, self.simulated, serial)

    def calibrations(self) -> dict[str, "Status"]:
        from rigcontrol_calibration.status import status_of

        return {name: status_of(self.place(name), self.store, date.today()) for name in self.rig.transducers}

    @property
    def wiring(self) -> list[object]:
        """A DAQ card that is open can go on with any rig file that has the same."""
        rig = self.rig
        inputs = [
            (name, each.physical, each.range, each.terminal, each.input, each.data_sheet)
            for name, each in rig.channels.items()
        ]
        outputs = [
            (name, each.physical, each.span, each.volts_at_zero, each.drive)
            for name, each in rig.axes.items()
        ]
        return [self.path, rig.backend, rig.options, rig.lines, rig.sample_rate, inputs, outputs]

    def backend(self) -> type[Backend]:
        name = self.rig.backend
        found = entry_points(group=_BACKEND_GROUP)
        if name not in found.names:
            known = sorted({*found.names, *SIMULATOR_BACKENDS})
            raise InputError(
                f"{self.source}: backend: {quoted(name)} is not installed; {suggest(name, known)}"
            )
        try:
            backend = found[name].load()
        except Exception as error:  # Another package's import can raise anything.
            raise InputError(f"{self.source}: backend: {quoted(name)} cannot be loaded ({error})") from None
        if not (isinstance(backend, type) and issubclass(backend, Backend)):
            raise InputError(
                f"{self.source}: backend: {quoted(name)} is not a subclass of rigcontrol.Backend"
            )
        return backend


def shipped_rig_text(card: str) -> str:
    if card == TWO_BRACE_CARD:
        text = rig_file_for(SHIPPED["x-series"], f"{card}.toml").replace("PCIe-6321", "PCIe-6323")
        return with_braces(text.replace("Dev1/ai3", "Dev1/ai5"), SEVERAL_BRACES["sim-two-braces"])
    return rig_file_for(SHIPPED[card], f"{card}.toml")


@cache
def built_in_rig_text(name: str = "sim") -> str:
    if name in FRAMES:
        return frame_text(name)
    if name in OTHER_RAMS:
        return other_ram_text(name)
    if name in ("sim", "sim-braced", *SEVERAL_BRACES):
        return braced_rig_text(SEVERAL_BRACES.get(name, ()))
    if name.startswith(_WITH_THESE_BRACES):
        return braced_rig_text(name.removeprefix(_WITH_THESE_BRACES).split(","))
    text = shipped_rig_text("x-series").replace("Column rig, X Series", "Virtual NI card")
    return text.replace('backend = "nidaqmx"', 'backend = "virtual-ni"')


def load_rig(name: str, reachable: bool = True) -> LoadedRig:
    """A built-in rig by its name, or a rig file. To be `reachable`, its backend must be installed."""
    path = None if name.lower() in BUILT_IN_RIGS or name.startswith(_WITH_THESE_BRACES) else Path(name)
    if path and path.name and not path.exists() and path.with_suffix(".toml").is_file():
        raise InputError(f"--rig: there is no {quoted(name)}; did you mean '{path.with_suffix('.toml')}'?")
    if path and not path.suffix and not path.exists():
        raise InputError(
            f"--rig: {quoted(name)} is not known; give a rig file, or {suggest(name, BUILT_IN_RIGS)}"
        )
    text = read_toml(path, points_are_decimal=True)[0] if path else built_in_rig_text(name.lower())
    rig = parse_rig(text, name)
    if rig.backend.lower() in SIMULATOR_BACKENDS or entry_points(
        group=_BACKEND_GROUP, name=rig.backend.lower()
    ):
        rig = rig.model_copy(update={"backend": rig.backend.lower()})
    loaded = LoadedRig(rig, text, name, path and path.absolute())
    if reachable and not loaded.on_simulator:
        loaded.backend()
    return loaded


def check_speed(rig: LoadedRig, speed: float) -> None:
    if not (math.isclose(speed, 1) or rig.any_speed):
        raise InputError(
            f"{rig.source}: --speed needs a simulated rig that keeps its own time, and this does not"
        )


def suited_to(rig: LoadedRig, written: Mapping[str, Any], source: str) -> LoadedRig:
    """`sim` stands for whichever simulated machine a test needs. Any other rig stays as it is."""
    if rig.source.lower() != "sim":
        return rig
    machine = method_of(written, source)[1].machine
    name = machine if isinstance(machine, str) else machine(written)
    return rig if built_in_rig_text(name) == rig.text else replace(load_rig(name), source="sim")


@contextmanager
def open_instrument(
    rig: LoadedRig, name: str, measure: Callable[[], float] | None = None
) -> Iterator["SerialInstrument"]:
    """`measure` gives the true value, if the instrument is a simulated twin."""
    from rigcontrol_hardware.serial_instrument import SerialInstrument
    from rigcontrol_sim.instruments import IDLE_VALUES, Twin, on_loopback

    instruments = rig.rig.instruments
    if name not in instruments:
        remedy = suggest(name, instruments) if instruments else "add it under [instruments]"
        raise InputError(f"{rig.source}: there is no instrument {quoted(name)}; {remedy}")
    instrument = instruments[name]
    with ExitStack() as stack:
        if instrument.port == SIMULATED_PORT:
            if not rig.simulated:
                raise InputError(
                    f"{rig.source}: instruments.{name}.port: a real rig cannot have a simulated instrument"
                )
            idle = IDLE_VALUES[instrument.measures]
            url = stack.enter_context(on_loopback(Twin(instrument, measure or (lambda: idle))))
            instrument = instrument.model_copy(update={"port": url})
        yield stack.enter_context(closing(SerialInstrument(name, instrument)))


def survey(rig: LoadedRig) -> list[str]:
    """The driver and the devices. Refuses a rig that cannot work with them."""
    if rig.rig.backend == "virtual-ni":
        return ["the simulated machine behind a virtual NI card"]
    if rig.on_simulator:
        return ["the simulated machine"]
    try:
        return rig.backend().survey(rig.rig)
    except Exception as error:  # A lab's own backend can raise anything.
        raise InputError(f"{rig.source}: {refusal(error)}") from None
