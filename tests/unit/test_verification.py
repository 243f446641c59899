"""Each limit is written out here again, and met just inside and just outside."""

import pytest

from rigcontrol.units import QuantityKind
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.verification import Means, verify

FORCES = (200, 400, 600, 800, 1000)
SIDES = [(0.999, True), (1.001, False)]


def forces(error=0.0, spread=0.0, reversal=0.0, zero=0.0, resolution=0.01, levels=FORCES, runs=3):
    """The verdicts of E4 and ISO on a channel with these percentages. Its signal is its indication."""
    points = [
        Point(level, level * (1 + (error + spread * offset) / 100), level, series, False)
        for series, offset in enumerate((-0.5, 0.5, 0)[:runs], start=1)
        for level in (0, *levels)
    ]
    points += [
        Point(level, level * (1 + (error + reversal) / 100), level, 3, True) for level in levels[-2::-1]
    ]
    points.append(Point(0, zero * levels[-1] / 100, 0, 3, True))
    return verify(points, [0, 1], Means(QuantityKind.FORCE, resolution))


@pytest.mark.parametrize(("side", "meets"), SIDES)
@pytest.mark.parametrize(("figure", "limit"), [("error", 1), ("error", -1), ("spread", 1), ("resolution", 1)])
def test_e4(figure, limit, side, meets):
    assert (forces(**{figure: side * limit})[0].grade is not None) == meets


def test_e4_needs_five_forces_two_runs_and_five_to_a_decade():
    assert "fewer than 5" in forces(levels=FORCES[1:])[0].reason
    assert "fewer than 2 runs" in forces(runs=1)[0].reason
    assert forces(levels=(10, 20, 40, 70, 100, *FORCES))[0][2:4] == (10, 1000)
    assert forces(levels=(40, 70, 100, 200, 400, 500))[0].grade is None
    assert "bunched" in forces(levels=(920, 940, 960, 980, 1000))[0].reason
    assert forces(levels=(10, 100, *FORCES))[0][2:4] == (100, 1000)
    assert forces(levels=(10, 20, 40, 70, 100, *FORCES, 1100), resolution=0.15)[0].low == 100


def test_iso_needs_five_even_forces_from_a_fifth_up():
    assert "fewer than 5" in forces(levels=(50, 100, 200, 400, 700, 1000))[1].reason
    assert "too wide" in forces(levels=(200, 300, 400, 500, 1000))[1].reason
    assert forces(levels=(10, 50, 100, *FORCES))[1].low == 50


ISO = {
    "error": (0.5, 1, 2, 3),
    "spread": (0.5, 1, 2, 3),
    "reversal": (0.75, 1.5, 3, 4.5),
    "zero": (0.05, 0.1, 0.2, 0.3),
    "resolution": (0.5, 1, 2, 3),  # 0.25, 0.5, 1 and 1.5% of the lowest force.
}


@pytest.mark.parametrize(("side", "meets"), SIDES)
@pytest.mark.parametrize("rank", range(4))
@pytest.mark.parametrize("figure", ISO)
def test_iso_7500(figure, rank, side, meets):
    classes = ("0.5", "1", "2", "3", None)
    assert forces(**{figure: side * ISO[figure][rank]})[1].grade == classes[rank + (not meets)]


@pytest.mark.parametrize(("side", "meets"), SIDES)
@pytest.mark.parametrize("rank", range(4))
@pytest.mark.parametrize(("at", "limits"), [(2, (0.025, 0.075, 0.125, 0.25)), (20, (0.1, 0.2, 0.4, 0.6))])
def test_e2309(at, limits, rank, side, meets):
    errors = {level: side * limits[rank] * (level == at) for level in (0, 2, 5, 10, 15, 20)}
    points = [Point(mm / 1000, (mm + error) / 1000, mm / 1000, 1, False) for mm, error in errors.items()]
    assert (
        verify(points, [0, 1], Means(QuantityKind.LENGTH, 1e-6))[0].grade
        == ("A", "B", "C", "D", None)[rank + (not meets)]
    )
