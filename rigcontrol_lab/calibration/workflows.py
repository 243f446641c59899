"""Calibrating, verifying and checking transducers, and tracing results to them."""

from datetime import date, datetime
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.files import lab_of
from rigcontrol.outcomes import Result
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import parse_rig
from rigcontrol.units import QuantityKind
from rigcontrol_calibration import decisions
from rigcontrol_calibration import reprocess as reprocessing
from rigcontrol_calibration.chain import Place
from rigcontrol_calibration.characteristics import characteristics
from rigcontrol_calibration.daily import check_shunt, daily_check, zero_from
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.guide import Guide
from rigcontrol_calibration.points import Point, read_points
from rigcontrol_calibration.records import Calibration, DailyCheck, Verification
from rigcontrol_calibration.results import now, person
from rigcontrol_calibration.standards import standards_for
from rigcontrol_calibration.status import status_then
from rigcontrol_calibration.store import Entry, Store
from rigcontrol_calibration.traceability import Doubt, records_using, unfit
from rigcontrol_calibration.uncertainty import budget
from rigcontrol_calibration.verification import REQUIREMENTS
from rigcontrol_lab.calibration._daily_check import take_daily_readings
from rigcontrol_lab.calibration._guided_points import take_points
from rigcontrol_lab.calibration._readings import Action, Answer, Progress, Technician
from rigcontrol_lab.calibration._request import (
    DIRECTIONS,
    Request,
    guide_for,
    last_conditions,
    store_of,
    transducer,
)
from rigcontrol_lab.calibration._tables import Certificate, Coefficients, enter_certificate, import_points
from rigcontrol_lab.profile import profile_around
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import LoadedRig

__all__ = [
    "DIRECTIONS", "REQUIREMENTS", "Action", "Answer", "Calibration", "Certificate", "Coefficients", "DailyCheck",
    "Doubt", "Entry", "Guide", "Point", "Progress", "Request", "Store", "Technician", "Verification", "approve",
    "budget", "calibrate", "characteristics", "check_daily", "daily", "doubt_raised_by", "enter_certificate",
    "fit_points", "guide_for", "import_points", "last_conditions", "read_points", "records_using", "reprocess",
    "set_zero", "standards_for", "store_of", "transducer", "unfit", "withdraw",
]  # fmt: skip


def calibrate(client: RigClient, guide: Guide, technician: Technician, unattended: bool = False) -> Entry:
    """Takes the points that the guide lacks, and stores the calibration or the verification."""
    store = store_of(client.loaded)
    if guide.place is not None or not (guide.by_rig or unattended):
        take_points(client, guide, store, technician, unattended)
    try:
        return guide.finish(store)
    except InputError as error:
        raise InputError(
            f"{error}. Start again, and retake a point (--retake N) or all of them (--restart)"
        ) from None


def check_daily(rig: LoadedRig, name: str, shunt: bool, who: str) -> None:
    """Refuses a daily check that cannot be made."""
    channel = transducer(rig, name)[0]
    person(who)
    if not shunt:
        return
    if channel.kind is not QuantityKind.FORCE:
        raise InputError(f"{name} is not a load cell, so it has no shunt")
    driven = any(axis.load == name and axis.drive.takes_load_setpoint for axis in rig.rig.axes.values())
    if driven and not rig.rig.can_dump:
        raise InputError(f"this rig cannot dump its pressure, and a shunt on {name} would move the ram")
    check_shunt(channel)


def daily(
    client: RigClient, name: str, shunt: bool, who: str, technician: Technician, unattended: bool = False
) -> Entry:
    rig = client.loaded
    check_daily(rig, name, shunt, who)
    if unattended and shunt and not (rig.on_simulator or rig.rig.channels[name].own_shunt):
        raise InputError("--yes: on a real rig, someone must switch the shunt on; leave it out")
    zero, *shunted = take_daily_readings(client, name, shunt, technician, unattended)
    _, serial, store = transducer(rig, name)
    history = store.history(serial)
    status = rig.calibrations()[name]
    check = daily_check(rig.place(name), status, history, zero, shunted[0] if shunt else None, who, now())
    return store.append(serial, check)


def set_zero(
    client: RigClient, name: str, who: str, technician: Technician, unattended: bool = False
) -> Entry:
    """Stores the zero of a load cell that reads a load while it is free. The rig stays disarmed."""
    rig = client.loaded
    channel, serial, store = transducer(rig, name)
    person(who)
    if channel.kind is not QuantityKind.FORCE:
        raise InputError(f"{name} is not a load cell, and every test zeroes it by itself")
    if unattended and not rig.on_simulator:
        raise InputError("--yes: on a real rig, someone must see that the cell is free; leave it out")
    (volts,) = take_daily_readings(client, name, False, technician, unattended)
    return store.append(serial, zero_from(rig.place(name), rig.calibrations()[name], volts, who, now()))


def approve(rig: LoadedRig, id: str, who: str) -> Entry:
    record = store_of(rig).entry(id).record
    if isinstance(record, Calibration) and record.conditions.simulated == rig.simulated:
        then = record.conditions
        for name, channel in rig.rig.transducers.items():
            if channel.serial == then.serial and (change := rig.place(name).change_since(then)):
                raise InputError(
                    f"{id}: has ended, as the {change} has changed. Calibrate again, or name its own rig file"
                )
    by_another = profile_around(rig.path or Path()).approval_by_another
    return decisions.approve(store_of(rig), id, who, now(), by_another)


def withdraw(rig: LoadedRig, id: str, who: str, reason: str) -> Entry:
    return decisions.withdraw(store_of(rig), id, who, reason, now())


def doubt_raised_by(rig: LoadedRig, entry: Entry) -> Doubt | None:
    """Returns the calibration and tests that a newly stored record puts in doubt, if any."""
    store = store_of(rig)
    record = entry.record
    since = None
    if record.kind == "withdrawal":
        doubted = store.entry(f"{entry.serial}/{record.number}")
        if not isinstance(doubted.record, Calibration):
            return None
        words = f"{doubted.id} is withdrawn"
    else:
        statuses = [
            each for name, each in rig.calibrations().items() if rig.rig.channels[name].serial == entry.serial
        ]
        # A calibration that had failed before is still in doubt, and the list has grown since.
        failed = next((each for each in statuses if each.last_good), None)
        if failed is None or record.kind in ("approval", "zero"):
            return None
        doubted = failed.entries[0]
        since = failed.last_good
        words = f"The active calibration has FAILED: {failed.words}"
    assert rig.path is not None
    folder = lab_of(rig.path.parent) or rig.path.absolute().parent
    used, notes = records_using(doubted, folder)
    tests = [each for each in used if since is None or datetime.fromisoformat(each["start_time"]) >= since]
    return Doubt(words, since, folder, tests, notes)


def reprocess(rig: LoadedRig, record: Path, out: Path) -> Result:
    """Uses the chains that the rig had then: a transducer may since have been exchanged, or its gain changed."""
    with open_record(record) as file:
        then = parse_rig(file["setup/rig_file"].asstr()[()], str(record))
        store = store_of(rig)
        simulated = bool(file.attrs["simulated"])
    statuses = {
        name: status_then(Place(channel, then.backend, simulated), store, date.today())
        for name, channel in then.transducers.items()
    }
    reprocessing.reprocess(record, statuses, out)
    return read_summary(out)
