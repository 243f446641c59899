"""What a braced column test will give, before it is run."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from math import copysign, inf
from typing import NamedTuple

from rigcontrol.analysis.correction import FITTED, Correction
from rigcontrol.analysis.load_path import (
    BISECTIONS,
    Elastic,
    brace_outcome,
    follow_by_ticks,
    follow_known_laws,
)
from rigcontrol.braces.answered import AnsweredLaw, LawQuestion
from rigcontrol.braces.model import BraceModel
from rigcontrol.braces.process import TIME_TO_ANSWER, TIME_TO_START, LawError, LawProcess
from rigcontrol.errors import InputError
from rigcontrol.mechanics.braced import buckling_load, demand_line, stability_margin
from rigcontrol.mechanics.curves import Curve, highest_where
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing
from rigcontrol.outcomes import Outcome

_POINTS_OF_A_SWEEP = 80
_THIN_MARGIN = 1.2
_NEAR_BUCKLING = 0.95

# A solver gives the result of one ideal column, on braces and loads that it already knows.
Solver = Callable[[Column], Elastic]


def elastic_result(column: Column, load: float, curve: Curve) -> Elastic:
    """Finds where the column's line crosses one curve; for a failure, at the highest load at which it still does."""

    def crossing_at(trial_load: float) -> float | None:
        line = demand_line(column, trial_load)
        return crossing(line._replace(intercept=abs(line.intercept)), curve)

    reached = min(load, buckling_load(column))
    outcome = Outcome.EQUILIBRIUM if reached == load else Outcome.COLUMN_FAILURE
    if (deflection := crossing_at(reached)) is None:
        reached = highest_where(lambda each: crossing_at(each) is not None, 0.0, reached, BISECTIONS)
        deflection = crossing_at(reached) or 0.0
        outcome = brace_outcome(reached, load)
    if demand_line(column, reached).intercept < 0:
        deflection = -deflection
    margin = stability_margin(column, reached, [curve.stiffness_at(deflection)])
    return Elastic(outcome, reached, curve.force_at(deflection), deflection, margin)


def solver_for(load: float, braces: Sequence[BraceModel]) -> Solver:
    """None of the braces may have a lab's own law."""
    if len(braces) == 1 and (curve := braces[0].plain_curve):
        return lambda column: elastic_result(column, load, curve)
    return lambda column: follow_known_laws(column, load, [each.new_law() for each in braces])


@contextmanager
def any_solver(
    levels: Sequence[float], ramp_time: float, braces: Sequence[BraceModel], timeout: float = inf
) -> Iterator[Solver]:
    """Runs any law of a lab's own in its process. One that cannot be made is refused. The solver raises `LawError`."""
    if not any(each.own for each in braces):
        yield solver_for(levels[-1], braces)
        return
    with ExitStack() as stack:
        processes = [each.own and stack.enter_context(closing(LawProcess(each.own))) for each in braces]
        for process in filter(None, processes):
            try:
                process.reply(TIME_TO_START)
            except LawError as error:
                raise InputError(f"brace.law: {error}") from None
        give_up = time.monotonic() + timeout

        def solve(column: Column) -> Elastic:
            laws = [each.new_law() for each in braces]

            def answer() -> None:
                for law, process in zip((each.of_one_web for each in laws), processes, strict=True):
                    if process and isinstance(law, AnsweredLaw):
                        process.ask(law.question)
                        law.take_answer(process.reply(TIME_TO_ANSWER))
                        if time.monotonic() > give_up:
                            raise LawError(f"{law.own.title} takes too long for a prediction")

            found = follow_by_ticks(column, levels, ramp_time, laws, answer)
            for process in filter(None, processes):
                process.ask(None)
                process.reply(TIME_TO_START)
            return found

        yield solve


def swept(brace: BraceModel, axial_load: float, furthest: float) -> tuple[list[float], list[float]]:
    """Returns the deflections and forces of a lab's own law as it is pushed out, to draw. Raises `LawError`."""
    assert brace.own
    deflections = []
    forces = []
    with closing(LawProcess(brace.own)) as process:
        process.reply(TIME_TO_START)
        for number in range(_POINTS_OF_A_SWEEP + 1):
            deflection = furthest * (number / _POINTS_OF_A_SWEEP) ** 2
            process.ask(LawQuestion(deflection, axial_load, 0.1))
            if (answer := process.reply(TIME_TO_ANSWER)) is None:
                break
            deflections.append(deflection)
            forces.append(answer[0])
    return deflections, forces


class Prediction(NamedTuple):
    """A prediction gives a real board's expected result, with the 90% interval of its brace force."""

    expected: Elastic
    force_low: float
    force_high: float
    # This is the result for the ideal column, with its bow as measured.
    elastic: Elastic
    warning: str | None


def predict(
    column: Column,
    load: float,
    braces: Sequence[BraceModel],
    s_shaped: bool = False,
    correction: Correction = FITTED,
    solve: Solver | None = None,
) -> Prediction:
    solve = solve or solver_for(load, braces)
    expected, low, high = (
        solve(replace(column, bow=max(bow, 0.0))) for bow in correction.bows(column, load, s_shaped)
    )
    elastic = solve(column)
    forces = [expected.force, low.force, force_at_the_end(high, braces)]
    warning = _warning(expected, elastic, low if low.brace_fails else high, load / buckling_load(column))
    return Prediction(expected, min(forces), max(forces), elastic, warning)


def force_at_the_end(result: Elastic, braces: Sequence[BraceModel]) -> float:
    """A brace that fails passes the end of its curve, whatever the force at which it lost its stability."""
    curve = braces[0].plain_curve if len(braces) == 1 else None
    return copysign(curve.end_force, result.force) if curve and result.brace_fails else result.force


def _warning(expected: Elastic, elastic: Elastic, high: Elastic, of_buckling: float) -> str | None:
    if expected.outcome is Outcome.COLUMN_FAILURE:
        return "The column is likely to fail: the test load is above the load at which it buckles in an S."
    if expected.outcome is not Outcome.EQUILIBRIUM:
        return "The brace is likely to fail or be unstable: its curve is too weak for this column."
    if (expected.stability_margin or _THIN_MARGIN) < _THIN_MARGIN:
        return f"The brace may be unstable: its stability margin is only {expected.stability_margin:.2f}."
    if {elastic.outcome, high.outcome} != {Outcome.EQUILIBRIUM}:
        return (
            "The brace may fail: a bow within the error of its measurement would be too much for its curve."
        )
    if of_buckling > _NEAR_BUCKLING:
        return f"The column may fail: the test load is {of_buckling:.0%} of the load at which it buckles in an S."
    return None
