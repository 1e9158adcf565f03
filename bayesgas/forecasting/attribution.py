"""Splits a portfolio's risk among its positions by Euler's rule, and compares it across a trade."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesgas.forecasting.measures import MEASURES, measures_of_paths
from bayesgas.forecasting.members import with_weight
from bayesgas.forecasting.outlook import Outlook
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.support.types import Array

_ENDS = ("", "_lower", "_upper")


@dataclass(frozen=True)
class Attribution:
    """The tables of `Forecast.contributions` and `Forecast.diversification`."""

    contributions: pd.DataFrame
    diversification: pd.DataFrame


def attribute(outlook: Outlook, horizon: int, interval: float) -> list[Attribution]:
    """Attribute the risk at one horizon, for each level.

    A position's marginal risk is the mean loss of a unit of it on the portfolio's bad paths,
    scaled so that the contributions sum to the risk that the outlook reports.
    """
    outlook = outlook.shortened(horizon)
    portfolio = outlook.portfolio
    totals = _totals(outlook, horizon)
    profits = outlook.simulate(partial(_unit_profits, portfolio), len(portfolio.names))
    # The errors of the split shrink with the paths, but not below those of the resampled days.
    joint = [member for member in with_weight(outlook.members) if member.direction is None]
    distinct = min([outlook.paths, *(member.ahead.scenario_count() for member in joint)])
    splits = [
        _split(portfolio, profits[:, row], level, totals[row], distinct)
        for row, level in enumerate(outlook.levels)
    ]
    value, noise = np.array(splits).swapaxes(0, 1)
    bounds = outlook.bounds(value, partial(_proxy, outlook), [horizon], interval, noise=noise)
    figures = np.array([value, *bounds])
    return [_tables(portfolio, figures[:, row], total) for row, total in enumerate(totals)]


def trade_tables(
    before: Outlook, after: Outlook | None, horizon: int, interval: float
) -> list[pd.DataFrame]:
    """Compare the risk before and after a trade, for each level. None says that nothing is left.

    Each figure is that portfolio's own. The bounds of their difference come from shared scenarios.
    """
    old = _totals(before, horizon)
    new = np.zeros_like(old) if after is None else _totals(after, horizon)

    def statistic(returns: Array) -> Array:
        change = -before.smooth_measures(before.portfolio.losses(returns, [horizon]))
        if after is not None:
            change += after.smooth_measures(after.portfolio.losses(returns, [horizon]))
        return change

    near = before.shortened(horizon)
    lower, upper = near.bounds((new - old)[:, None], statistic, [horizon], interval)[:, :, 0]
    columns = {
        "before": old,
        "after": new,
        "change": new - old,
        "change_lower": lower,
        "change_upper": upper,
    }
    return [
        pd.DataFrame({name: values[row] for name, values in columns.items()}, MEASURES)
        for row in range(len(old))
    ]


def _totals(outlook: Outlook, horizon: int) -> Array:
    return outlook.risk([horizon], None, plugin=False).value[:, 0]


def _unit_profits(portfolio: Portfolio, returns: Array) -> Array:
    """Give them at the end of each path."""
    profits = portfolio.unit_profits(returns, [returns.shape[1]])[:, 0]
    # A series without units is not held, and may overflow.
    profits[:, np.flatnonzero(~portfolio.units.is_known)] = 0
    return profits


def _split(
    portfolio: Portfolio, profits: Array, level: float, total: Array, distinct: float
) -> tuple[Array, Array]:
    """Give each position's marginal risk and then the benefit of diversifying; and their errors."""
    profits = profits[np.isfinite(profits.sum(axis=1))]
    losses = portfolio.total_loss(profits)
    weights = _tail_weights(losses, level)
    scale = total / (weights @ losses)
    marginal = -(weights @ profits).T * scale

    errors = []
    for own in weights:
        in_tail = own > 0
        shares = own[in_tail]
        unit_losses = -profits[in_tail]
        slopes = shares @ unit_losses / (shares @ losses[in_tail])
        strays = unit_losses - np.outer(losses[in_tail], slopes)
        errors.append(np.sqrt(shares @ strays**2 / (level * distinct)))

    is_held = portfolio.amounts != 0
    alone = measures_of_paths(-profits[:, is_held] * portfolio.amounts[is_held], level).sum(axis=0)
    benefit = alone * total / measures_of_paths(losses, level) - total
    return np.vstack([marginal, benefit]), np.vstack([np.transpose(errors) * scale, np.zeros(2)])


def _tail_weights(losses: Array, level: float) -> Array:
    """Weigh the paths for VaR, by those ranked around it, and for shortfall, by those beyond."""
    count = level * len(losses)
    ranks = np.empty(len(losses))
    ranks[np.argsort(-losses)] = np.arange(len(losses))
    around = np.maximum(0, 1 - ((ranks + 0.5 - count) / (0.75 * count)) ** 2)
    weights = np.array([around, np.clip(count - ranks, 0, 1)])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _proxy(outlook: Outlook, returns: Array) -> Array:
    """Give `_split`'s figures from covariances of the profits, which unlike ranks are smooth."""
    portfolio = outlook.portfolio
    profits = _unit_profits(portfolio, returns)
    profits = profits[np.isfinite(profits.sum(axis=1))]
    losses = portfolio.total_loss(profits)
    betas = -(losses - losses.mean()) @ profits / (len(losses) * losses.var())
    saved = profits.std(axis=0) @ np.abs(portfolio.amounts) / losses.std() - 1
    return outlook.smooth_measures(losses[:, None]) * np.r_[betas, saved][:, None]


def _tables(portfolio: Portfolio, figures: Array, total: Array) -> Attribution:
    """Label `_split`'s figures, which come with their lower and upper bounds."""
    marginals = figures[:, :-1].copy()
    marginals[:, np.flatnonzero(~portfolio.units.is_known)] = np.nan
    amounts = portfolio.amounts[:, None]
    shares = np.where(amounts != 0, marginals * amounts, 0.0)
    shares[1:] = np.sort(shares[1:], axis=0)  # a short position turns the bounds round
    columns = {"position": portfolio.amounts}
    for prefix, values in (("", shares), ("marginal_", marginals)):
        for place, measure in enumerate(MEASURES):
            for end, own in zip(_ENDS, values, strict=True):
                columns[f"{prefix}{measure}{end}"] = own[:, place]
    benefits = {f"benefit{end}": own for end, own in zip(_ENDS, figures[:, -1], strict=True)}
    sums = {"alone": total + benefits["benefit"], "together": total}
    return Attribution(
        pd.DataFrame(columns, pd.Index(portfolio.names, name="series")),
        pd.DataFrame(sums | benefits, MEASURES),
    )
