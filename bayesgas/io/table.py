"""Parses a plain CSV file: a header, an optional column of ISO dates, and numbers."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.returns import ISO_DATE, describe_label, first_where, parse_iso
from bayesgas.io.text import read_text

_MISSING = {"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_INDEX_NAMES = {"", "date", "datetime", "time", "timestamp", "day", "obs", "index"}


def read_table(path: Path, repeated_dates: bool = False) -> pd.DataFrame:
    """Read the cells as text, oldest row first, indexed by date if the file has dates."""
    text = read_text(path, DataError)
    delimiter = max(",;\t|", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as cause:
        raise DataError(f"{path} is not a CSV file: {cause}.") from None
    rows = {line: row for line, row in lines if any(row)}
    if len(rows) < 2:
        raise DataError(f"{path} has no rows of data.")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if any(row[len(header) :]) or any(header[len(row) :]):
            raise DataError(
                f"Line {line} of {path} has {len(row)} fields, but its header has {len(header)}."
            )
    if re.match(ISO_DATE, header[0]) or all(re.fullmatch(r"-?\d*\.\d+", name) for name in header):
        raise DataError(f"{path} has no header. Add a first line that names the columns.")
    cells = pd.DataFrame([(row + [""] * len(header))[: len(header)] for row in rows.values()])
    cells.index, cells.columns = pd.Index(rows), pd.Index(header)
    return _with_index(
        cells.loc[:, (cells.columns != "") | (cells != "").any()], path, repeated_dates
    )


def _with_index(cells: pd.DataFrame, path: Path, repeated_dates: bool) -> pd.DataFrame:
    dated = [bool(re.match(ISO_DATE, cell)) for cell in cells.iloc[0]]
    place = dated.index(True) if any(dated) else 0
    labels = cells.iloc[:, place]
    rest = cells.iloc[:, np.arange(cells.shape[1]) != place]
    numbers = pd.to_numeric(labels, errors="coerce")
    if not any(dated):
        is_named_so = str(cells.columns[0]).lower() in _INDEX_NAMES
        if len(labels) > 2 and (numbers.diff().iloc[1:] == 1).all() and is_named_so:
            return rest.set_axis(pd.Index(numbers.astype(int).to_numpy()))
        if not is_named_so and numbers.notna().any():
            return cells.reset_index(drop=True)
    dates = parse_iso(labels)
    if dates.isna().any():
        line = dates.isna().idxmax()
        raise DataError(
            f"Line {line} of {path}: cannot read the date {labels[line]!r}. Write it as YYYY-MM-DD."
        )
    if dates.duplicated().any() and not repeated_dates:
        twice = describe_label(dates[dates.duplicated()].iloc[0])
        raise DataError(f"{twice} appears more than once in {path}.")
    return rest.set_axis(pd.DatetimeIndex(dates, name="date")).sort_index(kind="stable")


def as_numbers(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Convert cells to floats, with NaN for the usual marks of a missing value."""
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    unread = numbers.isna() & ~cells.map(str.lower).isin(_MISSING)
    if unread.any(axis=None):
        value = cells.to_numpy()[unread.to_numpy()][0]
        raise DataError(
            f"{path}: {value!r} in {first_where(cells, unread)} is not a number. Write numbers "
            "like 1234.5, or choose other columns."
        )
    # Python's own conversion is exact to the last digit; pandas' fast one is not.
    return cells.where(numbers.notna(), "nan").map(float)
