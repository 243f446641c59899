"""How a specimen is held and loaded."""

import math
from dataclasses import dataclass

from rigcontrol.mechanics.strength import Column

THIRD_POINTS = (1 / 3, 2 / 3)
# The methods and their test files know the two rams by these names.
AXIAL_RAM = "axial"
LATERAL_RAM = "lateral"

_MODES = range(1, 30)


@dataclass(frozen=True)
class Fixture:
    """A fixture pins a specimen at both ends, with its bow and the eccentricity in the plane of bending."""

    strong_axis: bool = False
    eccentricity: float = 0.0
    # Whether the specimen is held straight along its whole length.
    supported: bool = False
    # Two equal spans have a support between them.
    spans: int = 1
    # Where a span's equal lateral loads are, as fractions of it.
    loaded_at: tuple[float, ...] = THIRD_POINTS
    # What a T-brace multiplies the bending stiffness by.
    stiffening: float = 1.0
    # The distance between the end supports, if that is not the specimen's length.
    span: float | None = None

    @property
    def load_points(self) -> list[float]:
        """The places of the lateral loads, as fractions of the whole length."""
        return [(span + fraction) / self.spans for span in range(self.spans) for fraction in self.loaded_at]

    def length(self, column: Column) -> float:
        return self.span or column.length

    def depth(self, column: Column) -> float:
        """Returns the specimen's size in the plane of bending."""
        return column.depth if self.strong_axis else column.thickness

    def bending_stiffness(self, column: Column) -> float:
        return self.stiffening * column.modulus * column.area * self.depth(column) ** 2 / 12

    def euler_load(self, column: Column) -> float:
        return math.pi**2 * self.bending_stiffness(column) / self.length(column) ** 2

    def stiffnesses(self, column: Column) -> dict[str, float]:
        """Returns the stiffness that each ram meets at small loads. Each span is taken as pinned."""
        length = self.length(column)
        rigidity = self.bending_stiffness(column)
        offset = 0.0 if self.supported else self.eccentricity + column.bow / math.sqrt(2)
        shapes = [
            sum(math.sin(n * math.pi * at) for at in self.loaded_at) / len(self.loaded_at) / n**2
            for n in _MODES
        ]
        sag = 2 * (length / self.spans) ** 3 / (math.pi**4 * rigidity) * sum(shape**2 for shape in shapes)
        return {
            AXIAL_RAM: 1 / (length / (column.modulus * column.area) + offset**2 * length / rigidity),
            LATERAL_RAM: self.spans / sag,
        }
