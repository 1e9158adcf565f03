"""Daily realized covariances and open-to-close returns, from intraday prices."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.realized_matrices import labelled_matrices
from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError, SpecError
from bayesgas.io.series.prices import require_positive
from bayesgas.support.notices import say
from bayesgas.support.types import Array


def realized_covariance(
    prices: pd.DataFrame | pd.Series,
    interval: str = "5min",
    *,
    subsample: str | None = None,
    hours: tuple[str, str] | None = None,
) -> tuple[pd.DataFrame, xr.DataArray]:
    """Sum the outer products of each day's intraday returns.

    A day runs from its first to its last time stamp, so a half day is simply shorter. Prices are
    sampled at the previous tick; before a series' first tick of the day, that tick stands in.
    A day on which some series has fewer than two ticks is left out, with a logged warning.

    Parameters
    ----------
    prices : DataFrame or Series
        Indexed by time, in the exchange's own zone, with NaN where a series has no tick.
    interval : str
        The sampling interval, like ``"5min"``.
    subsample : str, optional
        A shorter step that divides `interval`. The estimates from grids shifted by each multiple
        of it are averaged. Every grid includes the day's open and close.
    hours : (str, str), optional
        Use only the ticks within these times, like ``("09:30", "16:00")``.

    Returns
    -------
    returns : DataFrame
        100 times the log change from each day's first price to its last.
    realized : DataArray
        The matching covariances, in percent squared, by time, series and series2.

    Examples
    --------
    >>> import bayesgas as bg
    >>> import pandas as pd
    >>> times = pd.date_range("2024-03-01 09:30", periods=3, freq="5min")
    >>> prices = pd.DataFrame({"KO": [60.0, 60.6, 60.0]}, times)
    >>> returns, realized = bg.realized_covariance(prices)
    >>> returns["KO"].item(), round(realized.item(), 2)  # up by 1%, and down again
    (0.0, 1.98)
    """
    step = _duration("interval", interval)
    shift = step if subsample is None else _duration("subsample", subsample)
    if step % shift:
        raise SpecError(f"subsample {subsample!r} must divide the interval {interval!r}.")
    logs = _log_prices(prices, hours)
    days, moves, matrices, skipped = [], [], [], []
    for day, ticks in logs.groupby(logs.index.normalize()):
        if ticks.count().min() < 2:
            skipped.append(day)
            continue
        values, times = ticks.ffill().bfill().to_numpy(), ticks.index.as_unit("ns").asi8
        grids = [_sum_of_products(values, times, step, at) for at in range(0, step, shift)]
        matrices.append(np.mean(grids, axis=0))
        days.append(day)
        moves.append(values[-1] - values[0])
    if not days:
        raise DataError("There is no day on which every series has two prices or more.")
    if skipped:
        first = describe_label(skipped[0])
        message = f"Left out {len(skipped)} days on which a series has under two prices, first"
        say(f"{message} {first}.", logging.WARNING)
    index = pd.DatetimeIndex(days, name="date")
    returns = pd.DataFrame(moves, index, logs.columns)
    return returns, labelled_matrices(np.array(matrices), index, logs.columns)


def _duration(option: str, given: Any) -> int:
    try:
        length = pd.Timedelta(given)
    except (TypeError, ValueError):
        length = pd.NaT
    if not pd.Timedelta("1s") <= length <= pd.Timedelta("1D"):
        raise SpecError(
            f'{option} must be a time from a second to a day, like "5min", not {given!r}.'
        )
    return int(length.as_unit("ns").value)


def _log_prices(prices: pd.DataFrame | pd.Series, hours: tuple[str, str] | None) -> pd.DataFrame:
    if not isinstance(getattr(prices, "index", None), pd.DatetimeIndex) or prices.index.hasnans:
        raise DataError(
            "Intraday prices need a time for each row as their index, as from "
            "pd.read_csv(path, index_col=0, parse_dates=True)."
        )
    frame = pd.DataFrame(prices).rename(columns=str).tz_localize(None).sort_index(kind="stable")
    try:
        frame = frame.astype(float)
        frame = frame.between_time(*hours) if hours else frame
    except (TypeError, ValueError) as cause:
        raise DataError(f"Cannot use these prices or hours: {cause}") from None
    require_positive(frame)
    return 100 * np.log(frame.dropna(how="all"))


def _sum_of_products(values: Array, times: Any, step: int, offset: int) -> Array:
    grid = np.arange(times[0] + (offset or step), times[-1], step)
    changes = np.diff(values[np.r_[0, np.searchsorted(times, grid, side="right") - 1, -1]], axis=0)
    return changes.T @ changes
