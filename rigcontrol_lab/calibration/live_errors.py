"""Each point's error while a calibration is taken, worked out as its certificate will."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.guide import Guide
from rigcontrol_calibration.levels import levels_of
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.verification import error_limit


class PointError(NamedTuple):
    """These are a point's errors and the class's limit for them, in SI."""

    as_found: float
    # It is None in a verification, and while there are too few points for a fit.
    as_left: float | None
    # It is None at zero load, which the standards judge in another way.
    limit: float | None
    suspect: bool

    @property
    def judged(self) -> float:
        return self.as_found if self.as_left is None else self.as_left

    @property
    def passes(self) -> bool:
        return self.limit is None or abs(self.judged) <= self.limit


def errors_so_far(guide: Guide, points: Sequence[Point]) -> list[PointError]:
    conditions = guide.conditions
    as_left: Sequence[float | None] = [None] * len(points)
    suspects: Sequence[int] = ()
    with suppress(
        InputError
    ):  # There are too few so far. What is still wrong at the end is said before saving.
        most = max(1, len({point.level for point in points}) - 2)
        fit = fit_points(points, min(guide.degree or 2, most))
        suspects = fit.suspects
        if guide.degree:
            as_left = _errors(points, fit.inverse())
    as_found = _errors(points, conditions.found_polynomial)
    limits = [error_limit(conditions.required, conditions.unit, point.reference) for point in points]
    return [
        PointError(as_found[at], as_left[at], limits[at] if point.level else None, at in suspects)
        for at, point in enumerate(points)
    ]


def band_of(guide: Guide) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Returns levels across the calibration's range, and the largest error that its class allows at each."""
    planned = [stop.level for stop in guide.stops]
    levels = np.union1d(np.linspace(min(planned), max(planned), 41), planned)
    conditions = guide.conditions
    return levels, np.array([error_limit(conditions.required, conditions.unit, each) for each in levels])


def _errors(points: Sequence[Point], polynomial: Sequence[float]) -> list[float]:
    levels = dict(zip(sorted({point.level for point in points}), levels_of(points, polynomial), strict=True))
    return [
        (levels[point.level].falling if point.falling else levels[point.level].rising)[point.series][1]
        for point in points
    ]
