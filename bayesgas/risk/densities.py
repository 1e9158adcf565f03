"""The predictive density of a portfolio's return."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bayesgas.risk.measures import Mixture, Scenarios
from bayesgas.support.types import Array

# In scales of the distribution.
_STEP = 1e-4


def next_day_density(
    long: Mixture | Scenarios, short: Mixture | Scenarios, values: Sequence[float]
) -> Array:
    """Give the density at some returns, from the laws of a long and of a short position."""
    if isinstance(long, Scenarios):
        return smoothed_density(long.returns.ravel(), values, long.returns.shape[-1])
    step, centre = _STEP * np.nanmean(long.scale), np.nanmean(long.location)
    # A cdf near one has lost its digits, so the upper tail is read off the short position's lower.
    sides = ((long, x) if x < centre else (short, -x) for x in values)
    rises = [law.cdf(np.array(x + step)) - law.cdf(np.array(x - step)) for law, x in sides]
    return np.array(rises) / (2 * step)


def smoothed_density(sample: Array, values: Sequence[float], independent: int) -> Array:
    """Give a kernel estimate. It is made on a scale that draws fat tails in, to smooth them too."""
    sample = sample[np.isfinite(sample)]
    low, centre, high = np.quantile(sample, [0.25, 0.5, 0.75])
    scale = (high - low) / (2 * ndtri(0.75)) or sample.std()
    drawn_in, offsets = np.arcsinh((sample - centre) / scale), (np.array(values) - centre) / scale
    width = 0.9 * drawn_in.std() * independent**-0.2  # Silverman's rule
    sums = [np.exp(-(((drawn_in - at) / width) ** 2) / 2).mean() for at in np.arcsinh(offsets)]
    return np.asarray(np.array(sums) / (width * scale * np.sqrt(2 * np.pi * (1 + offsets**2))))
