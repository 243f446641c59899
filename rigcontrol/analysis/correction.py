"""How a real board departs from the ideal column: as a column with another bow. docs/prediction.md explains it."""

import math
from typing import NamedTuple

from rigcontrol.mechanics.strength import Column
from rigcontrol.units import FOOT

_TYPICAL_LENGTH = 8 * FOOT


class Correction(NamedTuple):
    """A correction turns a real board's measured bow into that of the ideal column that acts like it."""

    # A bow that is too small to read, and is there in every board.
    unread_bow: float
    # The fraction of an S-shaped board's offset that acts as a bow.
    s_fraction: float
    # What friction in the hinges holds back.
    hinge_moment: float
    # The 5th and 95th percentiles of what is left, as a bow, for an 8 ft column.
    scatter_low: float
    scatter_high: float

    def bows(self, column: Column, load: float, s_shaped: bool) -> tuple[float, float, float]:
        """Returns the effective bow and the ends of its 90% interval, any of which may be below zero."""
        fraction = self.s_fraction if s_shaped else 1
        bow = math.hypot(column.bow, self.unread_bow) * fraction - self.hinge_moment / load
        scale = scatter_scale(column)
        return bow, bow + self.scatter_low * scale, bow + self.scatter_high * scale


def scatter_scale(column: Column) -> float:
    """Crookedness adds up along a board as a random walk does."""
    return math.sqrt(column.length / _TYPICAL_LENGTH)


# As `python -m benchmarks.fit_correction` prints it.
FITTED = Correction(
    unread_bow=0.000742, s_fraction=0.745, hinge_moment=13.9, scatter_low=-0.00177, scatter_high=0.00184
)
