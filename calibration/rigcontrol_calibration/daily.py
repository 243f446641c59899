"""The daily check of a transducer's zero and shunt reading, and setting a load cell's zero."""

import math
from collections.abc import Sequence
from datetime import datetime

from rigcontrol.errors import InputError
from rigcontrol.units import QuantityKind, thousandths
from rigcontrol.wiring import Channel
from rigcontrol_calibration.chain import Place
from rigcontrol_calibration.records import DailyCheck, Zero
from rigcontrol_calibration.results import person
from rigcontrol_calibration.status import Status, made_at
from rigcontrol_calibration.store import Entry

# The zero as a fraction of the channel's range, and the shunt as a fraction of its first reading since the calibration.
ZERO_LIMIT = 0.005
SHUNT_LIMIT = 0.005
# Resistors and data sheets are only so exact.
_SHUNT_LIMIT_BY_THEORY = 0.05
# As fractions of the range: the most that a shunt may take, and that may be zeroed away.
_USABLE = 0.9
_MAX_OFFSET = 0.02


def shunt_by_theory(channel: Channel) -> float | None:
    """Returns the volts that the shunt should add."""
    sheet = channel.data_sheet
    if sheet is None or sheet.shunt_ohms is None:
        return None
    return sheet.bridge_ohms / (4 * sheet.shunt_ohms + 2 * sheet.bridge_ohms) * sheet.per_ratio


def check_shunt(channel: Channel) -> None:
    """Refuses a shunt whose reading the DAQ card could not take."""
    sheet = channel.data_sheet
    volts = shunt_by_theory(channel)
    if sheet and sheet.shunt_ohms and volts and volts > _USABLE * channel.range:
        least = (sheet.bridge_ohms * sheet.per_ratio / (_USABLE * channel.range) - 2 * sheet.bridge_ohms) / 4
        raise InputError(
            f"at this gain, a shunt of {sheet.shunt_ohms:,.0f} ohms would give {volts:.3g} {channel.signal_unit}, "
            f"beyond the channel's range. Fit one of {math.ceil(least / 1000)},000 ohms or more, and set shunt_ohms"
        )


def zero_from(place: Place, status: Status, volts: float, who: str, time: datetime) -> Zero:
    check_zero(place.channel, status, volts)
    return Zero(
        who=person(who),
        time=time,
        simulated=place.simulated,
        chain=place.chain,
        zero_V=volts,
        signal_unit=place.channel.signal_unit,
        calibration=status.id,
    )


def check_zero(channel: Channel, status: Status, volts: float) -> None:
    """Compares with the calibration and not the last zero, so that small steps cannot add up to a load."""
    offset = volts - (status.calibration.coefficients[0] if status.calibration else 0.0)
    if abs(offset) > _MAX_OFFSET * channel.range:
        raise InputError(
            f"the signal is {thousandths(offset, channel.signal_unit, 0)} from zero, over {_MAX_OFFSET:.0%} of its "
            "range. That may be a load or a damaged cell: free the cell, and trim its amplifier's zero"
        )


def daily_check(
    place: Place,
    status: Status,
    history: Sequence[Entry],
    zero: float,
    shunted: float | None,
    who: str,
    time: datetime,
) -> DailyCheck:
    """`zero` and `shunted` are the volts without and with the shunt."""
    channel = place.channel
    sheet = channel.data_sheet
    ohms = sheet.shunt_ohms if sheet else None
    checks = [entry.record for entry in history if isinstance(entry.record, DailyCheck)]
    earlier = [each for each in checks if made_at(place, status, each) and not each.failures]
    first_zero = earlier[0].zero_V if earlier else zero
    # An LVDT's zero depends on where it is clamped, and points of a cell alone lack its amplifier's.
    known = status.calibration
    whole_chain = known and not (known.outside or known.conditions.amplifier_uncertainty)
    if known and whole_chain and channel.kind is QuantityKind.FORCE:
        first_zero = known.coefficients[0]
    failures = []
    if abs(moved := (zero - first_zero) / channel.range) > ZERO_LIMIT:
        failures.append(f"the zero has moved by {moved:+.2%} of the range (limit {ZERO_LIMIT:.1%})")
    shunt = None if shunted is None else shunted - zero
    shunts = [check.shunt_V for check in earlier if check.shunt_V and check.shunt_ohms in (None, ohms)]
    expected = shunts[0] if shunts else shunt_by_theory(channel)
    limit = SHUNT_LIMIT if shunts else _SHUNT_LIMIT_BY_THEORY
    if shunt is not None and abs(shunt) < ZERO_LIMIT * channel.range:
        failures.append("the shunt made no difference")
    elif shunt is not None and expected and abs(off := abs(shunt / expected) - 1) > limit:
        failures.append(f"the shunt reading is off by {off:+.2%} (limit {limit:.1%})")
    return DailyCheck(
        who=person(who),
        time=time,
        simulated=place.simulated,
        chain=place.chain,
        zero_V=zero,
        shunt_V=shunt,
        shunt_ohms=ohms,
        signal_unit=channel.signal_unit,
        calibration=status.id,
        failures=failures,
    )
