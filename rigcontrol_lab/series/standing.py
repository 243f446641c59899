"""The column as it stands during a test, for a drawing. Between the transducers, its shape is calculated."""

from collections.abc import Mapping
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.load_path import margin_on
from rigcontrol.mechanics.braced import bent_shape
from rigcontrol.methods.base import Test
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind
from rigcontrol_lab.series.drawn_braces import drawn_braces

Array = NDArray[np.float64]

# The shape is given at these fractions of the length, from the ram's end.
PLACES = np.linspace(0, 1, 25)


class Standing(NamedTuple):
    """This is the column at one moment. Offsets are from the line between its ends, and include its bow."""

    offsets: Array
    load: float
    # Each brace has its place and its force.
    braces: list[tuple[float, float]]
    # It is how many times stiffer the braces are than they must be. It is infinite if no stiffness is needed yet.
    margin: float | None


class StandingColumn:
    """Works out how one test's column stands, from the readings of the channels."""

    def __init__(self, test: Test, rig: Rig) -> None:
        self._column = column = test.column
        self._braces = drawn_braces(test.setup) if test.setup.get("restraints") else []
        rams = [name for name in test.plan.approached if name in rig.axes] or list(rig.axes)
        self._load = rig.axes["axial" if "axial" in rams else rams[0]].load
        places = {name: each.at for name, each in rig.channels.items() if each.kind is QuantityKind.LENGTH}
        self._gauges = {name: at for name, at in places.items() if at and at < 1}
        has_own_law = any(each.model.own for each in self._braces)
        self._laws = [] if has_own_law else [each.model.new_law() for each in self._braces]
        self.unloaded: Array = column.bow * _mode(1, PLACES) + column.s_bow * _mode(2, PLACES)

    def at(self, values: Mapping[str, float]) -> Standing | None:
        """Returns None while there are no readings."""
        if not all(map(isfinite, values.values())):
            return None
        load = max(values[self._load], 0.0)
        if not self._braces:
            return Standing(self.unloaded + self._through_the_gauges(values), load, [], None)
        deflections = [values[each.deflection] for each in self._braces]
        added = bent_shape(self._column, load, deflections, PLACES.tolist())
        braces = [
            (at, values[each.force]) for at, each in zip(self._column.braced_at, self._braces, strict=True)
        ]
        margin = None
        if self._laws:
            margin = margin_on(self._column, load, self._laws, deflections)
            margin = np.inf if margin is None else margin
        return Standing(self.unloaded + added, load, braces, margin)

    def _through_the_gauges(self, values: Mapping[str, float]) -> Array:
        """Fits as many sine waves as there are places with a gauge."""
        places = np.array(list(self._gauges.values()))
        modes = range(1, len(set(places)) + 1)
        if not modes:
            return np.zeros(len(PLACES))
        readings = [values[name] for name in self._gauges]
        sizes = np.linalg.lstsq(np.transpose([_mode(number, places) for number in modes]), readings)[0]
        return np.asarray(sizes @ [_mode(number, PLACES) for number in modes])


def _mode(number: int, places: Array) -> Array:
    return np.sin(number * np.pi * places)
