"""Checks returns given in Python, and brings them to one form."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgas.data.quotes import pass_on_quotes
from bayesgas.errors import DataError, require_choice

type Returns = pd.DataFrame | pd.Series | ArrayLike

MISSING_RULES = ("error", "drop", "keep")
_ISO_DATE = r"\d{4}[-/]\d{1,2}[-/]\d{1,2}|(?:19|20)\d\d[01]\d[0-3]\d$"


def describe_label(label: Any) -> str:
    """Write a row's label for a message."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def describe_span(index: pd.Index) -> str:
    """Write the first and the last label for a message."""
    return f"{describe_label(index[0])} to {describe_label(index[-1])}"


def first_where(frame: pd.DataFrame, mask: Any) -> str:
    """Name the column and row of the first entry that a mask marks."""
    row, column = np.argwhere(np.asarray(mask))[0]
    return f"column {frame.columns[column]!r} at {describe_label(frame.index[row])}"


def as_returns(data: Returns, trim: bool = True, missing: str = "error") -> pd.DataFrame:
    """Copy returns into a frame of finite floats, oldest first, with text for column names.

    With `trim`, a first row that differencing left empty is dropped.
    """
    require_choice("rule for missing values", missing, MISSING_RULES)
    frame = given = as_frame(data)
    names = column_names(frame)
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if dtype.kind not in "fiu":
            raise DataError(
                f"Column {name!r} holds {dtype} values, not returns. Dates belong in the index."
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    first = 1 if trim and len(values) > 0 and np.isnan(values[0]).all() else 0
    frame = pd.DataFrame(values[first:], _checked_index(frame.index)[first:], names, copy=False)
    if not np.isfinite(values[first:]).all():
        frame = _without_gaps(frame, missing, can_drop=trim)
    if frame.empty:
        raise DataError("There are no observations.")
    pass_on_quotes(given, frame)
    return frame


def column_names(frame: pd.DataFrame) -> list[str]:
    """Give the columns' names as text, and refuse one that repeats."""
    names = [str(name) for name in frame.columns.tolist()]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two columns are named {twice!r}.")
    return names


def _without_gaps(frame: pd.DataFrame, missing: str, can_drop: bool) -> pd.DataFrame:
    if (infinite := np.isinf(frame)).any(axis=None):
        raise DataError(
            f"The return in {first_where(frame, infinite)} is infinite "
            f"({infinite.to_numpy().sum()} in all). Was a price zero? Correct or drop those rows."
        )
    absent = frame.isna()
    if can_drop and absent.all().any():
        raise DataError(f"Column {absent.all().idxmax()!r} is empty.")
    if missing != "error":
        return frame.dropna() if missing == "drop" else frame
    late = absent.iloc[:2].all()
    start = frame[late.idxmax()].first_valid_index()
    note = f" It starts at {describe_label(start)}." if late.any() and start is not None else ""
    way_on = ', leave out such days with missing="drop" (--missing drop)' if can_drop else ""
    way_on += ', or keep the other series on them with missing="keep"'
    raise DataError(
        f"The return in {first_where(frame, absent & late if late.any() else absent)} is missing "
        f"({absent.to_numpy().sum()} in all).{note} Correct the data{way_on}."
    )


def as_frame(data: Returns) -> pd.DataFrame:
    """View a frame, a series or an array as a frame."""
    if isinstance(data, dict):
        data = pd.DataFrame({k: v if np.ndim(v) else [v] for k, v in data.items()})
    if isinstance(data, pd.DataFrame | pd.Series):
        frame = data if isinstance(data, pd.DataFrame) else data.to_frame()
        dates = as_dates(frame.index)
        return frame if dates is frame.index else frame.set_axis(dates)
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


def _has_order(index: pd.Index) -> bool:
    return is_dated(index) or index.dtype.kind in "iuf"


def _checked_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise DataError("Returns need a plain index, one row a day, not a MultiIndex.")
    if index.hasnans:
        raise DataError(f"Row {int(np.argmax(index.isna()))} has no date.")
    require_unique(index, "in the returns")
    order = index if _has_order(index) else _likely_dates(index)
    if order is not None and not order.is_monotonic_increasing:
        late = index[1:][order[1:] < order[:-1]][0]
        raise DataError(
            f"Rows must run from oldest to newest, but {describe_label(late)} follows a later "
            "one. Sort them by date."
        )
    return index


def as_dates(index: pd.Index) -> pd.Index:
    """Turn date objects, and dates written year first, into a DatetimeIndex; leave other labels."""
    if index.dtype.kind != "O" or isinstance(index, pd.PeriodIndex | pd.MultiIndex):
        return index
    if index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    if index.inferred_type == "string" and index.str.match(_ISO_DATE).all():
        return _parse_iso(index.to_series()).pipe(pd.DatetimeIndex, name=index.name)
    return index


def _parse_iso(labels: pd.Series) -> pd.Series:
    """Parse dates written year first; anything else becomes NaT."""
    # The clock time as written: an offset that changes with the season must not move a date.
    local = labels.str.replace(r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    year_first = local.where(local.str.match(_ISO_DATE))
    return pd.to_datetime(year_first, format="ISO8601", errors="coerce")


def _likely_dates(index: pd.Index) -> pd.Index | None:
    """Read text as dates, only to check their order: day first or month first, as suits."""
    with warnings.catch_warnings(action="ignore"):
        tries = [
            pd.to_datetime(index.astype(str), dayfirst=first, errors="coerce", utc=True)
            for first in (False, True)
        ]
    whole = [dates for dates in tries if not dates.hasnans]
    return max(whole, key=lambda dates: dates.is_monotonic_increasing, default=None)


def is_dated(index: pd.Index) -> bool:
    """Say whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def require_unique(index: pd.Index, where: str) -> None:
    """Refuse a date that has two rows."""
    if index.has_duplicates:
        twice = describe_label(index[index.duplicated()][0])
        raise DataError(f"{twice} appears more than once {where}.")


def rows_on(available: pd.Index, wanted: pd.Index, what: str) -> Any:
    """Find the row of each wanted date."""
    require_unique(available, f"in the {what}")
    places = available.get_indexer(wanted)
    if len(absent := wanted[places < 0]):
        raise DataError(
            f"The {what} have no row for {describe_label(absent[0])} ({len(absent)} such days). "
            "Give both for the same days, dated in the same way."
        )
    return places


def later_rows(old: pd.DataFrame, new_rows: Returns, missing: str) -> pd.DataFrame:
    """Check rows that follow others, matching columns by name where they have names."""
    k = old.shape[1]
    if isinstance(new_rows, pd.Series):
        if set(map(str, new_rows.index)) == set(old.columns):  # one day, across the series
            new_rows = new_rows.rename(str)[old.columns]
            new_rows = new_rows.to_numpy() if new_rows.name is None else pd.DataFrame([new_rows])
        elif k == 1 and new_rows.name is None:
            new_rows = new_rows.rename(old.columns[0])
    if not isinstance(new_rows, pd.DataFrame | pd.Series):
        new = as_returns(
            np.atleast_2d(new_rows) if k > 1 else np.atleast_1d(new_rows), False, missing
        )
        if new.shape[1] != k:
            raise DataError(f"The new rows have {new.shape[1]} columns; the fit has {k}.")
        if old.index.dtype.kind not in "iu":
            raise DataError("The fit's rows are dated, so give the new rows as a dated DataFrame.")
        new.columns, new.index = old.columns, new.index + int(old.index[-1]) + 1
    else:
        new = as_returns(new_rows, False, missing)
    if getattr(old.index, "tz", None) and getattr(new.index, "tz", None):
        new = new.tz_convert(old.index.tz)
    if set(new.columns) != set(old.columns):
        raise DataError(
            f"The new rows have columns {list(new.columns)}; the fit has {list(old.columns)}."
        )
    try:
        follows = new.index[0] > old.index[-1] or not _has_order(old.index)
    except (TypeError, ValueError):
        raise DataError("The new rows are not labelled in the same way as the fit's.") from None
    if not follows:
        raise DataError(
            f"The new rows start at {describe_label(new.index[0])}, but the fit already runs to "
            f"{describe_label(old.index[-1])}. Give only later rows."
        )
    return new[old.columns]
