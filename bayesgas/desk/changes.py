"""Compares today's file with the returns that the state has seen."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesgas.data.calendar import describe_skipped_days
from bayesgas.data.checks import longest_run
from bayesgas.data.quotes import LOG_PERCENT, quotes_of
from bayesgas.data.returns import describe_label, describe_span, first_where
from bayesgas.desk.history import are_dated_alike, begins_at_last_prices, completed, lacking
from bayesgas.errors import DataError
from bayesgas.io.series.prices import describe_splits
from bayesgas.support.notices import listed

# In standard deviations: less is the rounding of adjusted prices.
_LEAST_REVISION = 0.05
_A_SPLIT, _OTHER_UNITS, _WILD_MOVE = 1.09, 1.25, 30
# A leap is so many of the usual moves, and is looked for in so many last days.
_LEAP, _DAYS_OF_LEAPS = 10, 20
_STALE_FOR_A_CAUTION, _STALE_FOR_A_STOP = 3, 5
_A_YEAR = 250
_WAY_ON = "Correct the file. If it is right, run once with --refit."


def check_file(old: pd.DataFrame, new: pd.DataFrame, priced: Collection[str]) -> None:
    """Refuse a file that does not carry on from the state, or that looks like an error.

    The level of a series in `priced` sets the value of a position.
    """
    if not are_dated_alike(old.index, new.index):
        raise DataError("A job that keeps a state needs dated prices, dated alike on every run.")
    spans = f"The state has {describe_span(old.index)}, and the file {describe_span(new.index)}."
    if new.index[-1] < old.index[-1]:
        raise DataError(f"The file is older than the state. {spans} For a past day, omit --fit.")
    if new.index[0] > old.index[-1] and not begins_at_last_prices(old, new):
        raise DataError(
            f"The file does not overlap the state, so days may have been skipped. {spans} Give the "
            "whole history, or at least the state's last two days."
        )
    shared = [name for name in old if name in new]
    for name, factor in _rescaled(old[shared], new[shared], _WAY_ON).items():
        is_logged = quotes_of(old).units.get(name) == LOG_PERCENT
        if (
            _is_far(factor, _OTHER_UNITS)
            if not is_logged
            else name in priced and _is_far(factor, _A_SPLIT)
        ):
            raise DataError(
                f"The history of {name!r} is {factor:.3g} times what it was. Changed units or a "
                f"split would misstate its position, so check the book too. {_WAY_ON}"
            )
    _check_new_days(old[shared], new[shared])


def check_joinable(known: pd.DataFrame, new: pd.DataFrame) -> None:
    """Refuse to add a file to known returns that are in other units."""
    names = list(lacking(known, new).dropna(axis=1, how="all"))
    way_on = "It cannot be joined to the state's history. Give all of that, or begin a new state."
    for name, factor in _rescaled(known[names], new[names], way_on).items():
        if quotes_of(known).units.get(name) != LOG_PERCENT and _is_far(factor, _OTHER_UNITS):
            raise DataError(f"The history of {name!r} is {factor:.3g} times what it was. {way_on}")


def reason_to_refit(old: pd.DataFrame, new: pd.DataFrame) -> str:
    """Say why the state cannot just learn from the new days."""
    if added := [name for name in new if name not in old]:
        return f"new ticker {listed(added)}"
    if gone := [name for name in old if name not in new]:
        return f"the file no longer has sound prices of {listed(gone)}"
    now = completed(old, new).loc[old.index[0] : old.index[-1], list(old)]
    if len(odd := old.index.symmetric_difference(now.index)):
        fate = "added" if odd[0] in now.index else "removed"
        return f"the history was revised: {describe_label(odd[0])} was {fate}"
    differs = (old.fillna(0) - now.fillna(0)).abs() > _LEAST_REVISION * old.std()
    differs &= old.notna().cummax()
    if count := differs.to_numpy().sum():
        return f"the history was revised in {first_where(old, differs)} ({count} in all)"
    factors = _rescaled(old, new[list(old)], _WAY_ON)
    rescaled = [name for name, factor in factors.items() if _is_far(factor, _OTHER_UNITS)]
    if new.index[-1] == old.index[-1]:  # no later day brings the file's own prices
        last = [quotes_of(own).prices.iloc[-1] for own in (old, new)]
        rescaled += [
            n for n in last[0].index if not np.isclose(last[0][n], last[1][n], 1e-6, equal_nan=True)
        ]
    names = listed(list(dict.fromkeys(rescaled)))
    return f"the prices of {names} are in other units, or adjusted" if rescaled else ""


def _rescaled(old: pd.DataFrame, new: pd.DataFrame, way_on: str) -> dict[str, float]:
    """Give the factor between the file's prices or returns and the state's, where both have any."""
    quotes = quotes_of(old), quotes_of(new)
    factors = {}
    for name in old:
        was, is_now = (own.units.get(name, "given returns") for own in quotes)
        if was != is_now:
            raise DataError(f"The units of {name!r} changed from {was} to {is_now}. {way_on}")
        earlier, later = (own.prices for own in quotes) if was == LOG_PERCENT else (old, new)
        ratios = (later[name] / earlier[name]).replace([0, np.inf, -np.inf], np.nan).dropna()
        if len(ratios):  # only the last days' level matters, but returns are told by most days
            factors[name] = (ratios.iloc[-3:] if was == LOG_PERCENT else ratios).median()
    return factors


def _is_far(factor: float, limit: float) -> bool:
    return not 1 / limit < factor < limit


def _check_new_days(old: pd.DataFrame, new: pd.DataFrame) -> None:
    later = new[new.index > old.index[-1]]
    if later.empty:
        return
    if skipped := describe_skipped_days(old.index, later.index):
        raise DataError(f"{skipped} {_WAY_ON}")
    whole = completed(old, new)
    logged = [name for name, units in quotes_of(new).units.items() if units == LOG_PERCENT]
    if splits := describe_splits(whole[logged], len(later)):
        raise DataError(f"{splits} That may be a split, or changed units. {_WAY_ON}")
    if (wild := later.abs() > np.maximum(_WILD_MOVE * old.std(), 2 * old.abs().max())).any(
        axis=None
    ):
        raise DataError(
            f"The move in {first_where(later, wild)} is far beyond any before. Have the units "
            f"changed? {_WAY_ON}"
        )
    copied = _are_copies(whole)
    # Some vendors repeat a row on every holiday.
    if copied.loc[later.index].any() and not copied.loc[: old.index[-1]].iloc[-_A_YEAR:].any():
        day = describe_label(copied.loc[later.index].idxmax())
        raise DataError(f"The prices of {day} are stale: all equal the day before's. {_WAY_ON}")
    stale = _stale(whole, _STALE_FOR_A_STOP)
    # It stops once, on the day that a price becomes so stale.
    if fresh := [text for text, days in stale.items() if days - len(later) < _STALE_FOR_A_STOP]:
        raise DataError(f"The price is stale for {listed(fresh)}. {_WAY_ON}")


def describe_stale_prices(returns: pd.DataFrame) -> list[str]:
    """Give cautions on last prices that are missing, or have stood still unusually long."""
    found = []
    if stale := _stale(returns, _STALE_FOR_A_CAUTION):
        found.append(f"The price is stale for {listed(list(stale))}. That pulls the risk down.")
    if _are_copies(returns).iloc[-1]:
        found.append(f"All prices of {describe_label(returns.index[-1])} equal the day before's.")
    if lacking := list(returns.columns[returns.iloc[-1].isna()]):
        day = describe_label(returns.index[-1])
        found.append(f"There is no price of {listed(lacking)} for {day}, so the last is used.")
    return found


def describe_leaps(returns: pd.DataFrame) -> list[str]:
    """Give cautions on recent prices that leapt and came straight back, as a mistyped one does."""
    found = []
    for name, own in returns.items():
        moves = own.dropna().iloc[-_A_YEAR:]
        sizes = moves.abs()
        usual = sizes[sizes > 0].iloc[-3 * _DAYS_OF_LEAPS :].median()
        comes_back = (moves + moves.shift(-1)).abs() < sizes / 3
        leaps = (comes_back & (sizes > _LEAP * usual)).iloc[-_DAYS_OF_LEAPS:]
        found += [f"{name!r} on {describe_label(day)}" for day in leaps.index[leaps]]
    advice = "If it is an error, correct it in the file: it raises the risk."
    return [f"The price of {listed(found)} leapt and came back. {advice}"] if found else []


def _stale(returns: pd.DataFrame, fewest: int) -> dict[str, int]:
    """Describe each series that has stood still for longer than ever before, with its days."""
    found = {}
    for name, own in returns.items():
        still = own.loc[own.first_valid_index() :].fillna(0).to_numpy() == 0
        days = int(np.argmin(still[::-1]))
        if days >= fewest and days > longest_run(still[:-days])[1]:
            found[f"{name!r} since {describe_label(returns.index[-days - 1])}"] = days
    return found


def _are_copies(returns: pd.DataFrame) -> pd.Series:
    """Mark the days on which several series were seen, and none moved."""
    return (returns.fillna(0) == 0).all(axis=1) & (returns.count(axis=1) > 1)
