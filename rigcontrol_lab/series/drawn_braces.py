"""The lines that stand for a test's braces in a plot, for the app and for reports."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rigcontrol.braces.model import BraceModel
from rigcontrol.mechanics.braced import Array, buckling_load, demand_line
from rigcontrol.mechanics.strength import MID_HEIGHT, Column
from rigcontrol.mechanics.theories import theories_for
from rigcontrol.methods.base import recorded_braces

# A plastic brace is drawn unloading from these fractions of its travel.
_UNLOADS_AT = (0.25, 0.6)
# The key of the exact line of a column whose brace is not at mid-height, beside the theories' keys.
EXACT = "exact"


class DrawnBrace(NamedTuple):
    """This is one brace of a test, with its channels."""

    axis: str
    deflection: str
    force: str
    model: BraceModel
    # For a lab's own law: the deflections and forces that it gave when it was pushed out.
    swept: Array | None = None

    @property
    def name(self) -> str:
        return (
            "Law that the web meets"
            if self.model.neighbours
            else "Brace law"
            if self.model.own
            else "Brace curve"
        )

    def law(self, load: float) -> Array:
        """Returns deflections and forces along the law. Among neighbours it depends on the load, and runs both ways."""
        curve = self.model.curve
        points = np.array([curve.deflections, curve.forces]) if curve else self.swept
        if points is None or not points.size:
            return np.zeros((2, 0))
        if not self.model.neighbours:
            return points
        deflections, forces = np.hstack([-points[:, ::-1], points])
        lines = [demand_line(each, load) for _, each in self.model.neighbours]
        taken = sum(each.slope * deflections + each.intercept for each in lines)
        return np.array([deflections, (len(lines) + 1) * forces - taken])

    def unloadings(self) -> Array:
        """Returns the lines along which a plastic brace unloads, with a NaN between them."""
        points: list[tuple[float, float]] = []
        for fraction in (
            _UNLOADS_AT if self.model.plastic and self.model.curve and not self.model.neighbours else ()
        ):
            assert self.model.curve
            law = self.model.new_law()
            slack = self.model.curve.slack
            deflection = slack + fraction * (law.end - slack)
            force = law.step(deflection, 0.0, 0.0)[0]
            points += [(deflection, force), (law.permanent_set() + slack, 0.0), (np.nan, np.nan)]
        return np.reshape(points, (-1, 2)).T


def drawn_braces(setup: Mapping[str, Any]) -> list[DrawnBrace]:
    """Returns the braces that follow a law in a test, from its /setup."""
    models = recorded_braces(setup)
    if not models:
        return []
    plot = setup["plot"]
    rows = setup.get("restraints") or [
        {"axis": "brace", "deflection_channel": plot["x"], "force_channel": plot["y"]}
    ]
    braces = []
    for row, model in zip(rows, models, strict=True):
        sweep = (setup.get("swept_laws") or {}).get(row["axis"])
        swept = np.array([sweep["deflection_m"], sweep["force_N"]]) if sweep else None
        braces.append(DrawnBrace(row["axis"], row["deflection_channel"], row["force_channel"], model, swept))
    return braces


def theory_lines(column: Column, load: float, end: float) -> dict[str, Array]:
    """Returns the lines of the theories that apply to a column with one brace, out to this deflection."""
    if column.braced_at[1:]:
        return {}
    load = min(load, buckling_load(column))
    lines = {name: theory(column, load) for name, theory in theories_for(column).items()}
    if column.braced_at != MID_HEIGHT and load < buckling_load(column):
        lines[EXACT] = demand_line(column, load)
    return {name: np.array([[0, end], [line.intercept, line.force_at(end)]]) for name, line in lines.items()}
