"""Finds the units in which a lab is to be spoken to."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.files import lab_of
from rigcontrol.units import System


class LabUnits(NamedTuple):
    """Holds a lab's units, if it has chosen any, or why they could not be read."""

    system: System | None
    problem: str | None = None


def lab_units(places: Iterable[Path | None]) -> LabUnits:
    """The first of the places that lies in a lab decides. It never raises, so that a rig can always be unloaded."""
    for place in filter(None, places):
        # What was typed may be no path at all.
        with suppress(OSError, ValueError):
            if place.exists() and (lab := lab_of(place)):
                return _units_of(lab)
    return LabUnits(None)


def _units_of(lab: Path) -> LabUnits:
    from rigcontrol_lab.profile import read_profile  # A command outside a lab should not wait for it.

    try:
        units = read_profile(lab).units
    except InputError as error:
        return LabUnits(None, f"The lab's units are not known. {error}")
    return LabUnits(System(units) if units else None)
