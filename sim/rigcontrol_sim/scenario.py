"""Describes what a simulated run is built from, and refuses what no model can simulate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.mechanics.fixture import LATERAL_RAM, Fixture
from rigcontrol.mechanics.flaws import Flaws
from rigcontrol.mechanics.strength import MID_HEIGHT, Column
from rigcontrol.rig import Rig
from rigcontrol_sim.faults import Fault
from rigcontrol_sim.settings import Settings
from rigcontrol_sim.wood import Wood


@dataclass(frozen=True)
class Scenario:
    """A scenario holds all that a simulated run is built from."""

    rig: Rig
    settings: Settings
    column: Column
    seed: int = 1
    faults: Sequence[Fault] = ()
    truth: Path | None = None
    fixture: Fixture = field(default_factory=Fixture)
    wood: Wood | None = None
    flaws: Flaws = field(default_factory=Flaws)
    # The flaws come at fractions of this load.
    test_load: float = inf
    braces_on: bool = True
    # Where each brace that is used is screwed on. Without it, all are, where the rig file has them.
    places: Mapping[str, float] | None = None

    @property
    def braced_at(self) -> Mapping[str, float]:
        return self.rig.brace_places if self.places is None else self.places

    @property
    def is_elastic_and_braced(self) -> bool:
        """Only such a specimen is modelled with flaws, creep and friction in its hinges."""
        pushed_sideways = LATERAL_RAM in self.rig.rams
        return bool(self.rig.braces) and not (pushed_sideways or self.wood) and self.fixture == Fixture()

    @property
    def is_braced_at_mid_height(self) -> bool:
        return tuple(self.braced_at.values()) in ((), MID_HEIGHT)


def check_scenario(scenario: Scenario) -> list[str]:
    """Refuses a setting that this specimen's model would ignore. Returns a warning if a drawn one is left out."""
    if scenario.is_elastic_and_braced:
        if not scenario.is_braced_at_mid_height and (scenario.flaws.failure == "snap"):
            raise InputError(
                "simulation: a snap is modelled only for one brace at mid-height; choose another failure"
            )
        return []
    if not scenario.is_braced_at_mid_height:
        raise InputError(
            "simulation: wood and other fixtures are modelled only with one brace at mid-height; "
            'use material = "elastic" and the usual fixture'
        )
    written = {key.lower() for key in scenario.rig.simulator}
    ignored = [name for name in ("hinge_friction", "creep") if getattr(scenario.settings, name)]
    if refused := [name for name in ignored if name in written]:
        raise InputError(
            f"simulator.{refused[0]}: is modelled only for an elastic braced column, and this test is not of one; "
            "remove it from the rig file"
        )
    drawn = (
        "The simulated machine's hinge friction and creep are left out, since this specimen's model has none."
    )
    return [drawn] if ignored and scenario.rig.braces else []
