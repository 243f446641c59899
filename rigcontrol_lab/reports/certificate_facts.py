"""What a certificate says of who, what, when and how, after clause 7.8 of ISO/IEC 17025."""

from datetime import date

from rigcontrol.units import QuantityKind
from rigcontrol_calibration import limits
from rigcontrol_calibration.decisions import ApprovalStatus
from rigcontrol_calibration.records import Calibration, Conditions, Verification
from rigcontrol_calibration.verification import REQUIREMENTS, class_name
from rigcontrol_lab.profile import Profile
from rigcontrol_lab.wording import day, day_and_time
from rigcontrol_lab.wording.calibration import small, warnings_about


def alerts(record: Calibration | Verification, status: ApprovalStatus) -> list[str]:
    lines = []
    if withdrawal := status.withdrawal:
        lines.append(f"WITHDRAWN on {day(withdrawal.time)} by {withdrawal.who}: {withdrawal.reason}")
    if later := status.superseded_by:
        lines.append(
            f"SUPERSEDED by calibration {later.id} of {day(later.record.time)}. It is no longer in use."
        )
    if status.found_out:
        lines.append(f"Later, {status.found_out}.")
    if record.conditions.simulated:
        lines.append("Made on a simulated rig. It says nothing of any real transducer.")
    return lines + warnings_about(record)


def facts(record: Calibration | Verification, status: ApprovalStatus, lab: Profile) -> list[tuple[str, str]]:
    conditions = record.conditions
    reference = record.conditions.reference
    units = (conditions.unit, conditions.display_units)
    issue = getattr(record, "outside", None)
    force = conditions.unit is QuantityKind.FORCE
    uncertainties = []
    if reference.relative_uncertainty:
        uncertainties.append(f"{100 * reference.relative_uncertainty:g}% of the reading")
    if reference.fixed_uncertainty:
        uncertainties.append(small(reference.fixed_uncertainty, *units))
    rows = {
        "Laboratory": ", ".join(filter(None, (lab.name, lab.address))) or "Not given; write it in lab.toml",
        "Customer": lab.customer or "The laboratory itself",
        "Item": f"{'Load cell' if force else 'Displacement transducer'} {conditions.serial}",
        "Its chain": _chain(conditions),
        "Method": "The issuer's own" if issue else _method(record),
        "Calibrated": issue
        and f"{day(issue.date)} by {issue.issuer}, under the conditions that its certificate states",
        "Entered" if issue else "Work done": _work(record),
        "Authorised": _authorised(record, status),
        "Issued": day(date.today()),
        "Due again": day(record.due) if record.met else None,
        "Replaces": status.replaces,
        "Traceability": f"{reference.description}. Certificate: {reference.certificate}"
        + (f", which is valid until {day(reference.due)}" if reference.due else ""),
        "Its uncertainty (95%)": " and ".join(uncertainties) or "None is stated",
        "Local gravity": reference.gravity
        and f"{reference.gravity:g} m/s², with the buoyancy of steel in air",
        "Resolution": small(conditions.resolution, *units),
        "As found, it read by": record.as_found
        and (conditions.found_calibration or "Its data sheet's scale"),
        "Decision rule": _decision_rule(conditions, bool(issue)),
    }
    return [(name, words) for name, words in rows.items() if isinstance(words, str)]


def _chain(conditions: Conditions) -> str:
    chain = conditions.chain
    parts = [", ".join(filter(None, (conditions.rig, conditions.physical)))]
    if chain:
        parts += [f"DAQ card serial number {chain.card_serial}"] if chain.card_serial else []
        parts += [f"gain {chain.gain:g}"] if chain.gain else []
        parts += [f"excitation {chain.excitation:g} V"] if chain.excitation else []
        parts += [f"range ±{chain.range:g} {conditions.signal_unit}", *filter(None, [chain.electronics])]
    words = "; ".join(parts)
    if doubt := conditions.amplifier_uncertainty:
        words += f". The points are of the cell alone, and the rest is taken to be right to {100 * doubt:g}%"
    return words


def _method(record: Calibration | Verification) -> str:
    conditions = record.conditions
    edition = limits.EDITIONS[REQUIREMENTS[conditions.unit][conditions.required][0]]
    series = len({point.series for point in record.points})
    return f"Comparison with the reference in {series} series, judged after {edition}"


def _work(record: Calibration | Verification) -> str:
    conditions = record.conditions
    first = f"{day_and_time((conditions.began or record.time).isoformat())} by {conditions.who}"
    if conditions.temperature_C is not None:
        first += f", at {conditions.temperature_C:g} °C"
    later = (
        f"from point {each.from_point} on {day_and_time(each.time.isoformat())} by {each.who}, "
        f"at {each.temperature_C:g} °C"
        for each in conditions.resumed
    )
    return "; ".join([first, *later])


def _authorised(record: Calibration | Verification, status: ApprovalStatus) -> str:
    if status.approval:
        return f"{day(status.approval.time)} by {status.approval.who}"
    return "Not approved, so not in use" if isinstance(record, Calibration) else "By the signature at the end"


def _decision_rule(conditions: Conditions, outside: bool) -> str:
    wanted = class_name(conditions.required, conditions.unit)
    if outside:
        return (
            f"Accepted where its uncertainty and its points' scatter are within the error limit of {wanted}"
        )
    rule = f"Simple acceptance: each measured error is held against the limit of {wanted}, with no guard band"
    if conditions.chain is None:
        return rule
    fraction = "a quarter" if conditions.unit is QuantityKind.FORCE else "a third"
    return f"{rule}. The reference's uncertainty is at most {fraction} of that limit"
