"""What a book loses if some series move as given, and the rest as is then expected."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.quotes import DIFFERENCE
from bayesgas.data.returns import describe_span, is_dated
from bayesgas.errors import DataError, SpecError, find_name, require_probability
from bayesgas.forecasting import intervals
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.predictive import Predictive
from bayesgas.portfolios.moves import Units
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.bands import from_triangle
from bayesgas.support.types import Array

TOTAL = "Total"
_MOST_DRAWS = 400
_ENDS = ("", "_lower", "_upper")


def stress_table(future: Future, book: Portfolio, shocks: Any, interval: float) -> pd.DataFrame:
    """Give each series' move and each position's loss, and in a last row the book's loss."""
    require_probability("interval", interval)
    given = _checked_shocks(shocks, book)
    is_given = np.isfinite(given)

    def figures(moves: Array) -> Array:
        profits = book.unit_profits(moves[..., None, :], [1])[..., 0, :]
        losses = -np.where(book.amounts != 0, profits, 0.0) * book.amounts + 0.0
        return np.concatenate([moves, losses, losses.sum(axis=-1, keepdims=True)], axis=-1)

    def reach(ahead: Predictive) -> Array:
        if (plausible := ahead.plausible(book.direction, _MOST_DRAWS)) is None:
            return intervals.unknown_reach(value)
        each = figures(_conditional_moves(ahead, plausible.starts, given))
        found = intervals.parameter_reach(value, each, plausible, interval)
        return np.where(np.ptp(each, axis=0) == 0, 0.0, found)

    if is_given.all():
        value = figures(given)
        bounds = np.array([value, value])
    else:
        members = future.joint_members
        weights = [member.weight for member in members]
        expected = np.average([_mean_moves(each.ahead, given) for each in members], 0, weights)
        value = figures(np.where(is_given, given, expected))
        reaches = [reach(member.ahead) for member in members]
        bounds = intervals.bounds_of(value, reaches, weights, 0.0, interval)

    moves, losses = np.split(np.vstack([value, bounds]), [len(given)], axis=1)
    total = TOTAL if TOTAL not in book.names else f"{TOTAL} of the book"
    columns = {
        f"move{end}": pd.Series(own, book.series) for end, own in zip(_ENDS, moves, strict=True)
    }
    columns |= {f"loss{end}": own for end, own in zip(_ENDS, losses, strict=True)}
    table = pd.DataFrame(columns, pd.Index([*book.names, total], name="series"))
    units = [own if own and book.in_money else "as the returns" for own in book.units.names]
    return table.assign(
        given=np.pad(is_given, (0, len(table) - len(given))),
        move_units=pd.Series(units, book.series),
    )


def replay_table(
    future: Future, book: Portfolio, start: Any, end: Any, interval: float
) -> pd.DataFrame:
    """Shock each series by its move over some past days, first and last included."""
    returns = future.fitted.data.returns
    try:
        if any(isinstance(day, str) and not re.match(r"\d{4}", day) for day in (start, end)):
            raise ValueError  # 01/10/2008 could be either month
        days = returns.loc[start : start if end is None else end]
        covered = not is_dated(returns.index) or _is_within(returns.index, start, end)
    except (KeyError, TypeError, ValueError):
        raise DataError(f"Cannot read the dates {start!r} to {end!r}. Write YYYY-MM-DD.") from None
    if not len(days) or not covered:
        raise DataError(
            f"There are no returns for all of {start} to {end or start}: they run from "
            f"{describe_span(returns.index)}."
        )
    moves = book.units.as_returns(book.units.moves(days.fillna(0).to_numpy())[-1])
    # Holidays lose no move, but a late listing would pass for calm.
    is_known = days.notna().mean() > 0.8 if len(days) > 10 else days.notna().any()
    return stress_table(future, book, pd.Series(moves, book.series)[is_known], interval)


def _checked_shocks(shocks: Any, book: Portfolio) -> Array:
    """Give each series' shock; NaN if it has none."""
    if not isinstance(shocks, Mapping | pd.Series) or not len(shocks):
        raise SpecError('Give shocks by name, in the units of the returns, like {"KO": -20}.')
    series = book.series
    found = {find_name("series to shock", name, series): size for name, size in shocks.items()}
    for name, size in found.items():
        if isinstance(size, str) and size.endswith("%"):
            found[name] = _return_of(size, name, book.units.names[series.index(name)])
        elif not isinstance(size, Real) or not math.isfinite(size):
            raise SpecError(f"The shock to {name!r} must be a finite number, not {size!r}.")
    return np.array([found.get(name, np.nan) for name in series], float)


def _return_of(change: str, name: str, units: str) -> float:
    """Turn a change in price, such as "-20%", into the units of a series' returns."""
    if units in ("", DIFFERENCE):
        raise SpecError(
            f"A percentage is a change in the price of a book's series, and {name!r} is not known "
            "to be a price. Give its shock as a plain number, in the units of its returns."
        )
    try:
        move = math.log1p(float(change.removesuffix("%")) / 100)
    except ValueError:
        move = math.nan
    if not math.isfinite(move):
        raise SpecError(f"The shock to {name!r} must be above -100%, like -20%, not {change!r}.")
    return float(Units((units,)).as_returns(np.array([move]))[0])


def _is_within(index: pd.Index, start: Any, end: Any) -> bool:
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
    first, last = (pd.Timestamp(day).tz_localize(None) for day in (start, end or start))
    weekend = pd.Timedelta(days=4)
    return bool(dates[0] - weekend <= first and last <= dates[-1] + weekend)


def _mean_moves(ahead: Predictive, given: Array) -> Array:
    draws = ahead.draws[:: math.ceil(len(ahead.draws) / _MOST_DRAWS)]
    return np.asarray(_conditional_moves(ahead, draws, given).mean(axis=0))


def _conditional_moves(ahead: Predictive, starts: Array, given: Array) -> Array:
    """Regress the free series on the given ones, by each start's matrix for the next day."""
    day = ahead.next_day(starts, "mean", "covariance")
    known = np.isfinite(given)
    covariances = from_triangle(day["covariance"], len(given))[:, :, known]
    surprises = (given - day["mean"])[:, known, None]
    found = day["mean"] + (covariances @ np.linalg.solve(covariances[:, known], surprises))[..., 0]
    return np.where(known, given, found)
