"""Tells prices from returns, and turns prices into returns on the days that all series share."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesgas.data.calendar import HOLIDAY_ROWS
from bayesgas.data.checks import longest_run, looks_like_prices
from bayesgas.data.quotes import DIFFERENCE, LOG_PERCENT, Quotes, with_quotes
from bayesgas.data.returns import describe_label, first_where
from bayesgas.errors import DataError, warn
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters, plain

# Returns are negative about half the time; a rare negative price is a fault in the file.
_LEAST_NEGATIVE_SHARE = 0.05
# So few rows show no autocorrelation; small steps far from one, a gross return's level, must do.
_FEW_ROWS, _SMALL_STEP, _NEAR_ONE = 30, 0.1, 0.2
_LEAST_COMMON_SHARE = 0.8
_WIDEST_BAR = 4
_SPLIT_TOLERANCE, _SPLIT_MOVES = 0.06, 20
_FEWEST_LAST_ZEROS, _HIGHEST_YIELD = 3, 30
_WAYS_ON = (
    ' Take differences (--differences), or leave the day out with missing="drop" (--missing).'
)
_YIELD = re.compile(
    r"(?<![a-z\d])[a-z]{0,4}\d{1,2}[ _-]?(m|mo|months?|y|yr|years?|wk|weeks?)\b|yield|yld|spread"
    r"|rendite|rendement|zins|[le]u?r?ibor|\b(sofr|sonia|estr|eonia|effr|fedfunds|dff|ytm|oas)\b"
    r"|\b(dgs|dtb|gs|usgg|gdbr|dfii)\d|t-?bill|\^(tnx|irx|fvx|tyx)|(interest|swap|policy).?rate|%"
)


def tell_kind(numbers: pd.DataFrame, closes: Collection[str]) -> str:
    """Say whether all columns are prices or all are returns. `closes` are named as prices."""
    columns = {name: own[np.isfinite(own)].to_numpy() for name, own in numbers.items()}
    kinds = {
        name: "prices" if name in closes and (values > 0).mean() > 0.9 else _kind_of(values)
        for name, values in columns.items()
        if len(np.unique(values)) > 1
    }
    if spread := max((columns[n].std() for n in kinds if kinds[n] == "returns"), default=0):
        kinds |= {n: "returns" for n in kinds if _is_interest(n, columns[n], spread)}
    examples = {kind: name for name, kind in reversed(kinds.items())}
    if "" in examples or not examples:
        raise DataError(
            f"Cannot tell whether column {examples.get('', numbers.columns[0])!r} holds prices or "
            "returns. Say which with kind (--kind), or leave it out with columns (--columns). For "
            "levels that can be zero or negative, such as yields, use differences (--differences)."
        )
    if len(examples) > 1:
        raise DataError(
            f"Column {examples['prices']!r} looks like prices but {examples['returns']!r} like "
            "returns. Choose with columns (--columns), or say which with kind (--kind)."
            " For a level that can be negative, use differences (--differences)."
        )
    return next(iter(examples))


def _is_interest(name: str, values: np.ndarray, spread: float) -> bool:
    """Say whether a column beside returns is a riskless one: small, smooth, and at times zero."""
    is_smooth = np.var(np.diff(values)) < np.var(values)
    is_small = np.median(values) < spread
    return letters(name) == "rf" or bool(is_smooth and is_small and (values <= 0).sum() > 2)


def _kind_of(values: np.ndarray) -> str:
    if (values < 0).mean() >= _LEAST_NEGATIVE_SHARE:
        return "" if len(values) >= _FEW_ROWS and looks_like_prices(values) else "returns"
    never_turns = len({*np.sign(np.diff(values))} - {0}) == 1
    if len(values) >= _FEW_ROWS and not (values % 1).any() and never_turns:
        return ""  # whole numbers that never turn count something
    positive = values[values > 0]
    if len(positive) <= min(0.9 * len(values), len(values) - 2) or len(positive) < 2:
        return ""
    logs = np.log(positive)
    creeps = np.median(np.abs(np.diff(logs))) < _SMALL_STEP and abs(logs.mean()) > _NEAR_ONE
    return "prices" if looks_like_prices(positive) or (len(values) < _FEW_ROWS and creeps) else ""


def refuse_unnamed_bars(prices: pd.DataFrame) -> None:
    """Refuse columns that are one series' open, high, low and close, under unknown names."""
    whole = prices.dropna()
    if not 4 <= whole.shape[1] <= 8 or len(whole) < _FEW_ROWS:
        return
    usual = whole.iloc[:, 0].diff().abs().mean()
    near = whole.loc[:, whole.sub(whole.iloc[:, 0], axis=0).abs().mean() < _WIDEST_BAR * usual]
    bounds = [near.eq(end, axis=0).all().any() for end in (near.max(axis=1), near.min(axis=1))]
    if near.shape[1] >= 4 and all(bounds):
        raise DataError(
            f"Columns {listed(list(near))} look like the open, high, low and close of one series. "
            "Name the close with columns (--columns)."
        )


def looks_like_yields(words: str, values: pd.Series) -> bool:
    """Tell by a column's names, or by levels so near zero that one tick is a large move."""
    levels = values.dropna().to_numpy()
    if not len(levels) or np.median(levels) > _HIGHEST_YIELD:
        return bool(len(levels) and "spread" in words.lower())
    ticks = np.diff(np.unique(levels))
    is_coarse = len(ticks) > 3 and 0 < levels.min() < 20 * ticks.min() < levels.max()
    return bool(_YIELD.search(plain(words).replace("_", " ")) or is_coarse)


