"""Refuses returns that no model can be fitted to, and warns of those that look wrong."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label, describe_span
from bayesgas.errors import DataError, warn
from bayesgas.support.notices import listed

# Daily returns are nearly uncorrelated with the day before; prices are nearly equal to it.
_PRICE_AUTOCORRELATION, _LEVEL_AUTOCORRELATION = 0.5, 0.95
# No level crosses zero on so many days, and counting them is quicker than ranking.
_SIGN_CHANGES = 0.4
_COLLINEAR = 1e-10
_STALE_DAYS = 10
_OTHER_UNITS = 20
_FEWEST_SEEN = 20


def looks_like_prices(values: Any) -> bool:
    """Say whether a series stays close to its previous value; very close, unless it is positive."""
    if len(values) < 3:
        return False
    if len(values) >= 100 and np.count_nonzero(np.diff(values > 0)) > _SIGN_CHANGES * len(values):
        return False
    least = _PRICE_AUTOCORRELATION if values.min() > 0 else _LEVEL_AUTOCORRELATION
    ranks = _ranks(values)  # so that one misprint does not decide
    return bool(np.var(np.diff(ranks)) < 2 * (1 - least) * np.var(ranks))


def _ranks(values: Any) -> Any:
    """Rank values, giving ties their mean. pandas takes several times as long."""
    order, ranks = np.argsort(values), np.empty(len(values))
    ordered = values[order]
    ends = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    ranks[order] = (ends[1:] + ends[:-1]).repeat(ends[1:] - ends[:-1]) / 2
    return ranks


def longest_run(marks: Any) -> tuple[int, int]:
    """Give the start and the length of the longest run of true values."""
    padded = np.concatenate([[False], marks, [False]])
    starts, stops = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T
    if not len(starts):
        return 0, 0
    best = np.argmax(stops - starts)
    return int(starts[best]), int(stops[best] - starts[best])


def check_estimable(frame: pd.DataFrame) -> None:
    """Refuse returns whose covariance matrix is singular."""
    values = frame.to_numpy()
    if len(values) <= (k := values.shape[1]):
        raise DataError(
            f"{len(values)} observations of {k} series are too few: this model needs at least "
            f"{k + 1}. Rows are days and columns are series."
        )
    for name, column in _columns(frame):
        if len(column) < min(len(values), _FEWEST_SEEN):
            raise DataError(
                f"Column {name!r} has {len(column)} returns from {describe_span(frame.index)}, and "
                f"at least {_FEWEST_SEEN} are needed. Leave it out."
            )
        if np.ptp(column) <= _COLLINEAR * np.abs(column).max():
            span = describe_span(frame.index)
            raise DataError(
                f"Column {name!r} is constant from {span}, so it has no volatility to model."
            )
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) > k > 1 and (len(values) == len(frame) or np.ptp(values, axis=0).all()):
        scaled = values / np.abs(values).max(axis=0)
        sizes, directions = np.linalg.eigh(np.corrcoef(scaled, rowvar=False))
        if sizes[0] < _COLLINEAR:
            span = describe_span(frame.index)
            involved = frame.columns[np.abs(directions[:, 0]) > 1e-3]
            raise DataError(
                f"Columns {', '.join(map(repr, involved))} are perfectly correlated from {span}: "
                "one is a combination of the rest. Drop it."
            )


def _columns(frame: pd.DataFrame) -> Any:
    columns = (column[column == column] for column in frame.to_numpy().T)  # without NaN
    return zip(frame.columns.tolist(), columns, strict=True)


def warn_of_prices(frame: pd.DataFrame) -> None:
    """Warn of columns that are levels and not changes."""
    if names := [repr(name) for name, own in _columns(frame) if looks_like_prices(own)]:
        warn(
            f"Column {listed(names)} looks like prices, not returns. Use read_returns, or "
            "100 * np.log(prices).diff()."
        )


def warn_of_stale_prices(frame: pd.DataFrame) -> None:
    """Warn of long runs of zero returns, which drive a variance towards zero."""
    runs = {
        name: longest_run(own == 0)
        for name, own in zip(frame.columns.tolist(), frame.to_numpy().T, strict=True)
    }
    if stale := [
        f"{name!r} for {length} days from {describe_label(frame.index[first])}"
        for name, (first, length) in runs.items()
        if length >= _STALE_DAYS
    ]:
        warn(
            f"The price is stale in column {listed(stale, 5)}. Zero returns pull the volatility "
            "and VaR down. Drop those days if the series did not trade."
        )


def warn_of_other_units(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Warn if added returns, or those of some column, are far larger or smaller than is usual."""
    sizes = new.abs() / old.std()
    if not (seen := sizes.to_numpy()[np.isfinite(sizes.to_numpy())]).size:
        return
    too_small = seen.size >= _STALE_DAYS and seen.max() < 1 / _OTHER_UNITS
    may_be_crash = len(new) <= 2 and (new < 0).any(axis=None)
    if np.median(seen) > (2 if may_be_crash else 1) * _OTHER_UNITS or too_small:
        warn(
            f"The new rows are typically {np.median(seen):.2g} standard deviations of the fit's "
            "returns. Are they prices, or in other units?"
        )
        return
    typical = sizes.dropna(axis=1, how="all").median()
    # A price is never negative, and a crash does not last.
    is_odd = (typical > _OTHER_UNITS) & ((len(new) > 2) | ~(new < 0).any())
    is_odd |= (sizes.where(sizes > 0).count() >= _STALE_DAYS) & (sizes.max() < 1 / _OTHER_UNITS)
    if names := [name for name in typical.index if is_odd[name]]:
        warn(
            f"The new values of {listed([repr(name) for name in names])} are typically "
            f"{typical[names[0]]:.2g} standard deviations of the fit's returns. Are they prices, "
            "or in other units?"
        )
