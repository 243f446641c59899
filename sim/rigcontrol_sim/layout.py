"""Finds which axis of a rig file drives each actuator of the simulated machine."""

from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.mechanics.fixture import LATERAL_RAM
from rigcontrol.rig import Rig


class Layout(NamedTuple):
    """Holds the name of each ram's axis, or None if the rig does not have it."""

    axial: str | None
    lateral: str | None


def layout_of(rig: Rig) -> Layout:
    """A rig file does not say which way a ram pushes, so only its name can mark the lateral one."""
    axial = next((name for name in rig.rams if name != LATERAL_RAM), None)
    lateral = LATERAL_RAM if LATERAL_RAM in rig.rams else None
    return Layout(axial, lateral)


def check_axes(rig: Rig, source: str) -> None:
    layout = layout_of(rig)
    for name, axis in rig.rams.items():
        if name not in layout or (name == layout.lateral and not axis.drive.controls_stroke):
            raise InputError(
                f"{source}: axes.{name}: the simulated machine has only one axial ram, "
                f"and a ram with a valve or a position setpoint that is called {LATERAL_RAM}"
            )