def without_zero_padding(numbers: pd.DataFrame, differenced: list[str]) -> pd.DataFrame:
    """Blank the zeros that stand for no price, before a listing or after a delisting."""
    found = numbers.copy()
    for name, own in numbers.items():
        values = own.to_numpy()
        listed_on = np.flatnonzero(np.nan_to_num(values))
        if name in differenced or len(listed_on) < 3 or not (values == 0).any():
            continue
        first, stop = listed_on[0], listed_on[-1] + 1
        rows = np.arange(len(values))
        is_padding = (values == 0) & (
            (rows < first) | ((rows >= stop) & (len(values) - stop >= _FEWEST_LAST_ZEROS))
        )
        prices = values[listed_on]
        if is_padding.any() and prices.min() > 0 and _kind_of(prices) == "prices":
            span = f"{describe_label(own.index[first])} to {describe_label(own.index[stop - 1])}"
            say(f"Column {name!r} has prices from {span}. The zeros outside are taken as missing.")
            found[name] = own.mask(is_padding)
    return found


def returns_of(prices: pd.DataFrame, differenced: list[str], missing: str) -> pd.DataFrame:
    """Give 100 times the log returns, or for some series differences, with the prices attached."""
    logged = [name for name in prices if name not in differenced]
    if missing == "drop" and (unusable := (prices <= 0) & prices.columns.isin(logged)).any(
        axis=None
    ):
        warn(
            f"The price in {first_where(prices, unusable)} is not positive, and is left out "
            f"({unusable.to_numpy().sum()} in all). That hides its move; differences would keep it."
        )
        prices = prices.mask(unusable)
    require_positive(prices[logged], _WAYS_ON)
    levels = prices.copy()
    levels[logged] = np.log(prices[logged])
    returns = _with_gaps(levels) if missing == "keep" else _on_common_days(levels)
    returns = returns * np.where(prices.columns.isin(logged), 100.0, 1.0)
    if splits := describe_splits(returns[logged]):
        warn(f"{splits} If that is a split, use adjusted prices.")
    units = {name: DIFFERENCE if name in differenced else LOG_PERCENT for name in prices}
    return with_quotes(returns, Quotes(units, prices.ffill().loc[returns.index]))


def _on_common_days(levels: pd.DataFrame) -> pd.DataFrame:
    """Difference over the days on which every series has a price."""
    common, costs = levels.dropna(), _describe_costs(levels.dropna(how="all"))
    if len(common) < 2:
        advice = f"{costs} Choose others with columns (--columns)." if costs else ""
        raise DataError(
            f"There are fewer than two days on which every series has a price. {advice}"
        )
    if costs:
        warn(
            f"Only {len(common)} of {len(levels)} days have every price. {costs} To keep more "
            'days, leave it out with columns (--columns), or read with missing="keep".'
        )
    return common.diff().iloc[1:]


def _with_gaps(levels: pd.DataFrame) -> pd.DataFrame:
    """Difference each series, with NaN on the days on which it has no price.

    The first return after a holiday spans it. After a longer gap there is none.
    """
    levels = levels.dropna(how="all")
    returns = (levels - levels.ffill(limit=HOLIDAY_ROWS).shift()).iloc[1:]
    if (counts := returns.count()).min() == 0:
        raise DataError(f"Column {counts.idxmin()!r} has fewer than two prices close together.")
    return returns.loc[returns.first_valid_index() :]


def describe_splits(returns: pd.DataFrame, last: int | None = None) -> str:
    """Name the prices that leap by a whole factor, as after a split or a change of units."""
    sizes = returns.abs()
    usual = sizes.where(sizes > 0).median()
    sizes = sizes if last is None else sizes.iloc[-last:]
    factors = np.exp(sizes / 100)
    is_whole = (factors.round() > 1) & ((factors / factors.round() - 1).abs() < _SPLIT_TOLERANCE)
    is_three_for_two = ((factors / 1.5 - 1).abs() < _SPLIT_TOLERANCE / 3) & (
        returns.loc[sizes.index] < 0
    )
    leaps = np.argwhere(((is_whole | is_three_for_two) & (sizes > _SPLIT_MOVES * usual)).to_numpy())
    named = [
        f"in column {returns.columns[column]!r} at {describe_label(sizes.index[row])} changes by a "
        f"factor of {factors.iat[row, column]:.2f}"
        for row, column in leaps
    ]
    return f"The price {listed(named, 10)}." if named else ""


def require_positive(prices: pd.DataFrame, advice: str = "") -> None:
    """Refuse a price that has no logarithm."""
    if (unusable := (prices <= 0) | np.isinf(prices)).any(axis=None):
        raise DataError(
            f"The price in {first_where(prices, unusable)} is not a positive number.{advice}"
        )


def _describe_costs(prices: pd.DataFrame) -> str:
    """Name the columns that lack more days than holidays explain, the worst first."""
    found = []
    for name in prices.count().sort_values(kind="stable").index:
        absent = prices[name].isna().to_numpy()
        first, length = longest_run(absent)
        if length > HOLIDAY_ROWS or length > (1 - _LEAST_COMMON_SHARE) * len(absent):
            days = [describe_label(prices.index[n]) for n in (first, first + length - 1)]
            if first == 0:
                found.append(f"{name!r} starts at {describe_label(prices.index[length])}")
            else:
                found.append(f"{name!r} has no price from {days[0]} to {days[1]}")
        elif 1 - absent.mean() < _LEAST_COMMON_SHARE:
            found.append(f"{name!r} lacks {absent.sum()} days")
    return f"Column {listed(found, 5)}." if found else ""
