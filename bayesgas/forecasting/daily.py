"""Risk on successive days of the data, each from the days before it: in sample or in a backtest."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgas.errors import SpecError, require_probability
from bayesgas.forecasting import cautions
from bayesgas.forecasting.measures import Risk, tail_probability
from bayesgas.forecasting.members import members_for, with_weight
from bayesgas.forecasting.outlook import Outlook
from bayesgas.forecasting.predictive import Predictive
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord

_FEWEST_PATHS, _TAIL_PATHS = 10_000, 100


def paths_for_each_day(level: float) -> int:
    """Choose the paths of a simulation that is run for every day."""
    return max(_FEWEST_PATHS, math.ceil(_TAIL_PATHS / level))


def day_by_day(
    outlook: Outlook, portfolios: Sequence[Portfolio], horizons: Sequence[int]
) -> list[Risk]:
    """Give for each horizon the figures by level and day, without bounds.

    Each day holds its own portfolio; linear ones must all be the outlook's. A day whose resampled
    days do not reach a level has NaN there.
    """
    days = len(portfolios)
    found = []
    if outlook.is_exact and horizons[0] == 1:
        found.append(outlook.exact(days, None))
        horizons = horizons[1:]
    members = with_weight(outlook.members)
    counts = np.array([[each.ahead.scenario_count(day) for each in members] for day in range(days)])
    if horizons:
        value, plugin = np.full((2, len(horizons), len(outlook.levels), days, 2), np.nan)
        for day, portfolio in enumerate(portfolios):
            outlook = outlook.later(portfolio) if day else outlook
            if counts[day].all():
                today = outlook.simulated(horizons, None, cumulative=True, plugin=True)
                value[:, :, day] = today.value.swapaxes(0, 1)
                plugin[:, :, day] = today.plugin.swapaxes(0, 1)
        found += [Risk.of(*each, None) for each in zip(value, plugin, strict=True)]
    is_beyond = np.outer(outlook.levels, counts.max(axis=1)) < 1
    for risk in found:
        risk.value[is_beyond] = risk.plugin[is_beyond] = np.nan
    return found


def in_sample(
    fitted: Fitted, level: float, portfolio: Portfolio, interval: float, first: int = 0
) -> pd.DataFrame:
    """Give a portfolio's one-day risk table with a row for each day from `first` on."""
    level = tail_probability(level)
    require_probability("interval", interval)

    def start(name: str, fit: FitRecord, offset: int) -> Predictive:
        return Predictive.within(fit, first, 1, fitted.seed + offset)

    members, doubts = members_for(fitted, portfolio, start)
    cautions.check_members(fitted, members, doubts)
    cautions.warn_of_assumptions(members, 1)
    if not all(member.ahead.has_laws for member in members):
        raise SpecError("This model's portfolio quantiles have no closed form.")
    cautions.check_tail(members, level)
    returns = fitted.data.returns
    days = len(returns) - first
    outlook = Outlook.of(fitted, members, portfolio, [level], paths_for_each_day(level), days)
    if portfolio.is_linear:
        risk = outlook.exact(days, interval)
    else:
        # Revaluing every draw on every day would take minutes, so the bounds are in proportion
        # to those of the portfolio's linear part.
        (risk,) = day_by_day(outlook, [portfolio] * days, [1])
        linear = replace(outlook, portfolio=portfolio.along_direction()).exact(days, interval)
        bounds = np.sort(np.array([linear.lower, linear.upper]) * risk.value / linear.value, axis=0)
        risk = Risk.of(risk.value, risk.plugin, bounds)
    (table,) = risk.frames(returns.index[first:])
    past = portfolio.past_profits(returns.to_numpy())
    if fitted.pool.of_returns:
        cautions.warn_of_added_days(table["var"], past, level, fitted.nobs)
    return table
