"""Reads files of realized covariance matrices."""

from os import PathLike
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.errors import DataError
from bayesgas.io.realized import check_matrices, labelled_matrices, matrix_parts
from bayesgas.io.returns import describe_label, is_dated
from bayesgas.io.table import as_numbers, read_table

_LONG_COLUMNS = ["row", "column", "value"]


def read_realized(path: str | PathLike[str]) -> xr.DataArray:
    """Read realized covariance matrices.

    Parameters
    ----------
    path : path
        One of: a wide CSV file, with a date and one column named ``row:column`` for each entry of
        a triangle; a long CSV file with the columns date, row, column and value; a NumPy ``.npy``
        or ``.npz`` file holding one array (T, k, k); a NetCDF ``.nc`` file with one such variable.

    Returns
    -------
    DataArray
        By time, series and series2, with whatever labels the file has.

    Raises
    ------
    DataError
        If the file cannot be read, or a matrix is not symmetric and positive definite.
    """
    path = Path(path)
    found = (
        _read_binary(path) if path.suffix.lower() in (".npy", ".npz", ".nc") else _read_text(path)
    )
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


def _read_text(path: Path) -> xr.DataArray:
    cells = read_table(path, repeated_dates=True)
    lower = [str(name).lower() for name in cells.columns]
    if sorted(lower) == sorted(_LONG_COLUMNS) and is_dated(cells.index):
        cells = cells.set_axis(lower, axis=1)
        entries = cells.assign(value=as_numbers(cells[["value"]], path)["value"].to_numpy())
    elif all(name.count(":") == 1 for name in cells.columns) and len(cells.columns):
        pairs = np.array([[part.strip() for part in name.split(":")] for name in cells.columns])
        columns = (*np.tile(pairs, (len(cells), 1)).T, as_numbers(cells, path).to_numpy().ravel())
        entries = pd.DataFrame(
            dict(zip(_LONG_COLUMNS, columns, strict=True)), cells.index.repeat(len(pairs))
        )
    elif len(cells.columns) == 1:  # one series' variances, under its name
        name = cells.columns[0]
        entries = as_numbers(cells, path).set_axis(["value"], axis=1).assign(row=name, column=name)
    else:
        raise DataError(
            f"{path} is neither wide, with columns named like IBM:KO, nor long, with the columns "
            "date, row, column and value."
        )
    return _assemble(entries, path)


def _assemble(entries: pd.DataFrame, path: Path) -> xr.DataArray:
    """Put entries in their matrices. One whose mirror is not given serves for both."""
    index, series = (
        entries.index.unique(),
        pd.Index(pd.unique(entries[["column", "row"]].to_numpy().ravel())),
    )
    places = (
        index.get_indexer(entries.index),
        *(series.get_indexer(entries[side]) for side in ("row", "column")),
    )
    if (repeated := pd.MultiIndex.from_arrays(places).duplicated()).any():
        entry = entries[repeated].iloc[0]
        raise DataError(
            f"{path} gives {entry['row']}:{entry['column']} twice for {describe_label(entry.name)}."
        )
    values = np.full((len(index), len(series), len(series)), np.nan)
    values[places] = entries["value"]
    values = np.where(np.isnan(values), values.swapaxes(1, 2), values)
    return labelled_matrices(values, index if is_dated(index) else None, series)
