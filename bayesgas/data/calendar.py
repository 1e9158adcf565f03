"""Notices days that are missing between rows."""

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label

# A series without a price for up to so many rows is on holiday.
HOLIDAY_ROWS = 10
# Among so many last steps, the longest may be a freak closure and set no precedent.
_RECENT_STEPS, _A_YEAR = 2500, 250
# Markets close for so many more days when Christmas or the New Year falls badly.
_YEAR_END_DAYS = 2
_LONGER = 1.6


def describe_skipped_days(old: pd.Index, new: pd.Index) -> str:
    """Say where later rows leave a longer gap than the earlier ones' holidays explain."""
    joined = old[-_RECENT_STEPS:].append(new)
    if isinstance(joined, pd.PeriodIndex):
        joined = joined.to_timestamp()
    if len(old) < 10 or not isinstance(joined, pd.DatetimeIndex):
        return ""
    days = joined.tz_localize(None).to_numpy().astype("datetime64[D]")
    count = len(days) - len(new) - 1
    steps = np.diff(days).astype(int)
    if is_daily := np.median(steps[:count]) <= 1:
        open_on = np.isin(np.arange(7), joined[: count + 1].day_of_week)
        steps = np.busday_count(days[:-1], days[1:], open_on)
    steps[count:] -= _YEAR_END_DAYS * (is_daily & _spans_year_end(joined[count:]))
    usual = np.sort(steps[:count])[-1 - (count > 2 * _A_YEAR)]
    # A short history may not have met a holiday yet.
    longest = max(usual, 1 + (count < _A_YEAR)) if is_daily else _LONGER * usual
    if not len(late := np.flatnonzero(steps[count:] > longest)):
        return ""
    before, after = (describe_label(joined[count + late[0] + n]) for n in (0, 1))
    more = f" There are {len(late)} such gaps." if len(late) > 1 else ""
    return f"Days were skipped between {before} and {after}: longer than the usual holidays.{more}"


def _spans_year_end(days: pd.DatetimeIndex) -> np.ndarray:
    christmases = days.year + ((days.month == 12) & (days.day >= 25))
    return np.asarray((np.diff(christmases) > 0) | (np.diff(days.year) > 0))
