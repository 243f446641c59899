"""Follows an ideal elastic column on any brace laws as its load changes, to where it settles or fails."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.mechanics.braced import Array, buckling_load, demand, stability_margin, unloaded_stiffness
from rigcontrol.mechanics.curves import highest_where
from rigcontrol.mechanics.strength import Column
from rigcontrol.outcomes import Outcome

# The ramp ends before a brace that fails this close to the test load has reached its end.
_AT_THE_TEST_LOAD = 0.995
BISECTIONS = 16
_LOAD_STEPS = 20
_MOST_ITERATIONS = 400
# In metres: the longest step toward equilibrium, and one that is short enough to stop at.
_LONGEST_STEP = 0.001
_CLOSE_ENOUGH = 1e-9
# Where the assembly has less than this fraction of the column's own stiffness, a step is taken as if it had that.
_LEAST_STIFFNESS = 1e-3
# A lab's own law remembers each call, so it gets many small steps, as in a test.
_TICKS_OF_A_RAMP = 400
_TICKS_OF_A_HOLD = 60
_HOLD_TIME = 6.0
_STEP_OF_A_TICK = 0.0002
_SETTLED = 2e-6


class Elastic(NamedTuple):
    """This is how a test of an ideal elastic column would end. With several braces, it leads with the most loaded."""

    outcome: Outcome
    axial_load: float
    force: float
    deflection: float
    # How many times stiffer the braces are than they must be. It is None where the column needs no brace.
    stability_margin: float | None
    # With several braces, these are the force and the deflection of each.
    restraints: tuple[tuple[float, float], ...] = ()

    @property
    def brace_fails(self) -> bool:
        return self.outcome in (Outcome.BRACE_FAILURE, Outcome.BRACE_UNSTABLE)


def brace_outcome(reached: float, test_load: float) -> Outcome:
    return Outcome.BRACE_UNSTABLE if reached > _AT_THE_TEST_LOAD * test_load else Outcome.BRACE_FAILURE


def margin_on(
    column: Column, load: float, laws: Sequence[EmulatedLaw], deflections: Sequence[float]
) -> float | None:
    taken = laws[0].neighbours_slope(load)
    tangents = [law.loading_tangent(each, load) + taken for law, each in zip(laws, deflections, strict=True)]
    return stability_margin(column, load, tangents, taken)


def follow_known_laws(column: Column, load: float, laws: Sequence[EmulatedLaw]) -> Elastic:
    """Raises the load in steps, and finds the stable equilibrium at each."""
    top = min(load, buckling_load(column))
    held = 0.0
    deflections = np.zeros(len(laws))

    def holds(trial: float) -> bool:
        nonlocal held, deflections
        if (found := _equilibrium(column, trial, laws, deflections)) is None:
            return False
        held = trial
        deflections = found
        for law, each in zip(laws, found.tolist(), strict=True):
            law.step(each, trial, 0.0)
        return True

    for trial in np.linspace(0, top, _LOAD_STEPS + 1)[1:].tolist():
        if not holds(trial):
            highest_where(holds, held, trial, BISECTIONS - 4)
            return _result(brace_outcome(held, load), column, held, laws, deflections)
    return _result(
        Outcome.EQUILIBRIUM if top == load else Outcome.COLUMN_FAILURE, column, top, laws, deflections
    )


def follow_by_ticks(
    column: Column,
    levels: Sequence[float],
    ramp_time: float,
    laws: Sequence[EmulatedLaw],
    answer: Callable[[], None],
) -> Elastic:
    """Takes one step toward equilibrium at each tick. The last of the `levels` is the test load.

    `answer` is called after each tick, to get the answers of any laws that are a lab's own.
    """
    test_load = levels[-1]
    buckles = buckling_load(column)
    deflections = np.zeros(len(laws))
    longest = _STEP_OF_A_TICK
    step = np.zeros(len(laws))
    stood = _result(Outcome.EQUILIBRIUM, column, 0.0, laws, deflections)
    for load, dt in _ticks(levels, ramp_time):
        if load > buckles:
            return stood._replace(outcome=Outcome.COLUMN_FAILURE)
        for law, each in zip(laws, deflections.tolist(), strict=True):
            law.step(each, load, dt)
        answer()
        if any(
            law.of_one_web.has_failed or law.is_past_its_end(each)
            for law, each in zip(laws, deflections, strict=True)
        ):
            return stood._replace(outcome=brace_outcome(stood.axial_load, test_load))
        wanted, stable = _newton_step(column, load, laws, deflections)
        longest = longest / 2 if wanted @ step < 0 else min(2 * longest, _STEP_OF_A_TICK)
        step = wanted * min(1.0, longest / max(np.abs(wanted).max(), _CLOSE_ENOUGH))
        deflections = deflections + step
        if stable and np.abs(wanted).max() <= _STEP_OF_A_TICK:
            stood = _result(Outcome.EQUILIBRIUM, column, load, laws, deflections)
    if not stable:
        return stood._replace(outcome=brace_outcome(stood.axial_load, test_load))
    return stood if np.abs(wanted).max() < _SETTLED else stood._replace(outcome=Outcome.NO_EQUILIBRIUM)


def _ticks(levels: Sequence[float], ramp_time: float) -> Iterator[tuple[float, float]]:
    for start, end in pairwise([0.0, *levels]):
        count = max(1, round(_TICKS_OF_A_RAMP * abs(end - start) / levels[-1]))
        for load in np.linspace(start, end, count + 1)[1:].tolist():
            yield load, ramp_time / _TICKS_OF_A_RAMP
    yield from [(levels[-1], _HOLD_TIME / _TICKS_OF_A_HOLD)] * _TICKS_OF_A_HOLD


def _equilibrium(
    column: Column, load: float, laws: Sequence[EmulatedLaw], deflections: Array
) -> Array | None:
    """Lets the column go from where it is. Returns None if a brace passes its end before it comes to rest."""
    longest = _LONGEST_STEP
    step = np.zeros(len(laws))
    for _ in range(_MOST_ITERATIONS):
        wanted, stable = _newton_step(column, load, laws, deflections)
        size = float(np.abs(wanted).max())
        if stable and min(size, longest) < _CLOSE_ENOUGH:
            past = any(
                law.is_past_its_end(each) for law, each in zip(laws, deflections.tolist(), strict=True)
            )
            return None if past else deflections
        if wanted @ step < 0:  # It has stepped over a kink.
            longest = float(np.abs(step).max()) / 2
        step = wanted * min(1.0, longest / size)
        deflections = deflections + step
        if any(abs(each) > law.end + 2 * _LONGEST_STEP for law, each in zip(laws, deflections, strict=True)):
            return None
    return None


def _newton_step(
    column: Column, load: float, laws: Sequence[EmulatedLaw], deflections: Array
) -> tuple[Array, bool]:
    """Returns a step the way that the column would move, and whether it is stable where it is."""
    forces, tangents = np.array(
        [law.at(each, load) for law, each in zip(laws, deflections.tolist(), strict=True)]
    ).T
    asked = demand(column, load)
    stiffnesses, modes = np.linalg.eigh(np.diag(tangents) - asked.slopes)
    pushes = modes.T @ (asked.forces_at(deflections) - forces)
    if stiffnesses[0] > 0:
        return modes @ (pushes / stiffnesses), True
    least = _LEAST_STIFFNESS * float(unloaded_stiffness(column).diagonal().min())
    moves = pushes / np.maximum(stiffnesses, least)
    # Even a perfectly straight column does not stay where it is unstable.
    moves[0] = np.copysign(max(abs(moves[0]), _STEP_OF_A_TICK), moves[0] or modes[:, 0].sum())
    return modes @ moves, False


def _result(
    outcome: Outcome, column: Column, load: float, laws: Sequence[EmulatedLaw], found: Array
) -> Elastic:
    deflections = found.tolist()
    each = tuple(
        (law.at(deflection, load)[0], deflection) for law, deflection in zip(laws, deflections, strict=True)
    )
    force, deflection = max(each, key=lambda pair: abs(pair[0]))
    margin = margin_on(column, load, laws, deflections)
    return Elastic(outcome, load, force, deflection, margin, each if len(each) > 1 else ())
