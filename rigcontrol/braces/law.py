"""What a brace law is."""

from collections.abc import Mapping
from typing import Any


class BraceFailed(Exception):
    """A law raises this when the brace that it models breaks. The test then ends as a failure of the brace."""


class BraceLaw:
    """A brace law gives the brace's force for its deflection. A new one is made for each test and each prediction."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        """The `options` are the test file's [brace.options], as TOML gives them."""

    def step(self, deflection: float, axial_load: float, dt: float) -> tuple[float, float]:
        """Returns the force and its tangent, in SI. It is called once a tick, and may remember."""
        raise NotImplementedError("it has no step method")


class EmulatedLaw(BraceLaw):
    """The loop, the judge and the prediction use every law through this, and can ask it things without moving it."""

    has_failed = False

    def __init__(self, end: float, fails_at_end: bool) -> None:
        """`end` is the furthest deflection. If the brace does not fail there, the rig can go no further."""
        self.end = end
        self.fails_at_end = fails_at_end

    @property
    def of_one_web(self) -> "EmulatedLaw":
        """The brace's own law, without any neighbouring webs."""
        return self

    def step(self, deflection: float, axial_load: float, dt: float) -> tuple[float, float]:
        return self.at(deflection, axial_load)

    def at(self, deflection: float, axial_load: float) -> tuple[float, float]:
        """Returns what a step would, and remembers nothing."""
        raise NotImplementedError

    def secant(self, deflection: float, axial_load: float, change: float) -> float:
        """Returns the mean stiffness over this change of force. It is zero if the law never gives that force."""
        raise NotImplementedError

    def loading_tangent(self, deflection: float, axial_load: float) -> float:
        """Returns the stiffness against going further, on which the column's stability rests."""
        return self.at(deflection, axial_load)[1]

    def steepest_ahead(self, deflection: float, axial_load: float) -> float:
        """Returns the highest mean stiffness from here to any point further out."""
        raise NotImplementedError

    def neighbours_slope(self, axial_load: float) -> float:
        """Returns the stiffness that neighbouring webs take from the brace."""
        return 0.0

    def permanent_set(self) -> float:
        """Returns how far the place of no force has moved."""
        return 0.0

    def is_past_its_end(self, deflection: float) -> bool:
        return abs(deflection) > self.end
