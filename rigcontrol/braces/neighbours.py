"""The law that a web meets when it shares its brace with others, which are only calculated."""

from collections.abc import Sequence

from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.mechanics.braced import DemandLine, demand_line
from rigcontrol.mechanics.strength import Column


class AmongNeighbours(EmulatedLaw):
    """All the webs carry one load and move together. The real one gets what the others leave of the brace's force."""

    def __init__(self, of_one_web: EmulatedLaw, neighbours: Sequence[Column]) -> None:
        super().__init__(of_one_web.end, of_one_web.fails_at_end)
        self._brace = of_one_web
        self._neighbours = neighbours
        self._webs = len(neighbours) + 1
        self._load: float | None = None
        self._line = DemandLine(0.0, 0.0)

    @property
    def of_one_web(self) -> EmulatedLaw:
        return self._brace

    def step(self, deflection: float, axial_load: float, dt: float) -> tuple[float, float]:
        self._brace.step(deflection, axial_load, dt)
        return self.at(deflection, axial_load)

    def at(self, deflection: float, axial_load: float) -> tuple[float, float]:
        force, tangent = self._brace.at(deflection, axial_load)
        line = self._demand(axial_load)
        return self._webs * force - line.force_at(deflection), self._left_of(tangent, axial_load)

    def secant(self, deflection: float, axial_load: float, change: float) -> float:
        return self._left_of(self._brace.secant(deflection, axial_load, change / self._webs), axial_load)

    def loading_tangent(self, deflection: float, axial_load: float) -> float:
        return self._left_of(self._brace.loading_tangent(deflection, axial_load), axial_load)

    def steepest_ahead(self, deflection: float, axial_load: float) -> float:
        return self._left_of(self._brace.steepest_ahead(deflection, axial_load), axial_load)

    def neighbours_slope(self, axial_load: float) -> float:
        return self._demand(axial_load).slope

    def is_past_its_end(self, deflection: float) -> bool:
        return self._brace.is_past_its_end(deflection)

    def _left_of(self, stiffness: float, axial_load: float) -> float:
        return self._webs * stiffness - self.neighbours_slope(axial_load)

    def _demand(self, axial_load: float) -> DemandLine:
        if axial_load != self._load:
            lines = [demand_line(each, axial_load) for each in self._neighbours]
            self._load = axial_load
            self._line = DemandLine(sum(each.slope for each in lines), sum(each.intercept for each in lines))
        return self._line
