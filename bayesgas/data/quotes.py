"""Remembers the prices that returns were made from, so that positions can be valued in money.

They ride in the frame's `attrs`, which pandas also keeps through arithmetic. So they are believed
only for a series whose returns still are those that were read.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

LOG_PERCENT, DIFFERENCE = "log-percent", "difference"
_KEY = "bayesgas"


@dataclass(frozen=True)
class Quotes:
    """The units of the series that came from prices, and each one's latest price by day."""

    units: dict[str, str]
    prices: pd.DataFrame


class _Tag(str):
    """To pandas it is text, which costs nothing to copy and can be written to Parquet."""

    quotes: Quotes
    returns: pd.DataFrame

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def with_quotes(returns: pd.DataFrame, quotes: Quotes) -> pd.DataFrame:
    """Give the returns with their prices attached."""
    tagged = returns.copy(deep=False)
    tagged.attrs.pop(_KEY, None)
    if quotes.units:
        tag = _Tag("made from prices")
        tag.quotes, tag.returns = quotes, tagged.copy()
        tagged.attrs[_KEY] = tag
    return tagged


def pass_on_quotes(source: pd.DataFrame, target: pd.DataFrame) -> None:
    """Let a new frame of the same returns keep their prices."""
    if _KEY in source.attrs:
        target.attrs[_KEY] = source.attrs[_KEY]


def quotes_of(returns: pd.DataFrame) -> Quotes:
    """Give what is known of the series that are unchanged since they were read, but for names."""
    tag, sources = returns.attrs.get(_KEY), {}
    if (
        not isinstance(tag, _Tag)
        or (rows := tag.returns.index.get_indexer(returns.index)).min() < 0
    ):
        return Quotes({}, returns.iloc[:, :0])
    names = list(tag.quotes.units)
    read = np.nan_to_num(
        tag.returns[names].to_numpy()[rows]
    )  # a gap may have been filled with zero
    for name, own in zip(returns.columns, returns.to_numpy().T, strict=True):
        seen = np.flatnonzero(np.isfinite(own))
        alike = np.flatnonzero((read[seen[-3:]] == own[seen[-3:], None]).all(axis=0))
        same = [names[n] for n in alike if np.array_equal(read[seen, n], own[seen])]
        if name in same or (same and len(seen)):
            sources[name] = name if name in same else same[0]
    prices = tag.quotes.prices[list(sources.values())].to_numpy()[rows]
    units = {name: tag.quotes.units[source] for name, source in sources.items()}
    return Quotes(units, pd.DataFrame(prices, returns.index, list(units)))


def joined_quotes(old: pd.DataFrame, new: pd.DataFrame) -> Quotes:
    """Give the quotes of earlier and later returns. Later ones without prices are compounded."""
    before = quotes_of(old)
    if not before.units:
        return before
    after, later = quotes_of(new), {}
    for name, units in before.units.items():
        last, moved = before.prices[name].iloc[-1], new[name].fillna(0).cumsum()
        if after.units.get(name) == units:
            later[name] = after.prices[name]
        else:
            later[name] = last + moved if units == DIFFERENCE else last * np.exp(moved / 100)
    return Quotes(before.units, pd.concat([before.prices, pd.DataFrame(later)]).ffill())


def quotes_to_save(returns: pd.DataFrame) -> dict[str, Any]:
    """Give the variables that keep the quotes in a saved fit; none if no series has any."""
    quotes = quotes_of(returns)
    variables = {
        "prices": (("time", "series"), quotes.prices.reindex(columns=returns.columns).to_numpy()),
        "units": ("series", [quotes.units.get(name, "") for name in returns]),
    }
    return variables if quotes.units else {}


def with_saved_quotes(returns: pd.DataFrame, saved: Any) -> pd.DataFrame:
    """Undo `quotes_to_save`."""
    named = zip(returns.columns, saved["units"].values, strict=True)
    units = {name: str(own) for name, own in named if own}
    prices = pd.DataFrame(saved["prices"].values, *returns.axes)
    return with_quotes(returns, Quotes(units, prices[list(units)]))
