"""Reads a calibration's reference standard, and tells by it whether a cell's reading at rest is an offset."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import date

from numpy.polynomial.polynomial import polyval

from rigcontrol.errors import InputError, RigLoaded
from rigcontrol_calibration.daily import check_zero
from rigcontrol_calibration.guide import Guide
from rigcontrol_calibration.records import Conditions
from rigcontrol_calibration.standards import Standard, find_standard
from rigcontrol_hardware.serial_instrument import SerialInstrument
from rigcontrol_lab.calibration._readings import Action, Answer, Progress, ReadingSession, Technician
from rigcontrol_lab.rig._jobs import listening_job
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import open_instrument

_FIRST_LOOK = 0.3
# Of the load that counts as off: a cell that reads more at rest might never be seen to be unloaded.
_NEARLY_LOADED = 0.7


@dataclass(frozen=True)
class Reader:
    """Gets the reference's value for a point."""

    standard: Standard
    instrument: SerialInstrument | None
    unattended: bool
    # On the simulated machine, with nobody to read the standard.
    true_value: Callable[[], float]

    def read(self, typed: str, level: float, exact: bool = False) -> float:
        """From the instrument, or as typed. If the level may be `exact`, nothing need be typed."""
        if self.instrument:
            return self.instrument.read().value
        if self.unattended:
            return self.true_value()
        if typed.strip():
            return self.standard.typed(typed, level)
        if not exact:
            raise InputError("type the reference's value with its unit")
        return level


@contextmanager
def reader_for(client: RigClient, guide: Guide, unattended: bool) -> Iterator[Reader]:
    rig = client.loaded
    conditions = guide.conditions
    standard = find_standard(rig.rig, conditions.reference.name, conditions.unit, rig.source, date.today())
    if unattended and not (rig.on_simulator or (guide.by_rig and standard.instrument)):
        raise InputError("--yes: on a real rig, someone must apply or read each point; leave it out")

    def true_value() -> float:
        return client.console.true_value(conditions.channel) if client.console else 0.0

    with ExitStack() as stack:
        name = standard.instrument
        instrument = stack.enter_context(open_instrument(rig, name, true_value)) if name else None
        yield Reader(standard, instrument, unattended, true_value)


class _AtRest(ReadingSession):
    def __init__(self, client: RigClient, conditions: Conditions, reader: Reader, most: float) -> None:
        super().__init__(
            client,
            conditions.channel,
            listening_job(client.loaded, conditions.display_units),
            reader.unattended,
        )
        self._reader = reader
        self._most = most
        self._asking = False
        # The cell's volts and the reference, if the cell read a load.
        self.found: tuple[float, float] | None = None

    def _advance(self) -> None:
        latest = self._session.latest
        if not self._asking and latest and latest.time > _FIRST_LOOK:
            self._asking = abs(latest.values[self._name]) > self._most
            self._finished = not self._asking
        elif self._taking is not None and self._steady:
            self.found = (self._steadiness.volts, self._reader.read(self._taking, 0.0))
            self._finished = True

    def _progress(self) -> Progress:
        progress = Progress("", Action.WAIT, self._steady, self._steadiness.volts, problem=self._problem)
        if not self._asking:
            return progress
        return replace(
            progress,
            instruction="The cell reads a load at rest. Put the reference cell in line, to see if there is one.",
            action=Action.TAKE if self._taking is None else Action.WAIT,
            typing_hint="" if self._reader.instrument else "Type the reference's value",
        )

    def _handle_answer(self, answer: Answer) -> None:
        if answer.action is Action.TAKE:
            self._start_afresh()
            self._taking = answer.typed


def find_offset(client: RigClient, conditions: Conditions, reader: Reader, technician: Technician) -> float:
    """What a ram's cell reads too much at rest. The rig stays disarmed."""
    rig = client.loaded
    name = conditions.channel
    most = _NEARLY_LOADED * min(
        axis.unloaded_below or 0.0 for axis in rig.rig.axes.values() if axis.load == name
    )
    station = _AtRest(client, conditions, reader, most)
    station.work(technician)
    if station.found is None:
        return 0.0
    (volts, reference) = station.found
    status = rig.calibrations()[name]
    channel = rig.rig.channels[name]
    if abs(reference) > most:
        raise RigLoaded(
            f"the reference reads {conditions.means.words(reference)}, so a load is on and the rig was not armed"
        )
    check_zero(channel, status, volts)
    return float(polyval(volts, status.polynomial(channel))) - reference
