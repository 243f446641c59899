"""The statistics of a campaign. None of them assumes a distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from rigcontrol.json_object import JsonObject

CONFIDENCE = 0.95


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
