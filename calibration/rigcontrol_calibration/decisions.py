"""Approves and withdraws, and says how a stored calibration or verification now stands."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol_calibration.records import Approval, Calibration, Verification, Withdrawal
from rigcontrol_calibration.results import person
from rigcontrol_calibration.status import approved_in, found_out, withdrawals_in
from rigcontrol_calibration.store import Entry, Store
from rigcontrol_calibration.verification import class_name


class ApprovalStatus(NamedTuple):
    """This says whether a calibration or a verification was approved, withdrawn or superseded."""

    approval: Approval | None
    withdrawal: Withdrawal | None
    replaces: str | None
    superseded_by: Entry | None
    # What later points found, if they found it outside its class.
    found_out: str | None


def approve(store: Store, id: str, who: str, time: datetime, by_another: bool = False) -> Entry:
    """With `by_another`, nobody who took part in the calibration may approve it."""
    entry = store.entry(id)
    record = entry.record
    history = store.history(entry.serial)
    if not isinstance(record, Calibration):
        raise InputError(f"{id}: is not a calibration, and only a calibration is approved")
    if not record.met:
        wanted = class_name(record.conditions.required, record.conditions.unit)
        raise InputError(f"{id}: does not meet {wanted} as left, so it cannot be approved")
    if entry.number in withdrawals_in(history):
        raise InputError(f"{id}: was withdrawn, so it cannot be approved; calibrate again")
    if record.due < time.date():
        raise InputError(f"{id}: was due again on {record.due}, so it cannot be approved; calibrate again")
    if by_another and _spelling(who) in map(_spelling, record.conditions.people):
        raise InputError(f"{id}: {person(who)} made it, and this lab requires another person to approve it")
    return store.append(entry.serial, Approval(who=person(who), time=time, number=entry.number))


def withdraw(store: Store, id: str, who: str, reason: str, time: datetime) -> Entry:
    entry = store.entry(id)
    if not isinstance(entry.record, Calibration | Verification):
        raise InputError(f"{id}: only a calibration or a verification can be withdrawn")
    if earlier := withdrawals_in(store.history(entry.serial)).get(entry.number):
        raise InputError(f"{id}: was already withdrawn, by {earlier.who} on {earlier.time:%Y-%m-%d}")
    if not reason.strip():
        raise InputError("a withdrawal needs its reason, since that is recorded")
    withdrawal = Withdrawal(who=person(who), time=time, number=entry.number, reason=reason.strip())
    return store.append(entry.serial, withdrawal)


def approval_status(entry: Entry, history: Sequence[Entry]) -> ApprovalStatus:
    """A verification is superseded with the calibration that it verified."""
    record = entry.record
    withdrawn = withdrawals_in(history)
    assert isinstance(record, Calibration | Verification)
    approved = approved_in(history, record.conditions.simulated)
    own = [at for at, (each, _) in enumerate(approved) if each.id == entry.id]
    if isinstance(record, Verification):
        later = [each for each, approval in approved if approval.number > entry.number]
        return ApprovalStatus(None, withdrawn.get(entry.number), None, next(iter(later), None), None)
    approval = approved[own[0]][1].record if own else None
    findings = (
        f"{each.id} found it {out}"
        for each in history
        if isinstance(each.record, Calibration | Verification) and each.number not in withdrawn
        if each.record.conditions.found_calibration == entry.id and (out := found_out(record, each.record))
    )
    return ApprovalStatus(
        approval if isinstance(approval, Approval) else None,
        withdrawn.get(entry.number),
        approved[own[0] - 1][0].id if own and own[0] else None,
        approved[own[-1] + 1][0] if own and approved[own[-1] + 1 :] else None,
        next(findings, None),
    )


def _spelling(name: str) -> list[str]:
    return sorted("".join(each if each.isalnum() else " " for each in name.casefold()).split())
