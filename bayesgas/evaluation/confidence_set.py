"""The model confidence set of Hansen, Lunde and Nason (2011), by the range statistic."""

import numpy as np

from bayesgas.support.types import Array

_SAMPLES = 1999


def confidence_p_values(losses: Array, horizon: int, seed: int) -> Array:
    """Give each column's p-value. Those at or above a size form the set at that size.

    `losses` has one row a day. They are resampled in circular blocks.
    """
    days, count = losses.shape
    means = losses.mean(axis=0)
    errors = _resampled_means(
        losses - means, min(days, round(days ** (1 / 3)) + 3 * (horizon - 1)), seed
    )
    gaps = errors[:, :, None] - errors[:, None, :]
    spread = np.sqrt((gaps**2).mean(axis=0))
    spread[spread == 0] = np.inf
    observed, simulated = (means[:, None] - means) / spread, gaps / spread
    found, left, largest = np.ones(count), list(range(count)), 0.0
    while len(left) > 1:
        among = observed[np.ix_(left, left)]
        extreme = simulated[:, left][:, :, left].max(axis=(1, 2)) >= among.max()
        largest = max(largest, (1 + extreme.sum()) / (1 + _SAMPLES))
        found[left.pop(among.max(axis=1).argmax())] = largest
    return found


def _resampled_means(values: Array, block: int, seed: int) -> Array:
    days = len(values)
    totals = np.vstack([values[:1] * 0, values, values[:block]]).cumsum(axis=0)
    block_means = (totals[block : block + days] - totals[:days]) / block
    generator, blocks = np.random.default_rng(seed), max(1, days // block)
    return np.array(
        [block_means[generator.integers(days, size=blocks)].mean(axis=0) for _ in range(_SAMPLES)]
    )
