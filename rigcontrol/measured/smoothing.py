"""Fits a strictly rising curve, whose tangent can be trusted, to points that scatter.

What is smoothed is the logarithm of the slope, so the slope stays above zero and its error is a fraction of it.
How much is for the data to say: the weight of the roughness penalty is the one with the greatest marginal likelihood.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import isotonic_regression, least_squares

from rigcontrol.measured.envelope import Array

_SEGMENTS = 200
_BINS = 120
_KNOTS = 22
# No wiggle smaller than this fraction of the peak is followed, however many rows show it.
_FINEST = 0.0005
_LEAST_SLOPE = 1e-3
_PENALTIES = np.geomspace(300, 0.3, 7)
_CALM_ENDS = 0.3


def smooth(x: Array, force: Array, noise: tuple[float, float], anchored: bool) -> tuple[Array, Array, float]:
    """Returns the curve's deflections and forces, and the scatter about it. `anchored` pins it to the first point."""
    steady_x = isotonic_regression(x).x
    steady = isotonic_regression(force).x
    start = x[0] if anchored else steady_x[0]
    span = steady_x[-1] - steady_x[0]
    height = np.ptp(steady)
    across = (x - start) / span
    steady_across = (steady_x - start) / span
    up = (force - steady[0]) / height
    end = steady_across[-1]
    # Joints bend most near their start, so the points of the curve lie closest there.
    knee = max(np.interp(0.25, (steady - steady[0]) / height, steady_across), 0.002)
    warp = np.log1p(end / knee)
    grid = knee * np.expm1(np.linspace(0, warp, _SEGMENTS + 1))
    bin_numbers = (_BINS * np.log1p(steady_across.clip(0) / knee) / warp).astype(int)
    bins = np.unique(bin_numbers, return_inverse=True)[1]
    counts = np.bincount(bins)
    places = np.bincount(bins, across) / counts
    levels = np.bincount(bins, up) / counts
    if anchored:
        places[0] = 0.0
        levels[0] = (force[0] - steady[0]) / height

    rough = np.interp(grid, steady_across, (steady - steady[0]) / height)
    wide = _SEGMENTS // 10
    chord_middles = (grid[wide:] + grid[:-wide]) / 2
    chord_slopes = (rough[wide:] - rough[:-wide]) / (grid[wide:] - grid[:-wide])
    rough_slopes = np.interp(grid[:-1], chord_middles, chord_slopes).clip(10 * _LEAST_SLOPE)
    variance = (noise[1] / height) ** 2 + (np.interp(places, grid[:-1], rough_slopes) * noise[0] / span) ** 2
    deviations = np.sqrt(variance / counts + _FINEST**2)
    if anchored:
        deviations[0] = _FINEST / 10

    offset, slopes = _fit(grid, places, levels, deviations, rough_slopes)
    fitted = offset + np.append(0, np.cumsum(slopes * np.diff(grid)))
    scatter = height * float(np.sqrt(np.mean((up - np.interp(across, grid, fitted)) ** 2)))
    return start + span * grid, steady[0] + height * fitted, scatter


def _fit(grid: Array, places: Array, levels: Array, deviations: Array, guess: Array) -> tuple[float, Array]:
    """Returns the force at the start, and each segment's slope."""
    knots = np.arange(-2, _KNOTS + 1) / (_KNOTS - 2)
    basis = BSpline.design_matrix((np.arange(_SEGMENTS) + 0.5) / _SEGMENTS, knots, 2).toarray()
    # How much of each segment lies before each place. The outer ones go on past the ends.
    covered = places[:, None] - grid[:-1]
    covered[:, 1:] = covered[:, 1:].clip(0)
    covered[:, :-1] = np.minimum(covered[:, :-1], np.diff(grid)[:-1])
    bends = np.diff(np.eye(_KNOTS), 2, axis=0)
    turns = np.diff(np.eye(_KNOTS), axis=0)
    roughness = np.pad(np.vstack([bends, _CALM_ENDS * turns]), ((0, 0), (1, 0)))

    def slopes(parameters: Array) -> Array:
        return np.asarray(_LEAST_SLOPE + np.exp((basis @ parameters[1:]).clip(-30, 15)))

    def solve(penalty: Array, start: Array) -> tuple[Array, Array, Array]:
        def misfits(parameters: Array) -> Array:
            fitted = parameters[0] + covered @ slopes(parameters)
            return np.append((fitted - levels) / deviations, penalty @ parameters)

        def jacobian(parameters: Array) -> Array:
            of_slopes = (covered * (slopes(parameters) - _LEAST_SLOPE)) @ basis
            return np.vstack([np.c_[np.ones(len(places)), of_slopes] / deviations[:, None], penalty])

        found = least_squares(misfits, start, jacobian, method="lm", ftol=1e-5, max_nfev=60)
        return found.x, found.fun, found.jac

    def best(shape: Array, start: Array) -> Array:
        tried = []
        for weight in _PENALTIES:
            start, misfits, jacobian = solve(weight * shape, start)
            # The scatter is worked out afresh, since a real joint's wiggles are larger than its noise.
            cost = (
                max(len(places) - 2, 1) * np.log(misfits @ misfits + 1e-9)
                + np.linalg.slogdet(jacobian.T @ jacobian)[1]
                - 2 * (_KNOTS - 1) * np.log(weight)
            )
            tried.append((cost, start))
        return min(tried, key=lambda each: each[0])[1]

    parameters = best(roughness, np.append(0, np.linalg.lstsq(basis, np.log(guess))[0]))
    # Again, and stiffer where the first fit ran straight, so that a knee does not leave the rest wavy.
    for _ in range(2):
        pace = np.abs(turns @ parameters[1:])
        ease = 0.15 + pace / max(pace.max(), 1e-3)
        local = 1 / np.append((ease[1:] + ease[:-1]) / 2, ease)
        parameters = best(roughness * local[:, None], parameters)
    return float(parameters[0]), slopes(parameters)
