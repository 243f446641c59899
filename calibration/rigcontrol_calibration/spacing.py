"""How the forces of a verification must be spaced, and a plan that suits both ASTM E4 and ISO 7500-1."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from rigcontrol_calibration import limits

# A force that is aimed at is only met so well.
_MISS = 0.005
_NEARLY = 0.97
_PER_DECADE = (1, 2, 4, 7)

Words = Callable[[float], str]


def e4_spacing_fault(forces: Sequence[float], words: Words) -> str | None:
    """The forces rise, and the first is the lower limit of the range."""
    low = forces[0]
    high = forces[-1]
    if step := _step_too_wide(forces):
        return f"the step from {words(step[0])} to {words(step[1])} is too wide"
    if sparse := _too_few(forces):
        return f"there are fewer than {limits.LEAST_LEVELS} separate forces from {' to '.join(map(words, sparse))}"
    if _NEARLY * low > limits.HIGHEST_LOWER_LIMIT * high:
        return f"the forces are bunched between {words(low)} and {words(high)}"
    return None


def iso_spacing_fault(forces: Sequence[float], words: Words) -> str | None:
    high = forces[-1]
    even = [force for force in forces if force >= 0.9 * limits.ISO_FROM * high]
    if _distinct(even, limits.E4_LEAST_STEP * high) < limits.LEAST_LEVELS:
        return f"there are fewer than {limits.LEAST_LEVELS} separate forces from {words(limits.ISO_FROM * high)} up"
    if forces[0] > limits.ISO_WIDEST_STEP * high:
        return f"the forces do not reach down to {limits.ISO_FROM:.0%} of the highest"
    for lower, upper in pairwise(forces):
        if upper - lower > limits.ISO_WIDEST_STEP * high or _NEARLY * upper > limits.ISO_WIDEST_RATIO * lower:
            return f"the step from {words(lower)} to {words(upper)} is too wide"
    return None


def planned_forces(top: float, lowest: float, unit: float) -> list[float]:
    """Returns fifths of the top, then round numbers of `unit` down to the lowest that can be verified."""
    steps = limits.LEAST_LEVELS * (1 if lowest <= limits.ISO_FROM * top else 2)
    forces = [top * step / steps for step in range(1, steps + 1) if top * step / steps >= lowest]
    rounds = [step * 10.0**power * unit for power in range(-3, 8) for step in _PER_DECADE]
    forces = [force for force in rounds if lowest <= force < 0.8 * top / steps] + forces
    # With room to spare, since weights and a ram do not meet a force exactly.
    while step := _step_too_wide(forces, 0.9) or _widest_in(forces, _too_few(forces)):
        forces = sorted([*forces, float(f"{(step[0] + step[1]) / 2 / unit:.2g}") * unit])
    return forces


def _too_few(forces: Sequence[float]) -> tuple[float, float] | None:
    """Returns the first whole decade that lacks forces, or the range if it is narrower."""
    low = forces[0]
    high = forces[-1]
    decades = math.floor(math.log10(high / low / _NEARLY))
    for start, end in [(low * 10**each, low * 10 ** (each + 1)) for each in range(decades)] or [(low, high)]:
        inside = [force for force in forces if _NEARLY * start <= force <= end / _NEARLY]
        if _distinct(inside, limits.E4_LEAST_STEP * (end - start)) < limits.LEAST_LEVELS:
            return start, end
    return None


def _widest_in(forces: Sequence[float], ends: tuple[float, float] | None) -> tuple[float, float] | None:
    if ends is None:
        return None
    inside = [ends[0], *(force for force in forces if ends[0] < force < ends[1]), ends[1]]
    return max(pairwise(inside), key=lambda step: step[1] - step[0])


def _step_too_wide(forces: Sequence[float], fraction: float = 1.0) -> tuple[float, float] | None:
    low = forces[0]
    high = forces[-1]
    for lower, upper in pairwise(forces):
        decade = low * 10 ** math.floor(math.log10(lower / low / _NEARLY))
        span = min(high - low, 9 * decade)
        if upper - lower > fraction * limits.E4_WIDEST_STEP * span + _MISS * (lower + upper):
            return lower, upper
    return None


def _distinct(forces: Sequence[float], least_step: float) -> int:
    count = 0
    last = -math.inf
    for force in forces:
        if force - last >= _NEARLY * least_step:
            count += 1
            last = force
    return count
