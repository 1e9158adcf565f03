"""How far risk from resampled days may be from that of the distribution behind those days.

It is a bootstrap whose worst losses come from a Pareto tail, with Hill's (1975) index. A plain
bootstrap cannot exceed the worst day seen, so its bounds of a shortfall are too low.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bayesgas.forecasting.measures import measures_of, tail_weights
from bayesgas.support.types import Array

_REPLICATES = 400
# The Pareto tail stands in for so many of the worst days, and its index comes from so many.
_PARETO_DAYS, _INDEX_DAYS = 5, 15
# Over several days, each replicate sums its days along so many paths, and so many in the tail.
_PATHS, _TAIL_PATHS = 4000, 40
_SEED = 0


def resampling_shares(
    losses: Array, levels: Sequence[float], horizons: Sequence[int], interval: float
) -> Array:
    """Give the reach as shares of the figures, by side, level, horizon and measure.

    `losses` are the one-day losses of the past days. Over several days they add up independently.
    """
    worst_first = np.sort(losses[np.isfinite(losses)])[::-1]
    if len(worst_first) <= _INDEX_DAYS:
        return np.full((2, len(levels), len(horizons), 2), np.nan)
    figures = [[_of_one_day(worst_first, level) for level in levels]] if horizons[0] == 1 else []
    if horizons[-1] > 1:
        figures += _of_sums(worst_first, levels, set(horizons) - {1})
    shares = [(1 - interval) / 2, 0.5, (1 + interval) / 2]
    lower, median, upper = np.quantile(figures, shares, axis=2, method="weibull").swapaxes(1, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([lower, upper]) / median - 1


def _of_one_day(worst_first: Array, level: float) -> Array:
    """Give each replicate's VaR and shortfall."""
    days = len(worst_first)
    ranks = np.arange(min(int(level * days) + 2, days), dtype=float)
    replicates = _quantiles(worst_first, _smallest_uniforms(days, len(ranks)))
    return (tail_weights(ranks, level * days) @ replicates).T


def _of_sums(worst_first: Array, levels: Sequence[float], horizons: set[int]) -> list[list[Array]]:
    """Do the same for sums of several days, by horizon and level."""
    days = len(worst_first)
    replicates = _quantiles(worst_first, _smallest_uniforms(days, days))
    # Replicates are sorted and share their picks, so that the picks' own luck cancels.
    generator = np.random.default_rng(_SEED)
    sums = np.zeros((max(_PATHS, round(_TAIL_PATHS / levels[0])), _REPLICATES))
    found = []
    for day in range(1, max(horizons) + 1):
        sums += replicates[generator.integers(days, size=len(sums))]
        if day in horizons:
            found.append([measures_of(sums.T, level, smooth=True) for level in levels])
    return found


@lru_cache(maxsize=4)
def _smallest_uniforms(size: int, count: int) -> Array:
    """Give the smallest few of so many uniform numbers, by rank and replicate."""
    generator = np.random.default_rng(_SEED)
    arrivals = generator.standard_exponential((count, _REPLICATES)).cumsum(axis=0)
    return arrivals / (arrivals[-1] + generator.gamma(size + 1 - count, size=_REPLICATES))


def _quantiles(worst_first: Array, probabilities: Array) -> Array:
    """Give the losses that are exceeded with some probabilities."""
    days = len(worst_first)
    found = np.interp(probabilities * days - 0.5, np.arange(days), worst_first)
    median = worst_first[days // 2]
    excesses = worst_first[: _INDEX_DAYS + 1] - median
    if excesses[-1] > 0:
        index = np.log(excesses[:-1] / excesses[-1]).mean()
        depth = probabilities * days / (_PARETO_DAYS + 0.5)
        found[depth < 1] = median + excesses[_PARETO_DAYS] * depth[depth < 1] ** -index
    return found
