"""Calibrations made from given points, with no rig."""

from datetime import UTC, datetime

from rigcontrol_calibration.points import Point
from rigcontrol_calibration.records import Conditions, Reference
from rigcontrol_calibration.results import calibration_from
from tests.support import LBF

NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC)


def conditions(**changes):
    reference = Reference(
        name="cell", description="A cell", certificate="7", relative_uncertainty=0.0005, fixed_uncertainty=0.1
    )
    names = {"serial": "BRACE-1", "channel": "brace_force", "physical": "", "rig": "rig", "who": "Tech"}
    settings = {"simulated": True, "unit": "N", "display_units": "us", "temperature_C": 21, "required": "E4"}
    found = {"resolution": 0.5, "found_polynomial": [0, 500 * LBF], "found_calibration": None}
    return Conditions(**names | settings | found | {"reference": reference, "valid_days": 365} | changes)


def brace_calibration(gain=1.0, time=NEW_YEAR, **changes):
    """Of the default rig's brace cell, from 40 to 500 lbf."""
    points = [
        Point(level * LBF, gain * level / 500 + 1e-5 * series, level * LBF, series, False)
        for series in (1, 2, 3)
        for level in (0, 40, 70, 100, 200, 300, 400, 500)
    ]
    return calibration_from(conditions(**changes), points, 1, time)
