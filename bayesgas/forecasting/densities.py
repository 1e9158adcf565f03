"""The predictive density of a portfolio's return."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bayesgas.forecasting.laws import Empirical
from bayesgas.forecasting.members import Member, with_weight
from bayesgas.forecasting.scenarios import Scenarios
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.support.types import Array

# In scales of the distribution.
_STEP = 1e-4


def density_at(
    values: Sequence[float],
    members: Sequence[Member],
    portfolio: Portfolio,
    horizon: int,
    cumulative: bool,
    paths: int,
) -> Array:
    """Give the mixture's density at some returns: exact where VaR is, else from its scenarios."""
    if horizon == 1 and portfolio.is_linear and all(each.ahead.has_laws for each in members):
        each = [m.weight * _of_next_day(m, portfolio, values) for m in with_weight(members)]
        return np.sum(each, axis=0)
    scenarios = Scenarios([member.shortened(horizon) for member in members])
    losses = scenarios.simulate(paths, lambda batch: portfolio.losses(batch, [horizon], cumulative))
    if members[0].ahead.filter.dynamics.innovation.is_discrete:
        return np.array([np.isclose(-losses[:, 0], value, atol=0).mean() for value in values])
    return _smoothed(-losses[:, 0], values, paths)


def _of_next_day(member: Member, portfolio: Portfolio, values: Sequence[float]) -> Array:
    held = member.exposure(portfolio.slopes)
    long, short = (next(member.ahead.laws(member.ahead.draws, own)) for own in (held, -held))
    if isinstance(long, Empirical):
        return _smoothed(long.returns.ravel(), values, int(member.ahead.scenario_count()))
    if member.ahead.filter.dynamics.innovation.is_discrete:
        return np.ravel([long.mass(np.array([value])) for value in values])
    step = _STEP * np.nanmean(long.scale)
    if member.ahead.filter.dynamics.traits.any_density:  # its scale may say nothing of its spread
        step = _STEP * np.ptp([long.measures(level)[0, 0] for level in (0.25, 0.75)]) or step
    # A cdf near one has lost its digits, so the upper tail is read off the short position's lower.
    sides = ((long, x) if x < np.nanmean(long.location) else (short, -x) for x in values)
    rises = [law.cdf(np.array([x + step])) - law.cdf(np.array([x - step])) for law, x in sides]
    return np.ravel(rises) / (2 * step)


def _smoothed(sample: Array, values: Sequence[float], independent: int) -> Array:
    """Give a kernel estimate. It is made on a scale that draws fat tails in, to smooth them too."""
    sample = sample[np.isfinite(sample)]
    low, centre, high = np.quantile(sample, [0.25, 0.5, 0.75])
    scale = (high - low) / (2 * ndtri(0.75)) or sample.std()
    drawn_in = np.arcsinh((sample - centre) / scale)
    offsets = (np.array(values) - centre) / scale
    width = 0.9 * drawn_in.std() * independent**-0.2  # Silverman's rule
    sums = [np.exp(-(((drawn_in - at) / width) ** 2) / 2).mean() for at in np.arcsinh(offsets)]
    return np.asarray(np.array(sums) / (width * scale * np.sqrt(2 * np.pi * (1 + offsets**2))))
