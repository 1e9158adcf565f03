"""The last fit under a Student t: its degrees of freedom, from the whitened returns' lengths."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from bayesgas.inference.stagewise.stage_fit import StageFit
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array

_LEAST_EXCESS, _MOST_EXCESS = 0.01, 1000.0
_DIFFERENCE = 1e-3


def _log_densities(log_excess: float, shocks: Array) -> Array:
    nu, k = 2 + np.exp(log_excess), len(shocks)
    scale = nu / ((nu - 2) * k)  # the squared length, so scaled, has an F distribution
    return scipy.stats.f.logpdf(scale * (shocks**2).sum(axis=0).clip(1e-300), k, nu) + np.log(scale)


def _slope(function: Callable[[float], Any], at: float) -> Array:
    def each(points: Array) -> list[Array]:
        return [np.atleast_1d(function(x)) for (x,) in points]

    return central_differences(each, np.array([at]), np.ones((1, 1)), _DIFFERENCE)[0]


def degrees_scores(log_excess: float, shocks: Array) -> Array:
    """Give each day's score in log(nu - 2). `shocks` has one row a series."""
    return _slope(lambda x: _log_densities(x, shocks), log_excess)


def fit_degrees(shocks: Array, fixed: float | None) -> StageFit:
    """Maximise the likelihood in nu, unless that is fixed."""
    if fixed is not None:
        conditions = np.empty((1, 0)), np.empty((0, 0)), shocks[:0]
        return StageFit(np.r_[fixed], "converged", np.ones(1, bool), *conditions)
    ends = np.log([_LEAST_EXCESS, _MOST_EXCESS])
    best = scipy.optimize.minimize_scalar(lambda x: -_log_densities(x, shocks).sum(), bounds=ends).x
    inside = int(np.abs(best - ends).min() > 10 * _DIFFERENCE)
    (bend,) = _slope(lambda x: degrees_scores(x, shocks).sum(), best)
    excess, moments = np.exp(best), degrees_scores(best, shocks)[None][:inside]
    directions, bread = np.full((1, inside), excess), np.full((inside, inside), bend)
    return StageFit(np.r_[2 + excess], "converged", np.r_[inside > 0], directions, bread, moments)


def spread_degrees(nu: Array, noise: Array) -> Array:
    """Turn normal errors of nu into draws that are normal in log(nu - 2), so stay above 2."""
    excess = nu - 2
    return np.asarray(2 + np.clip(excess * np.exp(noise / excess), _LEAST_EXCESS, _MOST_EXCESS))
