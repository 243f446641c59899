"""Which calibration each channel uses, and whether it can be trusted today."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from statistics import fmean

from numpy.polynomial.polynomial import polyval

from rigcontrol.units import QuantityKind
from rigcontrol.wiring import Channel
from rigcontrol_calibration.chain import PLAUSIBLE, Place, changed
from rigcontrol_calibration.levels import levels_of
from rigcontrol_calibration.records import Approval, Calibration, DailyCheck, Verification, Withdrawal, Zero
from rigcontrol_calibration.store import Altered, Entry, Store
from rigcontrol_calibration.verification import Conformity, class_name, error_limit, meeting

# A level that was aimed at the end of a range is in it.
_SLACK = 0.02


@dataclass(frozen=True)
class Status:
    """A status says which calibration a channel uses, and whether it can be trusted."""

    # valid, missing, overdue, failed, ended, withdrawn or altered.
    state: str
    words: str
    # The active calibration, then its approval and the verification that it rests on, if any.
    entries: list[Entry] = field(default_factory=list)
    verified: Sequence[Conformity] = ()
    # If it has failed: when it was last seen to be right in that respect.
    last_good: datetime | None = None
    # The signal with no load, if that was set since the calibration.
    zero: float | None = None

    @property
    def calibration(self) -> Calibration | None:
        record = self.entries[0].record if self.entries else None
        return record if isinstance(record, Calibration) else None

    @property
    def id(self) -> str | None:
        return self.entries[0].id if self.entries else None

    def polynomial(self, channel: Channel) -> list[float]:
        """Returns the polynomial from volts to SI by which the channel reads today."""
        constant, *rest = self.calibration.polynomial if self.calibration else (0.0, channel.per_volt)
        return [constant if self.zero is None else -float(polyval(self.zero, [0.0, *rest])), *rest]


def status_of(place: Place, store: Store | None, today: date) -> Status:
    serial = place.channel.serial
    try:
        history = store.history(serial) if store and serial else []
    except Altered as error:
        return Status("altered", str(error))
    approved = approved_in(history, place.simulated)
    status = _judged(place, history, *approved[-1], today) if approved else _uncalibrated(place, history)
    zeros = [each.record for each in history if isinstance(each.record, Zero)]
    here = [each.zero_V for each in zeros if made_at(place, status, each)]
    return replace(status, zero=here[-1]) if here else status


def status_then(place: Place, store: Store, today: date) -> Status:
    """Returns the status for an old record, by the newest calibration of the chain that it was made with."""
    history = store.history(place.channel.serial) if place.channel.serial else []
    statuses = (_judged(place, history, *each, today) for each in approved_in(history, place.simulated)[::-1])
    return next((each for each in statuses if each.calibration), Status("missing", ""))


def approved_in(history: Sequence[Entry], simulated: bool) -> list[tuple[Entry, Entry]]:
    """Pairs each calibration with its approval, in the order of approval. Simulated and real work never mix."""
    pairs = [(history[each.record.number - 1], each) for each in history if isinstance(each.record, Approval)]
    return [
        (entry, approval)
        for entry, approval in pairs
        if isinstance(entry.record, Calibration) and entry.record.conditions.simulated == simulated
    ]


def withdrawals_in(history: Sequence[Entry]) -> dict[int, Withdrawal]:
    return {each.record.number: each.record for each in history if isinstance(each.record, Withdrawal)}


def made_at(place: Place, status: Status, check: DailyCheck | Zero) -> bool:
    """Returns whether the check was made on this chain, with the calibration that is now active."""
    if check.calibration != status.id:
        return False
    if check.chain is None:  # Version 1 did not say, so only its calibration ties it to a rig.
        return status.id is not None
    return check.simulated == place.simulated and not changed(check.chain, place.chain)


def found_out(active: Calibration, later: Calibration | Verification) -> str | None:
    """Returns how far later points found a calibration to be outside its class, if they did."""
    then = active.conditions
    now = later.conditions
    if now.amplifier_uncertainty and not then.amplifier_uncertainty and now.signal_unit == "V":
        return None  # Points of the cell alone cannot judge a calibration that takes in its amplifier.
    beyond = []
    for level in levels_of(later.points, now.found_polynomial):
        value = level.reference
        error = fmean(level.errors)
        limit = error_limit(then.required, then.unit, value)
        if level.nominal and now.means.objection(then.required, value):
            limit += now.reference.uncertainty_at(value)
        if level.nominal and _covers(active.met, value) and abs(error) > limit:
            beyond.append((abs(value), value, error))
    if not beyond:
        return None
    _, value, error = max(beyond)
    size = f"{error / value:+.2%}" if then.unit is QuantityKind.FORCE else now.means.words(error)
    return f"{size} out at {now.means.words(value)}"


def _covers(verdicts: Sequence[Conformity], value: float) -> bool:
    slack = _SLACK * abs(value)
    return any((each.low or 0.0) - slack <= value <= (each.high or 0.0) + slack for each in verdicts)


def _uncalibrated(place: Place, history: Sequence[Entry]) -> Status:
    withdrawn = withdrawals_in(history)
    hint = ""
    for entry in history:
        if isinstance(record := entry.record, Calibration) and record.met and entry.number not in withdrawn:
            if record.conditions.simulated == place.simulated:
                hint = f"; {entry.id} awaits approval"
            elif "awaits" not in hint:
                where = "a simulated" if record.conditions.simulated else "a real"
                hint = f"; {entry.id} was made on {where} rig, and does not count here"
    return Status("missing", f"not calibrated, so its data sheet's scale is used{hint}")


def _judged(place: Place, history: Sequence[Entry], active: Entry, approval: Entry, today: date) -> Status:
    calibration = active.record
    assert isinstance(calibration, Calibration)
    if withdrawal := withdrawals_in(history).get(active.number):
        return Status("withdrawn", f"{active.id} was withdrawn by {withdrawal.who}: {withdrawal.reason}")
    if change := place.change_since(calibration.conditions):
        return Status("ended", f"{active.id} has ended, as the {change} has changed; calibrate again")
    if abs(calibration.polynomial[1] / place.channel.per_volt - 1) > PLAUSIBLE:
        words = f"{active.id} is far from the rig file's scale and polarity, so it is not used"
        return Status("failed", words)
    return _since(place, history, Status("valid", "", [active, approval], calibration.met), today)


def _since(place: Place, history: Sequence[Entry], status: Status, today: date) -> Status:
    """Goes through all that was found after the calibration."""
    calibration = status.calibration
    withdrawn = withdrawals_in(history)
    assert calibration is not None
    then = calibration.conditions
    due = calibration.due
    # A shunt sees only the amplifier, so it vouches for itself and not for the cell.
    good = dict.fromkeys(("points", "zero", "shunt"), calibration.time)
    failures: dict[str, str] = {}
    for entry in history[status.entries[0].number :]:
        record = entry.record
        if isinstance(record, DailyCheck) and made_at(place, status, record):
            # A check of the zero alone says nothing of a shunt that failed.
            for part in ["zero"] if record.shunt_V is None else ["zero", "shunt"]:
                if failed := [failure for failure in record.failures if part in failure]:
                    failures[part] = f"in daily check {entry.id}, {failed[0]}"
                else:
                    failures.pop(part, None)
                    good[part] = record.time
        if not isinstance(record, Calibration | Verification) or entry.number in withdrawn:
            continue
        if (record.conditions.found_calibration, record.conditions.simulated) != (status.id, then.simulated):
            continue
        if isinstance(record, Calibration):
            if out := found_out(calibration, record):
                failures["points"] = f"calibration {entry.id} found it {out}"
        elif met := meeting(record.as_found, then.required, then.unit):
            failures = {}
            good = dict.fromkeys(good, record.time)
            due = max(due, min(record.due, record.time.date() + timedelta(then.valid_days)))
            status = replace(status, entries=[*status.entries[:2], entry], verified=met)
        else:
            wanted = class_name(then.required, then.unit)
            failures["points"] = f"it failed {wanted} in verification {entry.id}"
            status = replace(status, entries=[*status.entries[:2], entry])
    if failures:
        part = min(failures, key=good.__getitem__)
        return Status("failed", f"{status.id}, but {failures[part]}", status.entries, last_good=good[part])
    if today > due:
        return replace(status, state="overdue", words=f"{status.id}, overdue since {due}")
    return replace(status, words=f"{status.id}, due {due}")
