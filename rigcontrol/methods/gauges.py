"""Finds a gauge along the span that has hung, or whose input is open, by comparing it with its neighbours."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.methods.samples import Samples
from rigcontrol.methods.to_failure import TO_FAILURE

Array = NDArray[np.float64]

# With fewer gauges in a span, there is no majority. Under this deflection, a bow's shape still shows.
_FEWEST = 3
_LEAST_DEFLECTION = 0.002
# A test with fewer means than this before its peak is too short to compare the gauges.
_FEWEST_MEANS = 10
# A knot or a plastic hinge changes the bent shape by less than this fraction.
_OFF_THE_SHAPE = 0.3
# Over this last fraction of the bending, a sound gauge moves at least this fraction as far as the others.
_LAST_PART = 0.05
_LEAST_MOVE = 0.3
# An open input jumps to its neighbour by more than this fraction of the deflection, within a fiftieth of the test.
_JUMP = 0.05
# It then stays this close to that neighbour, as a fraction of their travel.
_ALIKE = 0.01


def sound_gauges(
    setup: Mapping[str, Any], samples: Samples
) -> tuple[dict[str, float] | None, dict[str, str]]:
    """Returns the gauges that the results may use, and the result's entry that names any others.

    If no majority of a span's gauges agree, nothing shows which of them are true. None may then be used, and all
    of that span are in doubt.
    """
    gauges = setup["gauges"]
    spans = setup.get("spans", 1)
    count = _means_before_the_peak(setup, samples)
    faulty: list[str] = []
    in_doubt: list[str] = []
    for end in range(spans):
        # Each span is measured from its outer support.
        along = {name: abs(end - at) * spans for name, at in gauges.items() if 0 < abs(end - at) * spans < 1}
        if len(along) >= _FEWEST and count >= _FEWEST_MEANS:
            paths = np.array([samples.means(name, TO_FAILURE, MAINS_WINDOW)[:count] for name in along])
            shapes = _shapes(np.array(list(along.values())), spans)
            of_the_span = [list(along)[number] for number in _faulty(paths, shapes)]
            faulty += of_the_span
            if 2 * len(of_the_span) >= len(along):
                in_doubt += along
    if in_doubt:
        return None, {"gauges_in_doubt": ", ".join(in_doubt)}
    kept = {name: at for name, at in gauges.items() if name not in faulty}
    return kept, {"faulty_gauges": ", ".join(faulty)} if faulty else {}


def _means_before_the_peak(setup: Mapping[str, Any], samples: Samples) -> int:
    """Gauges are compared by their means over whole cycles of the mains, which have neither hum nor bursts."""
    peak = samples.peak(setup["peak"]["channel"], TO_FAILURE)
    if peak is None:
        return 0
    ends = samples.means("time", TO_FAILURE, MAINS_WINDOW) + MAINS_WINDOW / 2
    return int(np.searchsorted(ends, samples.reading("time", peak).value))


def _shapes(along: Array, spans: int) -> list[Array]:
    """A span that is continuous over its inner support bends like a pinned one once it has yielded there."""
    pinned = np.sin(np.pi * along)
    return [pinned] if spans == 1 else [pinned, along * (1 - 3 * along**2 + 2 * along**3)]


def _faulty(paths: Array, shapes: Sequence[Array]) -> Iterator[int]:
    """Yields the rows of `paths`, one for each gauge, that disagree with the rest."""
    scaled = paths / shapes[0][:, None]
    middle = np.median(scaled, axis=0)
    if not abs(middle[-1]) > _LEAST_DEFLECTION:
        return
    fractions = middle / middle[-1]
    # In a fast test, one mean can cover the whole last part, so that part begins at the mean before it.
    late = max(0, int(np.argmax(fractions > 1 - _LAST_PART)) - 1)
    half = int(np.argmax(fractions > 0.5))
    moves = (scaled[:, -1] - scaled[:, late]) / middle[-1]
    off_shapes = np.array([(ends := paths[:, -1] / shape) / np.median(ends) - 1 for shape in shapes])
    stride = max(1, len(middle) // 50)
    for number, path in enumerate(scaled):
        off_shape = (
            off_shapes[:, number].min() > _OFF_THE_SHAPE or off_shapes[:, number].max() < -_OFF_THE_SHAPE
        )
        hung = np.median(moves) > _LAST_PART / 2 and moves[number] < _LEAST_MOVE * np.median(moves)
        apart = (path - middle) * shapes[0][number] / middle[-1]
        jumped = np.abs(apart[stride:] - apart[:-stride]).max() > _JUMP
        if off_shape or hung or jumped or _follows_the_last(paths[:, half:], shapes[0], number):
            yield number


def _follows_the_last(paths: Array, shape: Array, number: int) -> bool:
    """Two gauges that stand alike about the middle read alike by right."""
    if number == 0 or abs(shape[number] / shape[number - 1] - 1) < 8 * _ALIKE:
        return False
    return bool(np.ptp(paths[number] - paths[number - 1]) < _ALIKE * np.ptp(paths[number]))
