"""Stores a calibration whose points were taken elsewhere."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import parse_quantity, parse_unit
from rigcontrol.units import QuantityKind
from rigcontrol_calibration.elsewhere import as_issued, on_the_channel, table_from_coefficients
from rigcontrol_calibration.points import PointTable, read_points
from rigcontrol_calibration.records import Calibration, Conditions, Issue, Reference
from rigcontrol_calibration.results import calibration_from, now
from rigcontrol_calibration.store import Entry
from rigcontrol_lab.calibration._request import Request, conditions_for, store_of, transducer
from rigcontrol_lab.rig.files import LoadedRig


@dataclass(frozen=True)
class Certificate:
    """This holds the details of an outside lab's certificate, as they are typed."""

    issuer: str
    number: str
    date: str
    # At 95%: a fraction of the reading, and perhaps a fixed part.
    uncertainty: str
    floor: str = ""


@dataclass(frozen=True)
class Coefficients:
    """These give the signal from the reference, constant first, as they are typed."""

    values: str
    reference_unit: str
    signal_unit: str
    low: str
    top: str


def import_points(rig: LoadedRig, request: Request, path: Path, degree: int) -> tuple[Entry, list[str]]:
    """Stores a table as a calibration, and returns its entry with notes on how the table was read."""
    calibration, notes = _fitted(
        rig, conditions_for(rig, request), read_points(path, with_units=True), degree, str(path)
    )
    if not calibration.met and max(point.series for point in calibration.points) == 1:
        notes.append("If this is an outside lab's certificate, store it with: rigcontrol calibrate enter")
    return store_of(rig).append(calibration.conditions.serial, calibration), notes


def enter_certificate(
    rig: LoadedRig, request: Request, typed: Certificate, source: Path | Coefficients, degree: int
) -> tuple[Entry, list[str]]:
    kind = transducer(rig, request.channel)[0].kind
    issue = _issue(typed, isinstance(source, Coefficients))
    conditions = conditions_for(rig, request, _reference(typed, issue, kind))
    if isinstance(source, Path):
        calibration, notes = _fitted(
            rig, conditions, read_points(source, with_units=True), degree, str(source)
        )
    else:
        table, degree = _table(source, kind)
        calibration, notes = _fitted(rig, conditions, table, degree, "the coefficients")
        calibration = calibration.model_copy(update={"suspects": [], "characteristics": {}})
    return store_of(rig).append(conditions.serial, as_issued(calibration, issue)), notes


def _fitted(
    rig: LoadedRig, conditions: Conditions, table: PointTable, degree: int, source: str
) -> tuple[Calibration, list[str]]:
    try:
        points, conditions, notes = on_the_channel(table, rig.rig.channels[conditions.channel], conditions)
        calibration = calibration_from(
            conditions, points, degree, now(), (), lambda at: f"row {table.rows[at]}"
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return calibration, table.notes + notes


def _issue(typed: Certificate, from_coefficients: bool) -> Issue:
    issuer = typed.issuer.strip()
    number = typed.number.strip()
    if not (issuer and number):
        raise InputError(
            "give the certificate's issuer and its number, since results are traced through them"
        )
    try:
        day = date.fromisoformat(typed.date.strip())
    except ValueError:
        raise InputError(f"the date {quoted(typed.date)} is not valid; write it as 2026-03-04") from None
    if day > date.today():
        raise InputError(f"the date {day} is in the future; give that of the calibration")
    return Issue(issuer=issuer, number=number, date=day, from_coefficients=from_coefficients)


def _reference(typed: Certificate, issue: Issue, kind: QuantityKind) -> Reference:
    fraction = parse_quantity(typed.uncertainty, QuantityKind.RATIO).value
    floor = parse_quantity(typed.floor, kind).value if typed.floor.strip() else 0.0
    if not (0 <= fraction <= 0.1 and floor >= 0 and fraction + floor > 0):
        raise InputError('the uncertainty must be above zero and at most 10%, such as "0.05%"')
    return Reference(
        name="outside",
        description=f"The standards of {issue.issuer}",
        certificate=issue.number,
        relative_uncertainty=fraction,
        fixed_uncertainty=floor,
    )


def _table(typed: Coefficients, kind: QuantityKind) -> tuple[PointTable, int]:
    """Returns the points that the coefficients give, and their degree."""
    if not all(each.strip() for each in (typed.reference_unit, typed.signal_unit, typed.low, typed.top)):
        raise InputError(
            "coefficients need their units and their range: --reference-unit, --signal-unit, --low and --top"
        )
    words = typed.values.replace(";", " ").replace(", ", " ").split()
    values = [number for word in words if (number := parse_number(word)) is not None]
    if len(values) < len(words):
        raise InputError(
            f'the coefficients {quoted(typed.values)} are not valid; write them as "0 4.006e-4 1e-12"'
        )
    size = parse_unit(typed.reference_unit, kind).size
    low = parse_quantity(typed.low, kind).value / size
    top = parse_quantity(typed.top, kind).value / size
    return table_from_coefficients(values, low, top, typed.reference_unit, typed.signal_unit), len(values) - 1
