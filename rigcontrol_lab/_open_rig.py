"""An open rig, as a script sees it. docs/api.md describes it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Literal, Self

from rigcontrol.control.commands import Command
from rigcontrol.control.events import Trip
from rigcontrol.errors import InputError, quoted
from rigcontrol.files import new_record_name
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.outcomes import Result
from rigcontrol.units import QuantityKind
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.records.reading import Record
from rigcontrol_lab.rig._backends import SimOptions
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import load_rig, suited_to
from rigcontrol_lab.rig.run import Run
from rigcontrol_lab.series.specimens import TestSource, read_test, read_toml

if TYPE_CHECKING:
    from rigcontrol_lab.commissioning.checking import Check
    from rigcontrol_lab.commissioning.commissioning import Commissioning

AnyPath = str | PathLike[str]


def open_rig(
    rig: AnyPath = "sim",
    *,
    speed: float | Literal["max"] = 1,
    may_arm_without_operator: bool = False,
    operator: str | None = None,
) -> "OpenRig":
    """Opens a rig file, or a built-in rig by its name, and returns once it gives readings."""
    pace = math.inf if speed == "max" else speed
    if not (isinstance(pace, int | float) and pace >= 1):
        raise InputError(f'speed: {quoted(speed)} is not valid; give "max", or a number from 1 up')
    loaded = load_rig(str(rig))
    client = RigClient(
        loaded, pace, lab_units([loaded.path]).system, may_arm=may_arm_without_operator is True
    )
    client.operator = operator
    try:
        client.connect()
    except BaseException:
        client.close()
        raise
    return OpenRig(client)


class Manual:
    """Manual control makes small moves under the rig's manual limits. A number is SI, and a text has its unit."""

    def __init__(self, client: RigClient) -> None:
        self._open: RigClient | None = client

    def jog(self, axis: str, by: float | str) -> None:
        self._client.ask(Command.JOG, axis, _in_si(by, QuantityKind.LENGTH))

    def set_load(self, axis: str, load: float | str) -> None:
        self._client.ask(Command.SET_LOAD, axis, _in_si(load, QuantityKind.FORCE))

    def _end(self) -> None:
        self._open = None

    @property
    def _client(self) -> RigClient:
        if self._open is None:
            raise InputError("manual control has ended; begin it again with manual(), on an open rig")
        return self._open


class OpenRig:
    """An open rig reads and watches its interlocks until it is closed. Between tests the pressure is off."""

    def __init__(self, client: RigClient) -> None:
        self._open: RigClient | None = client
        self._manual: Manual | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._open and isinstance(error, Exception):
            self._open.fail(error)
        self.close()

    def close(self) -> None:
        """Aborts a test that is under way, and waits until the load is off and the record is made."""
        if self._manual:
            self._manual._end()
        if self._open:
            self._open.close()
        self._open = None

    def readings(self) -> dict[str, float]:
        return dict(self._client.connect().values)

    @property
    def trip(self) -> Trip | None:
        return self._client.trip

    def reset(self) -> None:
        """Clears a trip, unless its cause is still there. The simulated machine is first cleared of its faults."""
        client = self._client
        if client.trip:
            client.connect()
            client.clear_faults()
            client.ask(Command.RESET)

    def start(
        self,
        test: TestSource,
        *,
        out: AnyPath | None = None,
        faults: str | Sequence[str] = (),
        override_calibration: str | None = None,
    ) -> Run:
        client = self._free_client()
        prepared, client.loaded = read_test(test, client.loaded, client.system)
        client.check_may_arm()
        record = Path(out) if out else new_record_name(Path(), prepared.specimen.id)
        options = SimOptions(faults=[faults] if isinstance(faults, str) else faults)
        return Run(client, prepared, record, False, override_calibration, options)

    def run(
        self,
        test: TestSource,
        *,
        out: AnyPath | None = None,
        faults: str | Sequence[str] = (),
        override_calibration: str | None = None,
    ) -> Record:
        return self.start(test, out=out, faults=faults, override_calibration=override_calibration).record

    def campaign(self, sheet: AnyPath, out: AnyPath, *, test: AnyPath | None = None) -> list[Result]:
        """Tests the sheet's specimens that have no record in `out` yet, on a simulated rig."""
        from rigcontrol_lab.series.campaigns import open_campaign, work_through

        client = self._free_client()
        base = Path(test) if test else None
        if not client.loaded.simulated:
            raise InputError(
                "on a real rig each specimen is mounted by hand; use rigcontrol campaign, or the app"
            )
        if base:
            client.loaded = suited_to(client.loaded, read_toml(base)[1], str(base))
        with closing(open_campaign(Path(sheet), client.loaded, Path(out), base, None)) as campaign:
            return list(work_through(client, campaign))

    @contextmanager
    def manual(self) -> Iterator[Manual]:
        """Arms manual control. On leaving, the load comes off and the rig disarms."""
        client = self._free_client()
        client.check_may_arm()
        client.ask(Command.MANUAL)
        manual = self._manual = Manual(client)
        try:
            yield manual
        finally:
            manual._end()
            if self._open:  # Closing the rig has disarmed it.
                client.send(Command.END_MANUAL)
                client.wait_until_disarmed()

    def unload(self) -> bool:
        """Runs the safe sequence on a rig that was left loaded. Returns whether the load was confirmed off."""
        rest = self._client.unload()
        return rest is not None and rest.unloaded

    def check(self, *, moves: bool = False) -> "Check":
        from rigcontrol_lab.commissioning.workflows import check

        if moves:
            self._client.check_may_arm()
        self._client.check_free()
        self._client.take_up_edits()
        return check(self._client, lambda found: moves)

    def commission(self, spare: AnyPath, *, report: AnyPath | None = None) -> "Commissioning":
        from rigcontrol_lab.commissioning.workflows import commission

        return commission(self._free_client(), Path(spare), Path(report) if report else None)

    def calibrate(
        self, channel: str, *, standard: str, by: str, temperature: str, top: float | str | None = None
    ) -> str:
        """Calibrates a channel, on a real rig with the ram and a reference instrument. Returns the stored id."""
        from rigcontrol_lab.calibration.workflows import Request, calibrate, guide_for, transducer

        client = self._free_client()
        client.check_may_arm()
        highest = None if top is None else _in_si(top, transducer(client.loaded, channel)[0].kind)
        request = Request(channel, standard, by, temperature, client.units)
        guide = guide_for(client.loaded, request, highest, 2, by_rig=not client.loaded.on_simulator)
        return calibrate(client, guide, lambda progress: None, unattended=True).id

    @property
    def _client(self) -> RigClient:
        if self._open is None:
            raise InputError("the rig is closed; open it again with open_rig")
        return self._open

    def _free_client(self) -> RigClient:
        client = self._client
        client.check_free()
        if client.trip:
            raise InputError(f"the rig has tripped ({client.trip.cause}); fix that, and call reset()")
        client.take_up_edits()
        return client


def _in_si(amount: float | str, kind: QuantityKind) -> float:
    value = parse_quantity(amount, kind).value if isinstance(amount, str) else float(amount)
    if not math.isfinite(value):
        raise InputError(f"{amount} is no {kind.label}")
    return value
