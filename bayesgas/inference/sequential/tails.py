"""The last block under a Student t: its degrees of freedom, from the whitened returns' lengths."""

import numpy as np
from scipy import optimize, stats

from bayesgas.distributions.base import Array
from bayesgas.inference.sequential.blocks import Block

_LEAST_EXCESS, _MOST_EXCESS = 0.01, 1000.0
_DIFFERENCE = 1e-3


def _log_densities(log_excess: float, shocks: Array) -> Array:
    nu, k = 2 + np.exp(log_excess), len(shocks)
    scale = nu / ((nu - 2) * k)  # the squared length, so scaled, has an F distribution
    return stats.f.logpdf(scale * (shocks**2).sum(axis=0).clip(1e-300), k, nu) + np.log(scale)


def tail_scores(log_excess: float, shocks: Array) -> Array:
    """Give each day's score in log(nu - 2). `shocks` has one row a series."""
    ahead, behind = (_log_densities(log_excess + h, shocks) for h in (_DIFFERENCE, -_DIFFERENCE))
    return (ahead - behind) / (2 * _DIFFERENCE)


def fit_tails(shocks: Array) -> Block:
    """Maximise the likelihood in nu."""
    ends = np.log([_LEAST_EXCESS, _MOST_EXCESS])
    best = optimize.minimize_scalar(lambda x: -_log_densities(x, shocks).sum(), bounds=ends).x
    inside = int(np.abs(best - ends).min() > 10 * _DIFFERENCE)
    ahead, behind = (tail_scores(best + h, shocks).sum() for h in (_DIFFERENCE, -_DIFFERENCE))
    return Block(
        np.array([2 + np.exp(best)]),
        "converged",
        np.array([float(inside)]),
        np.full((1, inside), np.exp(best)),
        np.full((inside, inside), (ahead - behind) / (2 * _DIFFERENCE)),
        tail_scores(best, shocks)[None][:inside],
    )


def spread_tails(block: Block, noise: Array) -> Array:
    """Turn normal errors of nu into draws that are normal in log(nu - 2), so stay above 2."""
    excess = block.values - 2
    return np.asarray(2 + np.clip(excess * np.exp(noise / excess), _LEAST_EXCESS, _MOST_EXCESS))
