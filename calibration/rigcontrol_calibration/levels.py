"""The errors of a channel's indication, gathered by the level that was aimed at."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from numpy.polynomial.polynomial import polyval

from rigcontrol_calibration.points import Point


@dataclass
class Level:
    """A level holds the visits to one nominal value: for each series, the reference and the error."""

    nominal: float
    rising: dict[int, tuple[float, float]] = field(default_factory=dict)
    falling: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def visits(self) -> list[tuple[float, float]]:
        return [*self.rising.values(), *self.falling.values()]

    @property
    def references(self) -> list[float]:
        return [reference for reference, _ in (self.rising or self.falling).values()]

    @property
    def reference(self) -> float:
        return fmean(self.references)

    @property
    def errors(self) -> list[float]:
        return [error for _, error in (self.rising or self.falling).values()]

    @property
    def errors_pct(self) -> list[float]:
        return [100 * error / (reference or self.nominal) for reference, error in self.rising.values()]

    @property
    def spread_pct(self) -> float:
        return max(self.errors_pct) - min(self.errors_pct)

    @property
    def deviation_of_the_mean(self) -> float:
        return stdev(self.errors) / math.sqrt(len(self.errors)) if len(self.errors) > 1 else 0.0

    @property
    def reversal(self) -> float | None:
        """This is the largest gap between rising and falling, or None if no series went both ways."""
        both_ways = [series for series in self.falling if series in self.rising]
        return max((abs(self.falling[each][1] - self.rising[each][1]) for each in both_ways), default=None)


def levels_of(points: Sequence[Point], polynomial: Sequence[float]) -> list[Level]:
    """As on a testing machine, the indication is zeroed at each series' visit to zero, or else at the last."""
    errors = [float(polyval(point.signal, polynomial)) - point.reference for point in points]
    zeros: dict[int, float] = defaultdict(float)
    latest = 0.0
    for point, error in zip(points, errors, strict=True):
        zeros.setdefault(point.series, latest)
        if point.level == 0:
            latest = error
            if not point.falling:
                zeros[point.series] = error
    levels = {nominal: Level(nominal) for nominal in sorted({point.level for point in points})}
    for point, error in zip(points, errors, strict=True):
        level = levels[point.level]
        visits = level.falling if point.falling else level.rising
        visits[point.series] = (point.reference, error - zeros[point.series])
    return list(levels.values())
