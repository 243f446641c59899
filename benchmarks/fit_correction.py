"""Fits the correction for real boards to Waltz's columns, and judges it by ten-fold cross-validation.

python -m benchmarks.fit_correction
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from rigcontrol.analysis.correction import Correction, scatter_scale
from rigcontrol.analysis.prediction import predict
from rigcontrol.braces.model import BraceModel
from rigcontrol.mechanics.theories import tsien
from rigcontrol.methods.base import recorded_column
from rigcontrol.study.results import read_results
from tests.support import DATA, INCH, LBF

FOLDS = 10
# Beyond this, an error counts by its size and not by its square: some digits of the data are wrong.
ROBUST_BEYOND = 8 * LBF


class Board:
    def __init__(self, result):
        self.column, self.load, self.curve = (
            recorded_column(result.setup),
            result.setup["test_load_N"],
            result.curve,
        )
        self.s_shaped, self.force = (
            result.setup["specimen"]["bow_shape"] == "S",
            result.values["brace_force_N"],
        )
        self.failed = result.values["outcome"] != "equilibrium"
        # The bow that would bring the ideal column to each point of the curve.
        line = tsien(replace(self.column, bow=1.0), self.load)
        self.forces = np.array(self.curve.forces)
        self.bows = np.maximum.accumulate(
            (self.forces - line.slope * np.array(self.curve.deflections)) / line.intercept
        )

    def bow(self, correction):
        return correction.bows(self.column, self.load, self.s_shaped)[0]

    def predicted(self, correction):
        return predict(self.column, self.load, [BraceModel(self.curve)], self.s_shaped, correction)


def fit(boards):
    def errors(guess):
        correction = Correction(*guess, 0, 0)
        return [np.interp(each.bow(correction), each.bows, each.forces) - each.force for each in boards]

    start = (0.03 * INCH, 1.0, 10.0)
    found = least_squares(errors, start, x_scale=start, loss="soft_l1", f_scale=ROBUST_BEYOND).x
    centre = Correction(*found, 0, 0)
    left = [
        (np.interp(each.force, each.forces, each.bows) - each.bow(centre)) / scatter_scale(each.column)
        for each in boards
    ]
    return Correction(*(float(f"{value:.3g}") for value in (*found, *np.percentile(left, (5, 95)))))


def cross_validate(boards, seed):
    """The mean absolute error in lbf, the total bias, and the interval's coverage."""
    folds = np.random.default_rng(seed).permutation(len(boards)) % FOLDS
    corrections = [
        fit([each for each, own in zip(boards, folds, strict=True) if own != fold]) for fold in range(FOLDS)
    ]
    return scores(
        boards, [each.predicted(corrections[fold]) for each, fold in zip(boards, folds, strict=True)]
    )


def scores(boards, predictions):
    measured = np.array([each.force for each in boards])
    force, low, high = np.array(
        [(each.expected.force, each.force_low, each.force_high) for each in predictions]
    ).T
    return (
        np.abs(force - measured).mean() / LBF,
        force.sum() / measured.sum() - 1,
        np.mean((low <= measured) & (measured <= high)),
    )


def real_boards():
    return [Board(result) for result in read_results(DATA / "waltz-columns.csv", keep_above_grade=True).rows]


def main():
    every = real_boards()
    boards = [each for each in every if not each.failed]
    correction = fit(boards)
    print(f"FITTED = {correction}")
    error, bias, coverage = np.mean([cross_validate(boards, seed) for seed in range(5)], axis=0)
    print(f"cross-validated, 5 shuffles: error {error:.2f} lbf, bias {bias:+.1%}, coverage {coverage:.1%}")
    for feet in (4, 6, 8, 10):
        own = [each for each in boards if round(each.column.length / INCH) == 12 * feet]
        print(
            "{} ft: error {:.1f} lbf, bias {:+.1%}, coverage {:.0%}".format(
                feet, *scores(own, [each.predicted(correction) for each in own])
            )
        )
    for failed in (True, False):
        found = [each.predicted(correction) for each in every if each.failed == failed]
        foreseen, warned = (
            sum(each.expected.outcome != "equilibrium" for each in found),
            sum(bool(each.warning) for each in found),
        )
        print(
            f"of {len(found)} that {'failed' if failed else 'stood'}: {foreseen} predicted to fail, {warned} warned of"
        )


if __name__ == "__main__":
    main()
