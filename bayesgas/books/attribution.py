"""Splits a book's risk among its positions, by Euler's rule."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesgas.books.outlook import Ahead, Outlook
from bayesgas.books.totals import MEASURES, totals
from bayesgas.risk.measures import empirical
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array

_ENDS = ("", "_lower", "_upper")


@dataclass(frozen=True)
class Attribution:
    """The tables of `Forecast.contributions` and `Forecast.diversification`."""

    contributions: pd.DataFrame
    diversification: pd.DataFrame


def attribute(ahead: Ahead, outlook: Outlook, level: float, interval: float) -> Attribution:
    """Attribute the risk at the outlook's last day.

    A series' marginal risk is the mean loss of one unit of it on the book's bad paths. The members
    that model all series give the proportions, and `totals` the scale.
    """
    book, total = outlook.book, totals(ahead, outlook, level)
    profits = outlook.on_joint_paths(partial(_unit_profits, book))
    losses, held = book.total_loss(profits), book.amounts != 0
    weights = _tail_weights(losses, level)
    means = -weights @ profits
    scale = (total / (means[:, held] @ book.amounts[held]))[:, None]
    marginal, noise = scale * means, scale * _errors(outlook, profits, losses, weights, level)
    alone = empirical(-profits[:, held] * book.amounts[held], level).sum(axis=0)
    alone *= total / empirical(losses[:, None], level)[0]
    value = np.column_stack([marginal, alone - total])
    bounds = outlook.bounds(value, lambda returns: _proxy(outlook, returns, level), level, interval)
    bounds = outlook.widened(value, bounds, level, interval, np.pad(noise, ((0, 0), (0, 1))))
    figures = np.array([value, *bounds])
    marginals = np.where(np.array(book.units) != "", figures[..., :-1], np.nan)
    shares = np.where(held, marginals * book.amounts, 0.0)
    shares[1:] = np.sort(shares[1:], axis=0)  # a short position turns the bounds round
    columns = {"position": book.amounts} | _named(shares, "") | _named(marginals, "marginal_")
    benefits = {f"benefit{end}": own for end, own in zip(_ENDS, figures[..., -1], strict=True)}
    return Attribution(
        pd.DataFrame(columns, pd.Index(book.series, name="series")),
        pd.DataFrame({"alone": alone, "together": total} | benefits, MEASURES),
    )


def _named(figures: Array, prefix: str) -> dict[str, Array]:
    return {
        f"{prefix}{measure}{end}": figures[row, column]
        for column, measure in enumerate(MEASURES)
        for row, end in enumerate(_ENDS)
    }


def _unit_profits(book: Valuation, returns: Array) -> Array:
    """Give them at the end of each path that did not break."""
    profits = book.unit_profits(book.moves(returns)[:, -1])
    profits[:, np.array(book.units) == ""] = 0  # such a series is not held, and may overflow
    return profits[np.isfinite(profits.sum(axis=1))]


def _tail_weights(losses: Array, level: float) -> Array:
    """Weigh the paths for VaR, by those ranked around it, and for shortfall, by those beyond."""
    count, ranks = level * len(losses), np.empty(len(losses))
    ranks[np.argsort(-losses)] = np.arange(len(losses))
    around = np.maximum(0, 1 - ((ranks + 0.5 - count) / (0.75 * count)) ** 2)
    weights = np.array([around, np.clip(count - ranks, 0, 1)])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _errors(outlook: Outlook, profits: Array, losses: Array, weights: Array, level: float) -> Array:
    """Give the standard errors of splitting the risk on few paths, or few resampled days."""
    resampled = [each.ahead.simulator.residuals for each in outlook.joint]
    distinct = min([len(losses), *(len(days) for days in resampled if days is not None)])
    found = []
    for own in weights:
        tail = own > 0
        shares, unit, whole = own[tail], -profits[tail], losses[tail]
        strays = unit - np.outer(whole, shares @ unit / (shares @ whole))
        found.append(np.sqrt(shares @ strays**2 / (level * distinct)))
    return np.array(found)


def _proxy(outlook: Outlook, returns: Array, level: float) -> Array:
    """Give the same figures as if returns were elliptical. Unlike ranks, covariances are smooth."""
    book = outlook.book
    profits = _unit_profits(book, returns)
    losses = book.total_loss(profits)
    betas = -(losses - losses.mean()) @ profits / (len(losses) * losses.var())
    saved = profits.std(axis=0) @ np.abs(book.amounts) / losses.std() - 1
    return np.outer(outlook.smooth_measures(losses[:, None], level)[0], np.r_[betas, saved])
