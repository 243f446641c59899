"""Points that were taken elsewhere: a table of the lab's own, or an outside lab's certificate."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from numpy.polynomial.polynomial import polyval

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.units import QuantityKind
from rigcontrol.wiring import Channel
from rigcontrol_calibration import limits
from rigcontrol_calibration.chain import relative_sensitivity
from rigcontrol_calibration.levels import levels_of
from rigcontrol_calibration.points import Point, PointTable, in_series
from rigcontrol_calibration.records import Calibration, Conditions, Issue
from rigcontrol_calibration.verification import Conformity, error_limit

ISSUERS_OWN = "The issuer's certificate"

_POINTS_FROM_COEFFICIENTS = 10
_FROM_THE_DATA_SHEET = 0.05
# As fractions at 95%, unless the data sheet says: an amplifier's gain with its excitation, and a bridge module.
_AMPLIFIER = 0.01
_BRIDGE_MODULE = 0.002


def on_the_channel(
    table: PointTable, channel: Channel, conditions: Conditions
) -> tuple[list[Point], Conditions, list[str]]:
    """Returns the points in SI and the channel's own signal, their conditions, and notes of what was assumed."""
    if not table.reference_unit or not table.signal_unit:
        raise InputError("both columns need their unit, as in reference_lbf and signal_V")
    size = parse_unit(table.reference_unit, channel.kind).size
    notes = []
    last = max(table.points)
    rises = last.signal > min(table.points).signal
    if "/" in table.signal_unit or "per" in table.signal_unit.lower():
        if (sheet := channel.data_sheet) is None:
            raise InputError(
                f"a signal in {table.signal_unit} needs the channel's gain and excitation; give the channel a "
                "data_sheet in place of its scale"
            )
        volt = parse_unit(table.signal_unit, QuantityKind.RATIO).size * sheet.per_ratio
        if rises and channel.polarity < 0 < last.reference:
            volt = -volt
            notes.append("The cell is taken to be wired in reverse, as the channel's polarity says.")
        doubt = sheet.gain_uncertainty or (_AMPLIFIER if sheet.gain else _BRIDGE_MODULE)
        conditions = conditions.model_copy(update={"amplifier_uncertainty": doubt})
        through = "the module"
        if sheet.gain:
            through = f"a gain of {sheet.gain:g} and {sheet.excitation:g} V of excitation"
        notes.append(
            f"The signal is of the cell alone. It is read through {through}, which the uncertainty takes to be "
            f"right to {100 * doubt:g}%."
        )
    elif channel.input == "bridge":
        raise InputError(
            f"this channel is a bridge input, so its signal must be in mV/V, and not {table.signal_unit}"
        )
    else:
        volt = parse_unit(table.signal_unit, QuantityKind.VOLTAGE).size
    # Some reference indicators call compression negative.
    if channel.kind is QuantityKind.FORCE and last.level <= 0 and rises != (volt * channel.polarity > 0):
        size = -size
        notes.append(
            "The table's forces are negative, and the channel read them as positive. They are verified in that "
            "direction, and given the channel's sign."
        )
    points = [
        point._replace(
            reference=point.reference * size + 0.0, level=point.level * size + 0.0, signal=point.signal * volt
        )
        for point in table.points
    ]
    return points, conditions, notes


def table_from_coefficients(
    coefficients: Sequence[float], low: float, top: float, reference_unit: str, signal_unit: str
) -> PointTable:
    """The coefficients give the signal from the reference, constant first, over the certificate's range."""
    if not 2 <= len(coefficients) <= 4:
        raise InputError("give from two to four coefficients, the constant first")
    if low == top:
        raise InputError("the range is empty; give its two ends")
    start, end = sorted((low, top), key=abs if low * top > 0 else float)
    references = np.linspace(start, end, _POINTS_FROM_COEFFICIENTS)
    references = np.insert(references, 0, 0.0) if low * top > 0 else references
    points = in_series(references.tolist(), polyval(references, coefficients).tolist())
    return PointTable(points, list(range(1, len(points) + 1)), reference_unit, signal_unit, [])


def as_issued(calibration: Calibration, issue: Issue) -> Calibration:
    """The issuer answers for the method, so a certificate need only be good enough for the class, each way."""
    conditions = calibration.conditions
    verdicts = []
    _check_for_typing_errors(calibration)
    levels = [each for each in levels_of(calibration.points, calibration.polynomial) if each.nominal]
    force = conditions.unit is QuantityKind.FORCE
    for sign in (1, -1) if force else (0,):
        used = [each for each in levels if sign * each.nominal >= 0]
        used.sort(key=lambda each: -abs(each.nominal))
        sound = []
        reason = ""
        for level in used:
            value = level.reference
            where = f"at {conditions.means.words(level.reference)}"
            limit = error_limit(conditions.required, conditions.unit, value)
            if conditions.reference.uncertainty_at(value) > limit:
                reason = f"its uncertainty is beyond the class's limit {where}"
            elif max(map(abs, level.errors)) > limit:
                reason = f"its points are off the fit by more than the class's limit {where}"
            elif force and abs(value) < limits.E4_RESOLUTIONS * conditions.resolution:
                reason = f"under {limits.E4_RESOLUTIONS} times the resolution {where}"
            if reason:
                break
            sound.append(value)
        if len(sound) >= limits.LEAST_LEVELS - 1 and (force or not reason):
            verdicts.append(Conformity(ISSUERS_OWN, "accepted", min(sound), max(sound), reason))
        elif used:
            verdicts.append(Conformity(ISSUERS_OWN, None, reason=reason or "it has too few points"))
    due = issue.date + timedelta(conditions.valid_days)
    return calibration.model_copy(update={"outside": issue, "due": due, "as_found": [], "as_left": verdicts})


def _check_for_typing_errors(calibration: Calibration) -> None:
    """Nothing was measured here, so a figure that was copied wrongly would show nowhere else."""
    conditions = calibration.conditions
    first = min(calibration.points)
    last = max(calibration.points)
    assert conditions.chain is not None
    off = relative_sensitivity(conditions.chain, first, last) - 1
    if abs(off) > _FROM_THE_DATA_SHEET:
        raise InputError(
            f"the certificate's sensitivity is {off:+.1%} from the rig file's. Look for a typing error. If it is "
            "right, put it in the channel's data_sheet or scale first"
        )
    top = max(abs(first.reference), abs(last.reference))
    for point in (calibration.points[at] for at in calibration.suspects):
        miss = abs(float(polyval(point.signal, calibration.polynomial)) - point.reference)
        if miss > conditions.reference.uncertainty_at(top):
            raise InputError(
                f"the point at {conditions.means.words(point.reference)} is far off the line of the others; "
                "look for a typing error"
            )
