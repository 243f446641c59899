"""Wood along the grain: it yields in compression, softens once crushed right through, and snaps in tension."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Crushing by this fraction of the depth would take all the strength, but for what the folded fibres keep.
_CRUSHING_LENGTH = 0.25
_RESIDUAL_STRENGTH = 0.5
_STRENGTHS_CORRELATE = 0.7


class Wood(NamedTuple):
    """Holds the two strengths of a board, in pascals."""

    compression_strength: float
    bending_strength: float

    def scattered(self, variation: float, seed: int) -> "Wood":
        """Draws one board from a lognormal population with these means."""
        spread = np.sqrt(np.log1p(variation**2))
        common, *own = np.random.default_rng([seed, 1]).standard_normal(3)
        draws = np.sqrt(_STRENGTHS_CORRELATE) * common + np.sqrt(1 - _STRENGTHS_CORRELATE) * np.array(own)
        return Wood(*(np.array(self) * np.exp(spread * draws - spread**2 / 2)).tolist())

    @property
    def tension_strength(self) -> float:
        """Gives the stress at which a beam snaps at just its modulus of rupture, once its other face has yielded."""
        crushing = self.compression_strength
        rupture = min(self.bending_strength, 2.8 * crushing)
        return crushing * (rupture + crushing) / (3 * crushing - rupture) if rupture > crushing else rupture


class Fibres:
    """Tracks the plastic strain of each layer at stations along the length. Compression is positive."""

    def __init__(
        self, wood: Wood, modulus: float, depth: float, length: float, stations: int, layers: int
    ) -> None:
        self._yield = wood.compression_strength / modulus
        self._snap = wood.tension_strength / modulus
        self._half_depth = depth / 2
        self._length = length
        self._heights = ((np.arange(layers) + 0.5) / layers - 0.5) * depth
        self._moment_arms = self._heights / (self._heights @ self._heights)
        self._plastic = np.zeros((stations, layers))
        self._strength = 1.0
        self.yielded = self.snapped = False
        self.plastic_strain: Array = np.zeros(stations)
        self.plastic_curvature: Array = np.zeros(stations)

    def strain_to(self, strain: Array, curvature: Array) -> None:
        bending = np.abs(curvature) * self._half_depth
        self.snapped = bool((bending - strain).max() > self._snap)
        if self.yielded or (strain + bending).max() > self._yield:
            self.yielded = True
            beyond = np.outer(curvature, self._heights) + (strain - self._yield * self._strength)[:, None]
            np.maximum(self._plastic, beyond, out=self._plastic)
            self.plastic_strain = self._plastic.mean(axis=1)
            self.plastic_curvature = self._plastic @ self._moment_arms
            # By the whole board's crushing and not one station's, so that it does not depend on the mesh.
            crushed = float(self._plastic.min(axis=1).mean()) * self._length
            self._strength = max(_RESIDUAL_STRENGTH, 1 - crushed / (_CRUSHING_LENGTH * 2 * self._half_depth))
