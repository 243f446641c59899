"""A run's values for its plots, in fixed memory however long it goes on."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_BINS = 800


class History:
    """Keeps each column's minimum, mean and maximum, in bins that merge in pairs when they run out."""

    def __init__(self, columns: int) -> None:
        self._low = np.zeros((_BINS, columns))
        self._total = np.zeros((_BINS, columns))
        self._high = np.zeros((_BINS, columns))
        self._per_bin = 1
        self._rows = 0
        self.last: Array = np.zeros(columns)

    def __len__(self) -> int:
        return -(-self._rows // self._per_bin)

    def add(self, rows: Iterable[Sequence[float]]) -> None:
        for row in np.array(rows, float):
            if self._rows == _BINS * self._per_bin:
                self._merge()
            at, filled = divmod(self._rows, self._per_bin)
            if filled:
                np.minimum(self._low[at], row, out=self._low[at])
                np.maximum(self._high[at], row, out=self._high[at])
                self._total[at] += row
            else:
                self._low[at] = self._high[at] = self._total[at] = row
            self._rows += 1
            self.last = row

    def mean(self, column: int) -> Array:
        counts = np.minimum(self._per_bin, self._rows - self._per_bin * np.arange(len(self)))
        means: Array = self._total[: len(self), column] / counts
        return means

    def extremes(self, column: int) -> Array:
        """Returns each bin's minimum and maximum in turn, so that a spike still shows."""
        return np.column_stack((self._low[: len(self), column], self._high[: len(self), column])).ravel()

    def _merge(self) -> None:
        for values, join in ((self._low, np.minimum), (self._total, np.add), (self._high, np.maximum)):
            values[: _BINS // 2] = join(values[::2], values[1::2])
        self._per_bin *= 2
