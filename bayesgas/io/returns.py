"""Checks returns given in Python, and brings them to one form."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgas.errors import DataError

type Returns = pd.DataFrame | pd.Series | ArrayLike

# Daily returns are nearly uncorrelated with the day before; prices are nearly equal to it.
_PRICE_AUTOCORRELATION = 0.5
_COLLINEAR = 1e-10


def describe_label(label: Any) -> str:
    """Write a row's label for a message."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def first_where(frame: pd.DataFrame, mask: Any) -> str:
    """Name the column and row of the first entry that a mask marks."""
    row, column = np.argwhere(np.asarray(mask))[0]
    return f"column {frame.columns[column]!r} at {describe_label(frame.index[row])}"


def looks_like_prices(values: Any) -> bool:
    """Say whether a series is positive and stays close to its previous value."""
    if len(values) < 3 or not (values > 0).all():
        return False
    return bool(np.var(np.diff(values)) < 2 * (1 - _PRICE_AUTOCORRELATION) * np.var(values))


def as_returns(data: Returns, trim: bool = True) -> pd.DataFrame:
    """Copy returns into a frame of finite floats, oldest first, with text for column names.

    With `trim`, a first row that differencing left empty is dropped.
    """
    frame = as_frame(data)
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two columns are named {twice!r}.")
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if dtype.kind not in "fiu":
            raise DataError(
                f"Column {name!r} holds {dtype} values, not returns. Dates belong in the index."
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    first = int(trim and len(values) > 0 and np.isnan(values[0]).all())
    frame = pd.DataFrame(values[first:], _checked_index(frame.index)[first:], names, copy=False)
    if frame.empty:
        raise DataError("There are no observations.")
    if not np.isfinite(values[first:]).all():
        for flaw, mask in (("missing", frame.isna()), ("infinite", np.isinf(frame))):
            if count := int(np.sum(np.asarray(mask))):
                raise DataError(
                    f"The return in {first_where(frame, mask)} is {flaw} ({count} in all). "
                    "Correct or drop those rows."
                )
    return frame


def as_frame(data: Returns) -> pd.DataFrame:
    """View a frame, a series or an array as a frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, dict):
        return pd.DataFrame(data)
    try:
        array = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise DataError(
            f"Returns must be a DataFrame, a Series or an array of numbers, not "
            f"{type(data).__name__}. To read a file, use read_returns."
        ) from None
    if array.ndim not in (1, 2):
        raise DataError(f"Returns need one row a day and one column a series, not {array.shape}.")
    return pd.DataFrame(array)


def _checked_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise DataError("Returns need a plain index, one row a day, not a MultiIndex.")
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.hasnans:
        raise DataError(f"Row {int(np.argmax(index.isna()))} has no date.")
    if not index.is_unique:
        raise DataError(f"{describe_label(index[index.duplicated()][0])} appears more than once.")
    if is_dated(index) and not index.is_monotonic_increasing:
        late = index[1:][index[1:] < index[:-1]][0]
        raise DataError(
            f"Dates must run from oldest to newest, but {describe_label(late)} follows a later "
            "one. Use sort_index()."
        )
    return index


def is_dated(index: pd.Index) -> bool:
    """Say whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def check_estimable(frame: pd.DataFrame, least_rows: int) -> None:
    """Refuse returns whose covariance matrix is singular, and warn of prices."""
    values = frame.to_numpy()
    if len(values) < least_rows:
        raise DataError(
            f"{len(values)} observations of {values.shape[1]} series are too few: this model "
            f"needs at least {least_rows}. Rows are days and columns are series."
        )
    for name, column in zip(frame.columns, values.T, strict=True):
        if column.min() == column.max():
            raise DataError(f"Column {name!r} is constant, so it has no volatility to model.")
        if looks_like_prices(column):
            warnings.warn(
                f"Column {name!r} looks like prices, not returns. Use read_returns, or "
                "100 * np.log(prices).diff().",
                stacklevel=4,
            )
    if values.shape[1] > 1:
        sizes, directions = np.linalg.eigh(np.corrcoef(values, rowvar=False))
        if sizes[0] < _COLLINEAR:
            involved = frame.columns[np.abs(directions[:, 0]) > 1e-3]
            raise DataError(
                f"Columns {', '.join(map(repr, involved))} are perfectly correlated: one is a "
                "combination of the rest. Drop it."
            )


def append_rows(old: pd.DataFrame, new_rows: Returns) -> pd.DataFrame:
    """Add later rows, matching columns by name where they have names."""
    k = old.shape[1]
    if isinstance(new_rows, pd.Series):
        is_one_day = set(map(str, new_rows.index)) == set(old.columns) and new_rows.name is not None
        if is_one_day:
            new_rows = pd.DataFrame([new_rows])
        elif k == 1 and new_rows.name is None:
            new_rows = new_rows.rename(old.columns[0])
    if not isinstance(new_rows, pd.DataFrame | pd.Series):
        new = as_returns(np.atleast_2d(new_rows) if k > 1 else np.atleast_1d(new_rows), trim=False)
        if new.shape[1] != k:
            raise DataError(f"The new rows have {new.shape[1]} columns; the fit has {k}.")
        if old.index.dtype.kind not in "iu":
            raise DataError("The fit's rows are dated, so give the new rows as a dated DataFrame.")
        new.columns, new.index = old.columns, new.index + int(old.index[-1]) + 1
    else:
        new = as_returns(new_rows, trim=False)
    if set(new.columns) != set(old.columns):
        raise DataError(
            f"The new rows have columns {list(new.columns)}; the fit has {list(old.columns)}."
        )
    try:
        follows = new.index[0] > old.index[-1] or old.index.dtype.kind == "O"
    except (TypeError, ValueError):
        raise DataError("The new rows are not labelled in the same way as the fit's.") from None
    if not follows:
        raise DataError(
            f"The new rows start at {describe_label(new.index[0])}, but the fit already runs to "
            f"{describe_label(old.index[-1])}. Give only later rows."
        )
    return as_returns(pd.concat([old, new[old.columns]]))
