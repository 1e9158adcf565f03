"""From files of prices or returns to a frame of returns."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, require_choice, unknown
from bayesgas.io.returns import as_returns, describe_label, first_where, is_dated, looks_like_prices
from bayesgas.io.table import as_numbers, read_table

FilePath = str | PathLike[str]

_LOG = logging.getLogger("bayesgas")
# Returns are negative about half the time; a rare negative price is a fault in the file.
_LEAST_NEGATIVE_SHARE = 0.05


def read_returns(
    path: FilePath | Sequence[FilePath],
    *,
    columns: str | Sequence[str] | None = None,
    kind: str | None = None,
) -> pd.DataFrame:
    """Read returns from CSV files of prices or of returns.

    A file has a header line, a column of dates written year first (optional for a lone file),
    and one column a series. Prices are kept on the days when all series have one, and become
    100 times the log return. Returns stay as they are.

    Parameters
    ----------
    path : path or list of paths
        Several files are joined on their dates. A column name that several of them share is
        prefixed with each file's name.
    columns : str or list of str, optional
        The series to keep, in this order.
    kind : {"prices", "returns"}, optional
        What the files hold. By default it is told from the numbers, where that is clear.

    Returns
    -------
    DataFrame
        One row a day, oldest first, and one column a series.

    Raises
    ------
    DataError
        If a file cannot be read, or is ambiguous.
    """
    if kind is not None:
        require_choice("kind", kind, ("prices", "returns"))
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    numbers = _join(paths, [columns] if isinstance(columns, str) else columns)
    kind = kind or _tell_kind(numbers)
    rows = len(numbers)
    returns = _log_returns(numbers) if kind == "prices" else as_returns(numbers)
    dropped = rows - len(returns) - (kind == "prices")
    _LOG.info(
        "Read %s of %s: %d returns, %s to %s%s.",
        kind,
        ", ".join(returns.columns),
        len(returns),
        describe_label(returns.index[0]),
        describe_label(returns.index[-1]),
        f"; dropped {dropped} rows with a missing value" if dropped else "",
    )
    return returns


def _join(paths: list[Path], columns: Sequence[str] | None) -> pd.DataFrame:
    if not paths:
        raise DataError("No file was given.")
    tables = [read_table(path) for path in paths]
    available, parts = [], []
    for path, table in zip(paths, tables, strict=True):
        if len(paths) > 1 and not is_dated(table.index):
            raise DataError(f"{path} has no dates, so it cannot be joined to the other files.")
        elsewhere = {name for other in tables if other is not table for name in other.columns}
        names = [f"{path.stem} {name}" if name in elsewhere else name for name in table.columns]
        available += names
        wanted = [columns is None or name in columns for name in names]
        if any(wanted):
            parts.append(as_numbers(table.set_axis(names, axis=1).loc[:, wanted], path))
    for name in columns or ():
        if name not in available:
            raise DataError(unknown("column", name, available))
    if not parts:
        raise DataError(f"There is no series to read in {', '.join(map(str, paths))}.")
    joined = pd.concat(parts, axis=1, sort=True)
    if joined.columns.has_duplicates:
        raise DataError(
            f"Two columns are named {joined.columns[joined.columns.duplicated()][0]!r}."
        )
    if (empty := joined.isna().all()).any():
        raise DataError(f"Column {empty.idxmax()!r} is empty. Choose the columns to read.")
    return joined if columns is None else joined[list(columns)]


def _tell_kind(numbers: pd.DataFrame) -> str:
    kinds = {}
    for name, column in numbers.items():
        values = column[np.isfinite(column)].to_numpy()
        if len(values) and (values < 0).mean() >= _LEAST_NEGATIVE_SHARE:
            kinds["returns"] = name
        elif len(values) and (values > 0).mean() > 0.9 and looks_like_prices(values[values > 0]):
            kinds["prices"] = name
        else:
            raise DataError(
                f"Cannot tell whether column {name!r} holds prices or returns. Say which with "
                "kind (--kind), or leave it out with columns (--columns)."
            )
    if len(kinds) > 1:
        raise DataError(
            f"Column {kinds['prices']!r} looks like prices but {kinds['returns']!r} like returns. "
            "Choose with columns (--columns), or say which with kind (--kind)."
        )
    return next(iter(kinds))


def _log_returns(prices: pd.DataFrame) -> pd.DataFrame:
    unusable = (prices <= 0) | np.isinf(prices)
    if unusable.any(axis=None):
        raise DataError(f"The price in {first_where(prices, unusable)} is not a positive number.")
    common = prices.dropna()
    if len(common) < 2:
        raise DataError("There are fewer than two days on which every series has a price.")
    if len(common) < 0.8 * prices.count().max():
        _LOG.warning(
            "Only %d of %d days have every price; column %r has the fewest.",
            len(common),
            len(prices),
            prices.count().idxmin(),
        )
    logs = np.log(common.to_numpy())
    return pd.DataFrame(100 * np.diff(logs, axis=0), common.index[1:], common.columns)
