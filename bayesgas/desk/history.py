"""Joins today's file to the history that the state has, so that none of it is lost."""

import numpy as np
import pandas as pd

from bayesgas.data.calendar import HOLIDAY_ROWS
from bayesgas.data.quotes import DIFFERENCE, LOG_PERCENT, Quotes, quotes_of, with_quotes
from bayesgas.data.returns import is_dated


def are_dated_alike(old: pd.Index, new: pd.Index) -> bool:
    """Say whether two sets of days can be compared."""
    has_zones = [getattr(own, "tz", None) is not None for own in (old, new)]
    return is_dated(new) and type(new) is type(old) and has_zones[0] == has_zones[1]


def side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the returns of different series, with their prices."""
    quotes = [quotes_of(own) for own in frames]
    returns = pd.concat(frames, axis=1, sort=True)
    prices = pd.concat([own.prices for own in quotes], axis=1, sort=True)
    units = {name: each for own in quotes for name, each in own.units.items()}
    return with_quotes(returns, Quotes(units, prices.reindex(returns.index).ffill()))


def lacking(known: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Give the known returns of the file's series that it lacks, up to its last day.

    A day within the file on which nothing moved, such as a filled holiday, is no loss.
    """
    shared = known.loc[: new.index[-1], [name for name in new if name in known]]
    found = shared.where(new.reindex(shared.index)[list(shared)].isna()).dropna(how="all")
    is_still = (found.fillna(0) == 0).all(axis=1) & (found.index > new.index[0])
    return found[~is_still | found.index.isin(new.index)]


def completed(known: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Give the file's returns, with the known ones wherever it has none."""
    kept = lacking(known, new)
    if kept.empty:
        return new
    before = quotes_of(known)
    now = quotes_of(new)
    days = new.index.union(kept.index)
    returns = new.reindex(days)
    prices = now.prices.reindex(days).where(returns.notna())
    for name, own in kept.reindex(days).items():
        if units := now.units.get(name):
            spanned = _spanned(new[name], own)
            earlier = before.prices.reindex(days, columns=[name])[name]
            prices[name] = prices[name].fillna(earlier * _rescaling(earlier, prices[name], units))
            returns[name] -= spanned
        returns[name] = returns[name].fillna(own)
    prices = prices.fillna(now.prices).ffill()
    return with_quotes(returns, Quotes(now.units, prices))


def _spanned(returns: pd.Series, kept: pd.Series) -> pd.Series:
    """Give the part of each of a file's returns that the kept days before it hold already.

    A return made from prices spans the days without one, unless it is the first after a long gap.
    """
    rows = np.flatnonzero(returns.notna())
    since_the_last = kept.fillna(0).cumsum()[returns.index[rows]].diff()
    is_spanning = np.diff(rows, prepend=0) <= HOLIDAY_ROWS + 1
    return since_the_last[is_spanning].reindex(kept.index).fillna(0)


def _rescaling(earlier: pd.Series, later: pd.Series, units: str) -> float:
    """Give the factor by which a vendor has adjusted past prices."""
    ratios = (later / earlier).dropna()
    return float(ratios.iloc[0]) if units == LOG_PERCENT and len(ratios) else 1.0


def begins_at_last_prices(known: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Say whether the file's first returns run from the last prices that are known."""
    last = quotes_of(known).prices.iloc[-1]
    now = quotes_of(new)
    agreements = []
    for name, units in now.units.items():
        move = new[name].iloc[0]
        if name in last and np.isfinite(move):
            price = now.prices[name].iloc[0]
            start = price - move if units == DIFFERENCE else price / np.exp(move / 100)
            agreements.append(np.isclose(start, last[name], rtol=1e-9, atol=1e-12))
    return bool(agreements) and all(agreements)
