"""A transducer's figures of merit, each in percent of its span."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from rigcontrol_calibration.fit import Fit
from rigcontrol_calibration.points import Point


def characteristics(points: Sequence[Point], fit: Fit) -> dict[str, float | None]:
    """A figure is None if the points cannot show it. Residuals are compared, so a missed level does no harm."""
    references, signals = np.array([point[:2] for point in points]).T
    rising: dict[float, dict[int, float]] = defaultdict(dict)
    for point, residual in zip(points, fit.residuals, strict=True):
        if not point.falling:
            rising[point.level][point.series] = residual
    start = points[0].level
    gaps = [
        (point.level, abs(residual - rising[point.level][point.series]))
        for point, residual in zip(points, fit.residuals, strict=True)
        if point.falling and point.series in rising[point.level]
    ]
    off_line = signals - Polynomial.fit(references, signals, 1)(references)
    levels = np.array([point.level for point in points])
    figures = {
        "nonlinearity_pct": [abs(off_line[levels == level].mean()) for level in set(levels)],
        "hysteresis_pct": [gap for level, gap in gaps if level != start],
        "repeatability_pct": [np.ptp(list(visits.values())) for visits in rising.values() if len(visits) > 1],
        "zero_return_pct": [gap for level, gap in gaps if level == start],
    }
    span = np.ptp(signals)
    return {name: float(100 * max(each) / span) if each else None for name, each in figures.items()}
