"""A book's VaR and expected shortfall, and what a trade would do to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgas.books.outlook import Ahead, Outlook
from bayesgas.risk.measures import RISK_COLUMNS, tabulate_risk
from bayesgas.risk.predictive import Predictive
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array

MEASURES = pd.Index(["var", "es"], name="measure")


def risk_tables(
    outlook: Outlook,
    levels: Sequence[float],
    cumulative: bool,
    interval: float,
    plugin: bool = True,
) -> dict[float, pd.DataFrame]:
    """Give the usual table for each level, all from the same paths. Levels rise."""

    def statistic(returns: Array) -> Array:
        losses = outlook.book.losses(returns)
        losses = losses if cumulative else np.diff(losses, prepend=0)
        return np.array([outlook.smooth_measures(losses, level) for level in levels])

    found = outlook.measures(levels, cumulative)
    bounds = outlook.bounds(found, statistic, levels[0], interval).swapaxes(0, 1)
    at_point = found
    if any(member.ahead.has_draws for member in outlook.members):
        at_point = outlook.measures(levels, cumulative, plugin=True) if plugin else found * np.nan
    days = pd.RangeIndex(1, found.shape[1] + 1, name="horizon")
    return {
        level: pd.DataFrame(
            tabulate_risk(value, point, outlook.widened(value, own, level, interval)),
            days,
            RISK_COLUMNS,
        )
        for level, value, point, own in zip(levels, found, at_point, bounds, strict=True)
    }


def totals(ahead: Ahead, outlook: Outlook, level: float) -> Array:
    """Give VaR and expected shortfall at the outlook's last day, just as `Forecast.risk` does."""
    if outlook.book.in_money:
        return outlook.measures([level])[0, -1]
    table = ahead.risk(level, outlook.book.amounts, "long", True, 0.95)
    return table.loc[outlook.members[0].ahead.horizon, ["var", "es"]].to_numpy()


def trade_table(
    ahead: Ahead, before: Outlook, traded: Valuation, level: float, interval: float
) -> pd.DataFrame:
    """Compare the risk before and after a trade, on the same paths."""

    def both_losses(returns: Array) -> Array:
        return np.column_stack([book.losses(returns)[:, -1] for book in (before.book, traded)])

    def statistic(returns: Array) -> Array:
        return np.diff(before.smooth_measures(both_losses(returns), level), axis=0)[0]

    old, new = totals(ahead, before, level), np.zeros(2)
    if traded.size and isinstance(ahead, Predictive):
        new = totals(ahead, replace(before, book=traded), level)
    elif traded.size:
        # A pool's recalibration jitters with the portfolio, by more than a small trade changes.
        each = before.smooth_measures(before.on_joint_paths(both_losses), level)
        new = old * each[1] / each[0]
    bounds = before.bounds(new - old, statistic, level, interval)
    lower, upper = before.widened(new - old, bounds, level, interval)
    columns = {"before": old, "after": new, "change": new - old}
    return pd.DataFrame(columns | {"change_lower": lower, "change_upper": upper}, MEASURES)
