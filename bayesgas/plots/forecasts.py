"""Forecast fans, and value at risk against what happened."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesgas.errors import SpecError
from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.forecasting.daily import in_sample
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.measures import tail_probability
from bayesgas.forecasting.questions import quantiles
from bayesgas.plots import style
from bayesgas.portfolios.valuing import valued_now
from bayesgas.portfolios.weights import Weights
from bayesgas.results.fitted import Fitted
from bayesgas.support.handles import Held, unwrap

_FAN_PATHS, _FAN_SHARES = 10_000, (0.98, 0.9, 0.5)


def fan(
    forecast: Held[Future],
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
    future = unwrap(forecast, Future, "This plot takes a forecast, such as fit.forecast(10)")
    book = valued_now(weights, future.fitted.data)
    edges = {share: ((1 - share) / 2, (1 + share) / 2) for share in _FAN_SHARES}
    probabilities = [0.5, *(edge for pair in edges.values() for edge in pair)]
    table = quantiles(replace(future, paths=_FAN_PATHS), probabilities, book, cumulative)
    if cumulative:
        table = table.reindex(range(future.horizon + 1), fill_value=0.0)
    elif future.horizon == 1:  # one day has no width to fill
        table = table.iloc[[0, 0]].set_axis([0.9, 1.1])
    ax = style.axes(ax)
    entries: dict[str, Any] = {}
    for (share, (lower, upper)), opacity in zip(edges.items(), (0.15, 0.25, 0.45), strict=True):
        entries[f"{share:.0%}"] = ax.fill_between(
            table.index, table[lower], table[upper], color="C0", alpha=opacity
        )
    (entries["Median"],) = ax.plot(table.index, table[0.5], color=style.DARK, lw=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.plain_axis(ax.yaxis)
    owner, gain = ("book", "profit") if book.in_money else ("portfolio", "return")
    title = f"Forecast of the {owner}'s {'cumulative' if cumulative else 'daily'} {gain}"
    return style.finish(ax, title, entries, xlabel="Days ahead")


def value_at_risk(
    result: Held[Fitted] | Held[TrackRecord],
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
    wanted = "This plot takes a fit or a backtest"
    record: Any = unwrap(result, (Fitted, TrackRecord), wanted)
    level = None if level is None else tail_probability(level)
    if isinstance(record, Fitted):
        if horizon not in (None, 1):
            raise SpecError("A fit's in-sample VaR is for one day. For more, use backtest.")
        shown = _of_fit(record, level or 0.01, weights, side or "long", last)
    else:
        if weights is not None:
            raise SpecError("A backtest's weights were set when it was run.")
        shown = _of_backtest(record, last, horizon=horizon, level=level, side=side)

    table = shown.table
    ax = style.axes(ax)
    style.plain_axis(ax.yaxis)
    x = style.time_axis(ax, table.index)
    returns = table["realized"].to_numpy()
    broken = -returns > table["var"].to_numpy()
    entries: dict[str, Any] = {}
    (dots,) = ax.plot(x, returns, ".", color=style.GREY, ms=2.5)
    entries["Profit" if shown.in_money else "Return"] = dots
    (entries["VaR"],) = ax.plot(x, -table["var"], color="C0", linewidth=0.9)
    if "var_lower" in table and table["var_lower"].notna().any():
        edges = -table["var_upper"], -table["var_lower"]
        entries["95% band"] = ax.fill_between(x, *edges, color="C0", alpha=0.3, lw=0)
    (entries["Violation"],) = ax.plot(x[broken], returns[broken], "v", color=style.ALARM, ms=4)
    if shown.later_days:
        start = x[max(len(x) - shown.later_days - 1, 0)]
        entries["Later days"] = ax.axvspan(start, x[-1], color="C1", alpha=0.08, lw=0)

    horizon, level, side = table[CASE].iloc[0]
    # Only a portfolio that is all on one side is named for it.
    words = [side] if side == "short" or (shown.is_one_sided and not shown.in_money) else []
    words += [shown.kind, f"last {last} days"] if shown.is_cut else [shown.kind]
    expected = (table["var"] + table["realized"]).count() * level
    title = f"{horizon}-day {100 * level:g}% VaR, {', '.join(words)}: "
    return style.finish(ax, f"{title}{broken.sum()} violations, {expected:.1f} expected", entries)


class _Shown(NamedTuple):
    """The days of a plot of VaR, and what its title says of them."""

    table: pd.DataFrame
    kind: str
    is_cut: bool
    in_money: bool
    is_one_sided: bool
    later_days: int = 0


def _of_fit(fitted: Fitted, level: float, weights: Weights, side: str, last: int | None) -> _Shown:
    first = style.first_of_last(len(fitted.data), last)
    book = valued_now(weights, fitted.data, side)
    linear = book.to_first_order()
    realized = linear.summed_profits(fitted.data.returns.to_numpy()[first:], 1)
    table = in_sample(fitted, level, linear, 0.95, first)
    table = table.assign(realized=realized, horizon=1, level=level, side=side)
    later_days = len(fitted.data) - fitted.nobs
    kind = "in sample and later" if later_days else "in sample"
    return _Shown(table, kind, first > 0, book.in_money, bool(book.amounts.min() >= 0), later_days)


def _of_backtest(test: TrackRecord, last: int | None, **wanted: Any) -> _Shown:
    table = test.forecasts
    for name, value in wanted.items():
        available = table[name].unique().tolist()
        if value is not None and value not in available:
            raise SpecError(f"The backtest has no {name} {value!r}. Choose from {available}.")
        table = table[table[name] == (available[0] if value is None else value)]
    first = style.first_of_last(len(table), last)
    is_long = test.making is not None and min(test.making.design.weights) >= 0
    return _Shown(table.iloc[first:], "out of sample", first > 0, test.book is not None, is_long)
