"""The one rule for the bounds of any risk figure. docs/guides/risk.md gives it as equations.

Each source of error has a *reach*: the signed distances from the figure to a lower and an upper
bound, along a first axis. NaN says that the source's error is unknown, or that it has none.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bayesgas.forecasting.predictive import Plausible
from bayesgas.results.bands import band
from bayesgas.support.types import Array


def unknown_reach(value: Array) -> Array:
    """Give the reach of a source that says nothing."""
    return np.full((2, *value.shape), np.nan)


def parameter_reach(
    value: Array, each: Array, plausible: Plausible, interval: float, centre: Array | None = None
) -> Array:
    """Give the reach of a model's parameters, from `each` figure at its plausible starts.

    `centre` is the model's own figure, if `each` is exact. Simulated ones share an error, which
    cancels against their mean.
    """
    if plausible.step is not None:
        error = np.linalg.norm(each - each[0], axis=0) / plausible.step
        return normal_reach(value, error, interval)
    if centre is not None:
        return band(each, interval)[::2] - centre
    is_known = np.isfinite(each)
    counts = is_known.sum(axis=0)
    mean = each.sum(axis=0, where=is_known) / np.maximum(counts, 1)
    # The draws lie at the midpoints of equal shares, as Hazen's rule takes them.
    shares = [(1 - interval) / 2, (1 + interval) / 2]
    found = np.nanquantile(np.where(counts > 0, each, 0), shares, axis=0, method="hazen")
    return np.where(counts > 0, found - mean, np.nan)


def normal_reach(value: Array, error: Array, interval: float) -> Array:
    """Give the reach of a standard error.

    A figure far from zero is taken as log-normal in size, since its error is mostly one of scale.
    """
    reach = ndtri((1 + interval) / 2) * np.array([-error, error])
    is_scale = np.abs(value) > reach[1] / 2
    return np.where(is_scale, value * np.expm1(reach / np.where(is_scale, value, np.inf)), reach)


def in_proportion(value: Array, shares: Array) -> Array:
    """Give the reach of an error that is known as shares of the figure."""
    return np.sort(value * shares, axis=0)


def independent(first: Array, second: Array) -> Array:
    """Add two sources whose errors are independent, side by side."""
    both = np.hypot(first, second)
    both[0] *= -1
    return np.where(np.isnan(first), second, np.where(np.isnan(second), first, both))


def bounds_of(
    value: Array,
    reaches: Sequence[Array],
    weights: Sequence[float],
    further_error: Array | float,
    interval: float,
) -> Array:
    """Give the bounds of a mixture's figure, from its members' reaches and a standard error.

    The members have seen the same days and err together, so their reaches are averaged.
    """
    known = zip(weights, np.isfinite(reaches), strict=True)
    shares = np.array([weight * is_known for weight, is_known in known])
    with np.errstate(invalid="ignore"):
        reach = (shares * np.nan_to_num(reaches)).sum(axis=0) / shares.sum(axis=0)
    if np.any(further_error):
        further = normal_reach(value, np.broadcast_to(further_error, value.shape), interval)
        reach = np.where(np.isnan(reach), np.nan, independent(reach, further))
    return value + reach
