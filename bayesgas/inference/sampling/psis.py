"""Pareto-smoothed importance sampling (Vehtari et al., 2024), for many sets of draws at once.

It gives ArviZ's numbers. ArviZ takes one set at a time, which is most of the cost of LOO.
"""

import math

import numpy as np

from bayesgas.support.types import Array

_SHORTEST_TAIL = 5
# The shape is drawn towards a half, as if by this many more draws.
_PRIOR_DRAWS = 10


def smooth_sorted(log_ratios: Array, efficiency: float = 1.0) -> tuple[Array, Array]:
    """Give log weights of at most zero, and the Pareto k, for each ascending row of log ratios.

    A tail that is too short or too flat to fit stays as it is. Its k is NaN, or zero if no ratio
    in it stands out at all.
    """
    count = log_ratios.shape[1]
    length = int(3 * math.sqrt(count / efficiency) if count * efficiency > 225 else count / 5)
    weights = log_ratios - log_ratios[:, -1:]
    if length < _SHORTEST_TAIL:
        return weights, np.full(len(weights), np.nan)
    tail, cutoff = weights[:, -length:], np.exp(weights[:, -length - 1, None])
    with np.errstate(all="ignore"):
        shape, scale = _fit_pareto(np.exp(tail) - cutoff)
        survival = np.log1p(-(np.arange(length) + 0.5) / length)
        smoothed = np.log(
            cutoff + scale[:, None] * np.expm1(-shape[:, None] * survival) / shape[:, None]
        )
    is_flat = tail[:, 0] == 0
    np.minimum(smoothed, 0, out=tail, where=np.isfinite(shape)[:, None])
    return weights, np.where(is_flat, 0.0, shape)


def _fit_pareto(excess: Array) -> tuple[Array, Array]:
    """Estimate the generalized Pareto's shape and scale by Zhang and Stephens's (2009) grid."""
    count = excess.shape[1]
    nodes, quartile = 30 + math.isqrt(count), excess[:, int(count / 4 + 0.5) - 1, None]
    grid = (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile) + 1 / excess[:, -1:]
    shapes = np.log1p(-grid[:, :, None] * excess[:, None, :]).mean(axis=2)
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    best = np.vecdot(weights, grid) / weights.sum(axis=1)
    shape = np.log1p(-best[:, None] * excess).mean(axis=1)
    shrunk = (count * shape + _PRIOR_DRAWS * 0.5) / (count + _PRIOR_DRAWS)
    shrunk[np.isnan(shrunk)] = np.inf
    return np.where(quartile[:, 0] > excess[:, 0], shrunk, np.nan), -shape / best
