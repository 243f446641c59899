"""The statistics of a series. Only the characteristic values assume a distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from rigcontrol.json_object import JsonObject

CONFIDENCE = 0.95
# EN 14358 and ASTM D2915 both estimate the 5th percentile at 75% confidence, and neither for fewer than three pieces.
FEWEST_FOR_A_FRACTILE = 3
_FRACTILE = 0.05
_FRACTILE_CONFIDENCE = 0.75
# EN 14358 does not believe a smaller scatter of the logarithms.
_LEAST_SCATTER = 0.05


def deviation_figures(deviations: Sequence[float]) -> JsonObject:
    values = np.array(deviations)
    count = len(deviations)
    if not count:
        return {"n": 0}
    below = int(np.sum(values < 0))
    # At least this much of the population, by the binomial distribution of an order statistic.
    population = float(stats.beta.ppf(1 - CONFIDENCE, below, count - below + 1)) if below else 0.0
    return {
        "n": count,
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)) if count > 1 else None,
        "min": float(values.min()),
        "max": float(values.max()),
        "share_below_zero": below / count,
        "population_below_zero": population,
    }


def conservative_factor(needed: Sequence[float]) -> float | None:
    """Returns the least factor that is enough for 95% of the tests."""
    factor = float(np.quantile(needed, CONFIDENCE, method="inverted_cdf")) if needed else np.inf
    return factor if np.isfinite(factor) else None


def kruskal_wallis(groups: Sequence[Sequence[float]]) -> dict[str, float] | None:
    """Tests whether the groups differ. Returns None if there is nothing to compare."""
    filled = [group for group in groups if group]
    if len(filled) < 2 or len({value for group in filled for value in group}) < 2:
        return None
    found = stats.kruskal(*filled)
    return {"statistic": float(found.statistic), "p": float(found.pvalue)}


def wilcoxon(differences: Sequence[float]) -> dict[str, float] | None:
    """Tests by signed ranks whether the pairs' differences are centred on zero."""
    if sum(map(bool, differences)) < 2:
        return None
    found = stats.wilcoxon(differences)
    return {"statistic": float(found.statistic), "p": float(found.pvalue)}


def percentile_figures(values: Sequence[float]) -> dict[str, float | None]:
    low, median, high = np.percentile(values, (5, 50, 95)).tolist()
    deviation = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return {"mean": float(np.mean(values)), "sd": deviation, "p5": low, "p50": median, "p95": high}


def tolerance_factor(count: int) -> float:
    """Returns by how many standard deviations the estimate of the 5th percentile lies under the mean."""
    root = np.sqrt(count)
    return float(stats.nct.ppf(_FRACTILE_CONFIDENCE, count - 1, stats.norm.ppf(1 - _FRACTILE) * root) / root)


def fractile_figures(strengths: Sequence[float]) -> dict[str, float | None]:
    """Returns the lognormal and the normal estimate of the 5th percentile, or None where the sample supports none."""
    if len(strengths) < FEWEST_FOR_A_FRACTILE or min(strengths) <= 0:
        return {"characteristic": None, "tolerance_limit": None}
    factor = tolerance_factor(len(strengths))
    logarithms = np.log(strengths)
    scatter = max(float(logarithms.std(ddof=1)), _LEAST_SCATTER)
    normal = float(np.mean(strengths) - factor * np.std(strengths, ddof=1))
    return {
        "characteristic": float(np.exp(logarithms.mean() - factor * scatter)),
        "tolerance_limit": normal if normal > 0 else None,
    }
