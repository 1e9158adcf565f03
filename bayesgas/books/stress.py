"""What a book loses if some series move as given, and the rest as is then expected."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.books.outlook import Ahead, Member, mean_bounds
from bayesgas.data.returns import describe_span, is_dated
from bayesgas.errors import DataError, SpecError, find_name, require_probability
from bayesgas.results.bands import from_triangle
from bayesgas.risk.predictive import Predictive
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array

TOTAL = "Total"
_MOST_DRAWS = 400
_COLUMNS = [f"{name}{end}" for name in ("move", "loss") for end in ("", "_lower", "_upper")]


def checked_shocks(shocks: Any, series: list[str]) -> dict[str, float]:
    """Match shocks to their series."""
    if not isinstance(shocks, Mapping | pd.Series) or not len(shocks):
        raise SpecError('Give shocks by name, in the units of the returns, like {"KO": -20}.')
    found = {find_name("series to shock", name, series): size for name, size in shocks.items()}
    for name, size in found.items():
        if not isinstance(size, Real) or not math.isfinite(size):
            raise SpecError(f"The shock to {name!r} must be a finite number, not {size!r}.")
    return found


def stress_table(
    ahead: Ahead, book: Valuation, shocks: Mapping[str, float], interval: float
) -> pd.DataFrame:
    """Give each series' move and loss, and in a last row the book's loss."""
    require_probability("interval", interval)
    given = np.array([shocks.get(name, np.nan) for name in book.series])
    is_given = np.isfinite(given)

    def figures(moves: Array) -> Array:
        profits = book.unit_profits(book.moves(moves[..., None, :])[..., 0, :])
        losses = -np.where(book.amounts != 0, profits, 0.0) * book.amounts + 0.0
        return np.concatenate([moves, losses, losses.sum(axis=-1, keepdims=True)], axis=-1)

    def changes(own: Predictive, positions: Array) -> Array:
        each = figures(_conditional_moves(own, positions, given))
        return each[1:] - each[0]

    if is_given.all():
        value = figures(given)
        bounds = np.array([value, value])
    else:
        members = _joint_members(ahead)
        value = figures(sum(each.weight * _mean_moves(each.ahead, given) for each in members))  # type: ignore[arg-type]
        value[: len(given)][is_given] = given[is_given]

        def plausible(own: Predictive) -> Any:
            return own.plausible_positions(0.01, book.slopes, _MOST_DRAWS)

        bounds = mean_bounds(value, members, plausible, changes, interval)
    moves, losses = np.split(np.vstack([value, bounds]), [len(given)], axis=1)
    moves = np.pad(moves, ((0, 0), (0, 1)), constant_values=np.nan)
    total = TOTAL if TOTAL not in book.series else f"{TOTAL} of the book"
    index = pd.Index([*book.series, total], name="series")
    table = pd.DataFrame(np.vstack([moves, losses]).T, index, _COLUMNS)
    return table.assign(given=[*is_given, False])


def moves_between(returns: pd.DataFrame, book: Valuation, start: Any, end: Any) -> dict[str, float]:
    """Give the move of each series that has one over some days, first and last included."""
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
    moves = book.as_returns(book.moves(days.fillna(0).to_numpy())[-1])
    # Holidays lose no move, but a late listing would pass for calm.
    is_known = days.notna().mean() > 0.8 if len(days) > 10 else days.notna().any()
    return dict(pd.Series(moves, book.series)[is_known])


def _is_within(index: pd.Index, start: Any, end: Any) -> bool:
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
    first, last = (pd.Timestamp(day).tz_localize(None) for day in (start, end or start))
    weekend = pd.Timedelta(days=4)
    return bool(dates[0] - weekend <= first and last <= dates[-1] + weekend)


def _joint_members(ahead: Ahead) -> list[Member]:
    if isinstance(ahead, Predictive):
        return [Member(1.0, ahead)]
    return [Member(share, ahead.joint[name]) for name, share in ahead.pool.joint_weights.items()]


def _mean_moves(ahead: Predictive, given: Array) -> Array:
    draws = ahead.draws[:: math.ceil(len(ahead.draws) / _MOST_DRAWS)]
    return np.asarray(_conditional_moves(ahead, draws, given).mean(axis=0))


def _conditional_moves(ahead: Predictive, positions: Array, given: Array) -> Array:
    """Regress the free series on the given ones, by each position's matrix for the next day."""
    day, known = ahead.next_day(positions, ("mean", "covariance")), np.isfinite(given)
    covariances = from_triangle(day["covariance"], len(given))[:, :, known]
    surprises = (given - day["mean"])[:, known, None]
    found = day["mean"] + (covariances @ np.linalg.solve(covariances[:, known], surprises))[..., 0]
    return np.where(known, given, found)
