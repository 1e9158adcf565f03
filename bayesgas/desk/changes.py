"""Compares today's file with the returns that the state has seen."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesgas.data.calendar import describe_skipped_days
from bayesgas.data.checks import longest_run
from bayesgas.data.quotes import LOG_PERCENT, Quotes, quotes_of, with_quotes
from bayesgas.data.returns import describe_label, describe_span, first_where, is_dated
from bayesgas.errors import DataError
from bayesgas.io.series.prices import describe_splits
from bayesgas.support.notices import listed

# In standard deviations: less is the rounding of adjusted prices.
_LEAST_REVISION = 0.05
_OTHER_UNITS, _WILD_MOVE = 1.25, 30
_STALE_FOR_A_CAUTION, _STALE_FOR_A_STOP = 3, 5
_A_YEAR = 250
_WAY_ON = "Correct the file. If it is right, run once with --refit."


def check_overlap(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Refuse a file that does not carry on from the state."""
    if not is_dated(new.index) or type(new.index) is not type(old.index):
        raise DataError("A job that keeps a state needs dated prices, dated alike on every run.")
    spans = f"The state has {describe_span(old.index)}, and the file {describe_span(new.index)}."
    if new.index[-1] < old.index[-1]:
        raise DataError(f"The file is older than the state. {spans} For a past day, omit --fit.")
    if new.index[0] > old.index[-1]:
        raise DataError(
            f"The file does not overlap the state, so days may have been skipped. {spans} Give the "
            "whole history, or at least the state's last two days."
        )


def reason_to_refit(old: pd.DataFrame, new: pd.DataFrame, priced: Collection[str]) -> str:
    """Say why the state cannot just learn from the new days; refuse what looks like an error.

    The level of a series in `priced` sets the value of a position.
    """
    shared = [name for name in old if name in new]
    before, now = old.loc[new.index[0] :, shared], new.loc[: old.index[-1], shared]
    rescaled = _check_units(before, now, priced)
    _check_new_days(old[shared], new[shared])
    if added := [name for name in new if name not in old]:
        return f"new ticker {listed(added)}"
    if gone := [name for name in old if name not in new]:
        return f"the file no longer has {listed(gone)}"
    now = now.loc[old.index[0] :]
    if len(odd := before.index.symmetric_difference(now.index)):
        fate = "added" if odd[0] in now.index else "removed"
        return f"the history was revised: {describe_label(odd[0])} was {fate}"
    differs = (before.fillna(0) - now.fillna(0)).abs() > _LEAST_REVISION * old.std()
    differs &= now.notna().cummax()  # a file that begins on a holiday lacks the next day's return
    if differs.any(axis=None):
        place = first_where(before, differs)
        return f"the history was revised in {place} ({differs.sum(axis=None)} in all)"
    return f"the prices of {listed(rescaled)} are in other units, or adjusted" if rescaled else ""


def _check_units(before: pd.DataFrame, now: pd.DataFrame, priced: Collection[str]) -> list[str]:
    """Refuse a change of units that would change the money, and name the harmless ones."""
    quotes, rescaled = (quotes_of(before), quotes_of(now)), []
    for name in before:
        was, is_now = (own.units.get(name, "given returns") for own in quotes)
        if was != is_now:
            raise DataError(f"The units of {name!r} changed from {was} to {is_now}. {_WAY_ON}")
        earlier, later = (own.prices for own in quotes) if was == LOG_PERCENT else (before, now)
        ratios = (later[name] / earlier[name]).replace([0, np.inf, -np.inf], np.nan).dropna()
        # Only the last days' level matters, but returns are told by most days.
        factor = (ratios.iloc[-3:] if was == LOG_PERCENT else ratios).median() if len(ratios) else 1
        if 1 / _OTHER_UNITS < factor < _OTHER_UNITS:
            continue
        if was != LOG_PERCENT or name in priced:
            raise DataError(
                f"The history of {name!r} is {factor:.3g} times what it was. Changed units or a "
                f"split would misstate its position, so check the book too. {_WAY_ON}"
            )
        rescaled.append(name)
    return rescaled


def _check_new_days(old: pd.DataFrame, new: pd.DataFrame) -> None:
    later = new[new.index > old.index[-1]]
    if later.empty:
        return
    if skipped := describe_skipped_days(old.index, later.index):
        raise DataError(f"{skipped} {_WAY_ON}")
    whole = spliced(old, new)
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


def spliced(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Give the file's returns, after those of the state that are earlier."""
    earlier = old[old.index < new.index[0]]
    if earlier.empty:
        return new
    known = [name for name in new if name in old]
    whole, now = pd.concat([earlier[known], new])[list(new)], quotes_of(new)
    prices = pd.concat([quotes_of(earlier).prices, now.prices])[list(now.units)]
    return with_quotes(whole, Quotes(now.units, prices))
