"""Forecast fans, and value at risk against what happened."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesgas.errors import SpecError, require_flag
from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.plots import style
from bayesgas.pools.predictive import PoolPredictive, daily_pool_risk
from bayesgas.pools.record import PoolRecord
from bayesgas.results.record import FitRecord
from bayesgas.risk.in_sample import daily_risk
from bayesgas.risk.measures import tail_probability
from bayesgas.risk.portfolio import Weights, book_returns
from bayesgas.risk.predictive import Predictive
from bayesgas.risk.valuation import valued_now
from bayesgas.support.handles import Held, unwrap

_FAN_PATHS, _FAN_SHARES = 10_000, (0.98, 0.9, 0.5)


def fan(
    forecast: Held[Predictive] | Held[PoolPredictive],
    weights: Weights = None,
    *,
    cumulative: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot the predictive distribution of a portfolio's return. The lowest edge is the 1% VaR.

    Parameters
    ----------
    forecast : Forecast
        It lends 10,000 simulated paths.
    weights, cumulative
        As in `Forecast.risk`.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> ax = bg.plots.fan(fit.forecast(10))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['98%', '90%', '50%', 'Median']
    """
    wanted = "This plot takes a forecast, such as fit.forecast(10)"
    forecast = cast(Predictive, unwrap(forecast, (Predictive, PoolPredictive), wanted))
    require_flag("cumulative", cumulative)
    assert forecast.past is not None
    book = valued_now(weights, forecast.past)
    paths = np.pad(-book.losses(forecast.returns(_FAN_PATHS).values), ((0, 0), (1, 0)))
    days = np.arange(0 if cumulative else 1, forecast.horizon + 1)
    paths = paths if cumulative else np.diff(paths)
    if len(days) == 1:  # one day has no width to fill
        days, paths = np.array([0.9, 1.1]), paths.repeat(2, axis=1)
    ax, entries = style.axes(ax), dict[str, Any]()
    for share, opacity in zip(_FAN_SHARES, (0.15, 0.25, 0.45), strict=True):
        lower, upper = np.nanquantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=0)
        entries[f"{share:.0%}"] = ax.fill_between(days, lower, upper, color="C0", alpha=opacity)
    (entries["Median"],) = ax.plot(days, np.nanmedian(paths, axis=0), color=style.DARK, lw=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.plain_axis(ax.yaxis)
    owner, gain = ("book", "profit") if book.in_money else ("portfolio", "return")
    title = f"Forecast of the {owner}'s {'cumulative' if cumulative else 'daily'} {gain}"
    return style.finish(ax, title, entries, xlabel="Days ahead")


def value_at_risk(
    result: Held[FitRecord] | Held[PoolRecord] | Held[TrackRecord],
    level: float | None = None,
    weights: Weights = None,
    side: str | None = None,
    *,
    horizon: int | None = None,
    last: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a position's returns against minus its VaR, and mark the violations.

    Parameters
    ----------
    result : Fit or Backtest
        A fit gives in-sample VaR, with its 95% credible band if it is a posterior.
    level, side, horizon : optional
        For a fit, 0.01, long and one day by default. For a backtest, they choose among its cases;
        by default the first.
    weights : optional
        For a fit, as in `Forecast.risk`; a book is taken to first order. A backtest has its own.
    last : int, optional
        How many of the last days to show; by default all.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> bg.plots.value_at_risk(fit, level=0.05).get_title("left")
    '1-day 5% VaR, long, in sample: 26 violations, 25.0 expected'
    """
    record: Any = unwrap(
        result, (FitRecord, PoolRecord, TrackRecord), "This plot takes a fit or a backtest"
    )
    level = None if level is None else tail_probability(level)
    data = record.problem if isinstance(record, FitRecord) else record
    if is_fit := not isinstance(record, TrackRecord):
        if horizon not in (None, 1):
            raise SpecError("A fit's in-sample VaR is for one day. For more, use backtest.")
        level, side, horizon = level or 0.01, side or "long", 1
        first, book = (
            style.first_of_last(len(data.returns), last),
            valued_now(weights, data.returns, side),
        )
        realized, size = book_returns(data.returns.to_numpy()[first:], book.slopes), 1.0
        if book.in_money:
            size = book.size
            weights = book.slopes / size * (1 if side == "long" else -1)
        risk: Any = daily_risk if isinstance(record, FitRecord) else daily_pool_risk
        table = (size * risk(record, level, weights, side, 0.95, first)).assign(realized=realized)
        kind = "in sample"
    else:
        if weights is not None:
            raise SpecError("A backtest's weights were set when it was run.")
        table, kind = _case(record, horizon=horizon, level=level, side=side), "out of sample"
        table = table.iloc[(first := style.first_of_last(len(table), last)) :]
        horizon, level, side = table[["horizon", "level", "side"]].iloc[0]
    ax, in_money = style.axes(ax), book.in_money if is_fit else record.book is not None
    style.plain_axis(ax.yaxis)
    x, returns = style.time_axis(ax, table.index), table["realized"].to_numpy()
    broken = -returns > table["var"].to_numpy()
    entries: dict[str, Any] = {
        "Profit" if in_money else "Return": ax.plot(x, returns, ".", color=style.GREY, ms=2.5)[0]
    }
    (entries["VaR"],) = ax.plot(x, -table["var"], color="C0", linewidth=0.9)
    if "var_lower" in table and table["var_lower"].notna().any():
        edges = -table["var_upper"], -table["var_lower"]
        entries["95% band"] = ax.fill_between(x, *edges, color="C0", alpha=0.3, lw=0)
    (entries["Violation"],) = ax.plot(x[broken], returns[broken], "v", color=style.ALARM, ms=4)
    if is_fit and (nobs := data.nobs - first) < len(x):
        entries["Later days"] = ax.axvspan(x[max(nobs - 1, 0)], x[-1], color="C1", alpha=0.08, lw=0)
        kind = "in sample and later"
    expected = (table["var"] + table["realized"]).count() * level
    held = book.amounts if is_fit else record.making.design.weights if record.making else [1, -1]
    # Only a portfolio that is all on one side is named for it.
    words = [side] if side == "short" or (min(held) >= 0 and not in_money) else []
    words += [kind, f"last {last} days"] if first else [kind]
    title = f"{horizon}-day {100 * level:g}% VaR, {', '.join(words)}: "
    return style.finish(ax, f"{title}{broken.sum()} violations, {expected:.1f} expected", entries)


def _case(test: TrackRecord, **wanted: Any) -> pd.DataFrame:
    table = test.forecasts
    for name, value in wanted.items():
        available = table[name].unique().tolist()
        if value is not None and value not in available:
            raise SpecError(f"The backtest has no {name} {value!r}. Choose from {available}.")
        table = table[table[name] == (available[0] if value is None else value)]
    return table
