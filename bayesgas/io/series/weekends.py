"""Notices weekends that a vendor filled with the last price. They would pass for calm days."""

import pandas as pd

from bayesgas.errors import warn
from bayesgas.support.notices import listed, say

# Some markets close on Friday and Saturday.
_DAYS_OFF = (4, 5, 6)
_FEWEST_WEEKS, _NEARLY_ALWAYS = 4, 0.95


def without_filled_weekends(prices: pd.DataFrame) -> pd.DataFrame:
    """Blank the prices that only repeat the last, on days of the week when a series never moves."""
    if not _has_weekends(prices):
        return prices
    is_filled = _filled(prices - prices.ffill().shift())
    if not is_filled.to_numpy().any():
        return prices
    names = listed(list(prices.columns[is_filled.any()]))
    say(f"The weekends of {names} repeat the last price, and are left out.")
    return prices.mask(is_filled)[~(is_filled | prices.isna()).all(axis=1)]


def warn_of_filled_weekends(returns: pd.DataFrame) -> None:
    """Warn of returns that are zero on every weekend."""
    if _has_weekends(returns) and (names := list(returns.columns[_filled(returns).any()])):
        warn(f"The returns of {listed(names)} are zero on weekends. Delete those rows.")


def _has_weekends(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.DatetimeIndex) and bool((frame.index.day_of_week > 4).any())


def _filled(moves: pd.DataFrame) -> pd.DataFrame:
    weekday = moves.index.day_of_week
    is_still = (moves == 0).where(moves.notna()).astype(float)
    by_weekday = is_still.groupby(weekday)
    is_off = (by_weekday.mean() >= _NEARLY_ALWAYS) & (by_weekday.count() >= _FEWEST_WEEKS)
    is_off.loc[~is_off.index.isin(_DAYS_OFF)] = False
    is_traded = is_still[~weekday.isin(_DAYS_OFF)].mean() < 0.5
    return (moves == 0) & is_off.loc[weekday].to_numpy() & is_traded
