"""Portfolio weights, however they are given."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgas.errors import DataError, SpecError, find_name, require_choice, warn
from bayesgas.io.books.holdings import Holdings
from bayesgas.io.series.prices import HOLIDAY_ROWS
from bayesgas.support.handles import Held, holds
from bayesgas.support.notices import listed
from bayesgas.support.types import Array

type Weights = str | Mapping[str, float] | pd.Series | ArrayLike | Held[Holdings] | None

# Even a leveraged weight is seldom larger.
_LARGEST_WEIGHT = 10


def is_book(weights: object) -> bool:
    """Say whether a book was passed as weights."""
    return holds(weights, Holdings)


def warn_of_amounts(weights: Weights, series: Sequence[str]) -> None:
    """Warn of weights that are probably money or shares."""
    if (
        not is_book(weights)
        and (most := np.abs(exposure(weights, "long", series)).max()) > _LARGEST_WEIGHT
    ):
        warn(
            f"A weight of {most:,.0f} looks like money, shares or percent. Weights only multiply "
            "the returns, so with returns in percent the result is 100 times the money. For risk "
            "in money, give a book: bg.Book, bg.read_book or --book."
        )


def describe_portfolio(weights: Iterable[float], side: str, series: Sequence[str]) -> str:
    """Say what is held, given the weights of a long position."""
    named = {name: share for name, share in zip(series, weights, strict=True) if share}
    if min(named.values()) > 0:
        kind = side.capitalize()
    else:
        named = {name: share if side == "long" else -share for name, share in named.items()}
        signs = {share > 0 for share in named.values()}
        kind = "Long-short" if len(signs) > 1 else "Long" if True in signs else "Net short"
    return f"{kind} portfolio: {listed([f'{name} {share:g}' for name, share in named.items()])}"


def exposure(weights: Weights, side: str, series: Sequence[str]) -> Array:
    """Give the amount held of each series: the weights, negated for a short position."""
    require_choice("side", side, ("long", "short"))
    if is_book(weights):
        raise SpecError("This takes weights. A book's risk comes from a forecast or a backtest.")
    if weights is None:
        weights = np.full(len(series), 1 / len(series))
    if isinstance(weights, str):
        weights = {weights: 1.0}
    if isinstance(weights, Mapping | pd.Series):
        by_name = {find_name("series in the weights", n, series): v for n, v in weights.items()}
        if len(by_name) < len(weights):
            raise DataError("The weights name a series twice.")
        weights = [by_name.get(name, 0.0) for name in series]
    try:
        vector = np.atleast_1d(np.asarray(weights, dtype=float))
    except (TypeError, ValueError):
        raise DataError(f"Weights must be numbers, not {weights!r}.") from None
    if vector.shape != (len(series),):
        raise DataError(
            f"There are {vector.size} weights for {len(series)} series ({', '.join(series)})."
        )
    if not np.isfinite(vector).all() or not vector.any():
        raise DataError(f"Weights must be finite and not all zero, not {vector.tolist()}.")
    return vector if side == "long" else -vector


def book_returns(returns: Array, held: Array, days: int = 1) -> Array:
    """Sum a portfolio's returns over each run of so many days.

    The sum is NaN unless all that it holds was seen on the run's first and last day. A holiday in
    between loses nothing, since the next return spans it.
    """
    is_held = held != 0
    seen = np.isfinite(returns[:, is_held]).all(axis=1)
    sums = np.convolve(np.ascontiguousarray(np.nan_to_num(returns)) @ held, np.ones(days), "valid")
    return np.where(seen[: len(sums)] & seen[days - 1 :], sums, np.nan)


def marked_returns(returns: Array, held: Array) -> Array:
    """Give a portfolio's daily returns with each series on holiday at its last price.

    Its next return carries the move. Before a listing, in a longer gap, and on a day when nothing
    that it holds was seen, the result is NaN.
    """
    own = returns[:, held != 0]
    seen, days = np.isfinite(own), np.arange(len(own))[:, None]
    since_seen = days - np.maximum.accumulate(np.where(seen, days, -np.inf), axis=0)
    is_known = (since_seen <= HOLIDAY_ROWS).all(axis=1) & seen.any(axis=1)
    return np.where(is_known, book_returns(np.nan_to_num(returns), held), np.nan)


def book_series(returns: pd.DataFrame, held: Array) -> pd.DataFrame:
    """Give `marked_returns` as the data of a model for one series."""
    return pd.DataFrame({"portfolio": marked_returns(returns.to_numpy(), held)}, returns.index)
