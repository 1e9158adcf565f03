"""What a forecast answers of weights or a book, with the checks of what was asked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.dynamics.simulator import warn_of_lost_paths
from bayesgas.errors import SpecError, require_count, require_flag, require_probability, several
from bayesgas.forecasting import cautions
from bayesgas.forecasting.attribution import Attribution, attribute, trade_tables
from bayesgas.forecasting.densities import density_at
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.measures import tail_probability
from bayesgas.forecasting.outlook import Outlook
from bayesgas.forecasting.scenarios import Scenarios
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.valuing import valued_after_trade, valued_now
from bayesgas.portfolios.weights import Weights, warn_of_amounts
from bayesgas.results.fitted import Fitted
from bayesgas.support.limits import check_simulation_size

# What is shown in place of a VaR, for data that is not returns.
USUAL_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def portfolio_of(fitted: Fitted, weights: Weights, side: str = "long") -> Portfolio:
    """Value what a user gave as weights, after a fit's last day."""
    warn_of_amounts(weights, fitted.data.series)
    return valued_now(weights, fitted.data, side)


def risk(
    future: Future,
    level: float | Sequence[float],
    portfolio: Portfolio,
    cumulative: bool = True,
    interval: float = 0.95,
    horizons: int | Sequence[int] | None = None,
) -> pd.DataFrame:
    """Give the risk table: by horizon, and if several levels were listed by level too."""
    levels = sorted({tail_probability(each) for each in several("level", level)})
    require_flag("cumulative", cumulative)
    require_probability("interval", interval)
    days = future.days
    if horizons is not None:
        asked = [_checked_horizon(future, each) for each in several("horizon", horizons)]
        days = pd.Index(sorted(asked), name="horizon")
    table = risk_table(future, future.outlook(portfolio, levels), days, interval, cumulative)
    return table.droplevel("level").set_axis(days) if pd.api.types.is_scalar(level) else table


def risk_table(
    future: Future,
    outlook: Outlook,
    days: pd.Index,
    interval: float | None,
    cumulative: bool = True,
    plugin: bool = True,
) -> pd.DataFrame:
    """Tabulate an outlook by horizon and level, and warn of figures that are in doubt."""
    cautions.warn_of_assumptions(outlook.members, days[-1])
    found = outlook.risk(list(days), interval, cumulative, plugin)
    past = outlook.portfolio.past_profits(future.fitted.data.returns.to_numpy())
    if future.fitted.pool.of_returns:
        cautions.warn_if_implausible(found.value[0], days.to_numpy(), past, outlook.levels[0])
    tables = dict(zip(outlook.levels, found.frames(days), strict=True))
    return pd.concat(tables, names=["level"]).swaplevel().sort_index()


def quantiles(future: Future, given: Any, portfolio: Portfolio, cumulative: bool) -> pd.DataFrame:
    """Give quantiles by horizon. Each is a VaR: of a long position below the median, else short."""
    require_flag("cumulative", cumulative)
    probabilities = several("probability", given)
    for each in probabilities:
        require_probability("A quantile's probability", each)
    found: dict[float, pd.Series] = {}
    for is_low in {each <= 1 / 2 for each in probabilities}:
        levels = {p: tail_probability(p) for p in probabilities if (p <= 1 / 2) == is_low}
        outlook = future.outlook(portfolio if is_low else -portfolio, sorted(set(levels.values())))
        table = risk_table(future, outlook, future.days, None, cumulative, plugin=False)
        var = table["var"].unstack("level")
        found |= {p: 0.0 + (-1 if is_low else 1) * var[level] for p, level in levels.items()}
    columns = {float(each): found[each] for each in probabilities}
    return pd.DataFrame(columns, future.days).rename_axis(columns="probability")


def density(
    future: Future, given: Any, portfolio: Portfolio, horizon: int | None, cumulative: bool
) -> pd.Series:
    """Give the density of a portfolio's return at some values, before any recalibration."""
    horizon = _checked_horizon(future, horizon)
    require_flag("cumulative", cumulative)
    try:
        values = np.ravel(np.asarray_chkfinite(given, dtype=float)).tolist()
    except (TypeError, ValueError):
        raise SpecError(f"A density is taken at finite numbers, not at {given!r}.") from None
    members = future.members(portfolio)
    cautions.warn_of_assumptions(members, 1)
    found = density_at(values, members, portfolio, horizon, cumulative, future.paths)
    return pd.Series(found, pd.Index(values, name="return"), name="density")


def attribution(
    future: Future, level: float, portfolio: Portfolio, horizon: int | None, interval: float
) -> Attribution:
    """Split the risk at one horizon."""
    require_probability("interval", interval)
    horizon = _checked_horizon(future, horizon)
    outlook = future.outlook(portfolio, [tail_probability(level)])
    cautions.warn_of_assumptions(outlook.members, horizon)
    (found,) = attribute(outlook, horizon, interval)
    total = found.diversification[["together"]].T.to_numpy()
    past = portfolio.past_profits(future.fitted.data.returns.to_numpy())
    cautions.warn_if_implausible(total, np.array([horizon]), past, outlook.levels[0])
    return found


def trade(
    future: Future,
    added: Weights,
    level: float,
    weights: Weights,
    horizon: int | None,
    interval: float,
) -> pd.DataFrame:
    """Give the change in risk that adding positions would bring."""
    require_probability("interval", interval)
    horizon = _checked_horizon(future, horizon)
    before = future.outlook(portfolio_of(future.fitted, weights), [tail_probability(level)])
    cautions.warn_of_assumptions(before.members, horizon)
    traded = valued_after_trade(weights, added, future.fitted.data)
    after = None if traded.is_empty else future.outlook(traded, before.levels)
    return trade_tables(before, after, horizon, interval)[0]


def returns(future: Future, paths: int, portfolio: Portfolio | None, level: float) -> xr.DataArray:
    """Simulate returns: those behind a portfolio's risk, or of the models of all series."""
    series = future.fitted.data.series
    require_count("paths", paths)
    check_simulation_size(paths, future.horizon, len(series), len(series))
    if portfolio is None:
        scenarios = Scenarios(future.joint_members)
        factor = 1.0
    else:
        outlook = future.outlook(portfolio, [tail_probability(level)])
        scenarios = outlook.scenarios
        factor = outlook.factors[0]
    values = scenarios.simulate(paths, lambda batch: factor * batch)
    if len(scenarios.members) > 1:  # so that any part of the paths has all members
        values = np.random.default_rng(future.seed).permutation(values)
    lost = int((~np.isfinite(values[:, -1]).all(axis=1)).sum())
    warn_of_lost_paths(lost, paths, "They are NaN from that day on.")
    coords = {"horizon": future.days, "series": series}
    return xr.DataArray(values, coords, dims=["path", *coords], name="returns")


def _checked_horizon(future: Future, horizon: int | None) -> int:
    horizon = future.horizon if horizon is None else horizon
    require_count("horizon", horizon, most=future.horizon)
    return horizon
