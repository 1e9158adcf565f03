"""Reads files of realized covariance matrices."""

from os import PathLike
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.realized_matrices import check_matrices, labelled_matrices, matrix_parts
from bayesgas.data.returns import describe_label, is_dated
from bayesgas.errors import DataError
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import is_text
from bayesgas.io.tables.table import read_table
from bayesgas.support.words import letters

_LONG_COLUMNS = ["row", "column", "value"]


def read_realized(
    path: str | PathLike[str],
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    r"""Read realized covariance matrices.

    Parameters
    ----------
    path : path
        One of: a wide table, with a date and one column named ``row:column`` for each entry of
        a triangle; a long table with the columns date, row, column and value; a NumPy ``.npy``
        or ``.npz`` file holding one array (T, k, k); a NetCDF ``.nc`` file with one such variable.
    dayfirst, decimal, encoding, sheet : optional
        As in `read_returns`, whose rules hold for the tables.

    Returns
    -------
    DataArray
        By time, series and series2, with whatever labels the file has.

    Raises
    ------
    DataError
        If the file cannot be read, or a matrix is not symmetric and positive definite.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesgas as bg
    >>> rows = ["date,KO:KO,IBM:KO,IBM:IBM", "2024-03-01,1.0,0.3,2.0", "2024-03-04,1.2,0.4,1.8"]
    >>> _ = Path("realized.csv").write_text("\n".join(rows))
    >>> bg.read_realized("realized.csv").sel(time="2024-03-04").values.tolist()
    [[1.2, 0.4], [0.4, 1.8]]
    """
    path, hints = Path(path), Hints(dayfirst, decimal, encoding, sheet)
    is_array = path.suffix.lower() in (".npy", ".npz", ".nc")
    found = _read_binary(path) if is_array else _read_table(path, hints)
    index = found.indexes.get("time", pd.RangeIndex(len(found)))
    return found.copy(data=check_matrices(found.values, index))


def _read_binary(path: Path) -> xr.DataArray:
    try:
        if path.suffix.lower() == ".nc":
            with xr.open_dataset(path) as dataset:
                arrays = [array.load() for array in dataset.values()]
        elif path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                arrays = [xr.DataArray(array) for array in archive.values()]
        else:
            arrays = [xr.DataArray(np.load(path, allow_pickle=False))]
        arrays = [array.astype(float) for array in arrays if array.ndim == 3]
    except (OSError, ValueError, EOFError, BadZipFile) as cause:
        reason = getattr(cause, "strerror", None) or "it is not a file of its kind"
        raise DataError(f"Cannot read {path}: {reason}.") from None
    if len(arrays) != 1 or arrays[0].shape[1] != arrays[0].shape[2]:
        raise DataError(f"{path} must hold exactly one array of shape (T, k, k).")
    return labelled_matrices(*matrix_parts(arrays[0]))


def _read_table(path: Path, hints: Hints) -> xr.DataArray:
    table = read_table(path, hints)
    cells = table.cells.rename(columns=letters).rename(columns={"col": "column"})
    if set(_LONG_COLUMNS) <= set(cells) and is_dated(cells.index):
        values = table.numbers(cells["value"], "value").to_numpy()
        return _assemble(cells[["row", "column"]].assign(value=values), path)
    names = [name for name, own in table.cells.items() if ":" in name or not is_text(own)]
    if len(names) == 1 and ":" not in names[0]:  # one series' variances, under its name
        pairs = np.array([names * 2])
    elif names and all(name.count(":") % 2 for name in names):
        pairs = np.array([_halves(name) for name in names])
    else:
        raise DataError(
            f"{path} is neither wide, with columns named like IBM:KO, nor long, with the columns "
            "date, row, column and value."
        )
    columns = (*np.tile(pairs, (len(cells), 1)).T, table.frame(names).to_numpy().ravel())
    entries = dict(zip(_LONG_COLUMNS, columns, strict=True))
    return _assemble(pd.DataFrame(entries, cells.index.repeat(len(pairs))), path)


def _halves(name: str) -> list[str]:
    """Split at the middle colon, since a ticker may have one of its own."""
    parts = name.split(":")
    half = len(parts) // 2
    return [":".join(parts[:half]).strip(), ":".join(parts[half:]).strip()]


def _assemble(entries: pd.DataFrame, path: Path) -> xr.DataArray:
    """Put entries in their matrices. One whose mirror is not given serves for both."""
    spellings = pd.unique(entries[["column", "row"]].to_numpy().ravel())
    first = {name.casefold(): name for name in reversed(spellings)}
    if len(first) < len(spellings):  # KO and ko are one series
        entries = entries.replace({name: first[name.casefold()] for name in spellings})
    index = entries.index.unique()
    series = pd.Index([first[name.casefold()] for name in spellings]).unique()
    rows, columns = series.get_indexer(entries["row"]), series.get_indexer(entries["column"])
    places = index.get_indexer(entries.index), rows, columns
    if (repeated := pd.MultiIndex.from_arrays(places).duplicated()).any():
        entry = entries[repeated].iloc[0]
        raise DataError(
            f"{path} gives {entry['row']}:{entry['column']} twice for {describe_label(entry.name)}."
        )
    values = np.full((len(index), len(series), len(series)), np.nan)
    values[places] = entries["value"]
    values = np.where(np.isnan(values), values.swapaxes(1, 2), values)
    return labelled_matrices(values, index if is_dated(index) else None, series)
