"""Portfolio weights, however they are given."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgas.errors import DataError, find_name, require_choice, warn
from bayesgas.portfolios.holdings import Holdings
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
