"""Checks realized covariance matrices, and lines them up with the returns."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.returns import as_dates, describe_label, is_dated, rows_on
from bayesgas.errors import DataError, find_name, warn
from bayesgas.support.types import Array

_ASYMMETRY, _SINGULAR = 1e-6, 1e-12
_OTHER_UNITS = 30
# Realized variances below this share of the returns', and by this many standard errors, are low.
_LOW_SHARE, _LOW_ERRORS = 0.85, 3


def labelled_matrices(values: Array, index: Any, series: Any) -> xr.DataArray:
    """Label matrices by time, series and series2; either set of labels may be None."""
    coords: dict[str, Any] = {} if index is None else {"time": ("time", index)}
    coords |= {} if series is None else {"series": list(series), "series2": list(series)}
    return xr.DataArray(values, coords, dims=("time", "series", "series2"), name="realized")


def check_matrices(matrices: Array, index: pd.Index) -> Array:
    """Refuse the first matrix that is not a covariance matrix; even out rounding in the rest."""

    def refuse(flawed: Any, flaw: str) -> None:
        if flawed.any():
            raise DataError(
                f"The realized covariance matrix for {describe_label(index[int(flawed.argmax())])} "
                f"{flaw} ({flawed.sum()} in all)."
            )

    refuse(~np.isfinite(matrices).all(axis=(1, 2)), "has a missing or infinite entry")
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    refuse((variances <= 0).any(axis=1), "is not positive definite")
    unit = matrices / np.sqrt(variances[:, :, None] * variances[:, None, :])
    refuse((np.abs(unit - unit.swapaxes(1, 2)) > _ASYMMETRY).any(axis=(1, 2)), "is not symmetric")
    refuse(np.linalg.eigvalsh(unit)[:, 0] < _SINGULAR, "is not positive definite")
    return (matrices + matrices.swapaxes(1, 2)) / 2


def as_realized(given: Any, returns: pd.DataFrame, kept: Any = None) -> Array:
    """Give one checked matrix for each row of the returns, in the order of their columns.

    Labels are matched where both sides have them; otherwise rows and series are taken in order,
    less the rows that `kept` marks as dropped from the returns.
    """
    if given is None:
        raise DataError("This model needs realized covariances: pass realized=, or --realized.")
    values, index, names = matrix_parts(given)
    days, k = len(returns if kept is None else kept), returns.shape[1]
    if names is not None and list(returns.columns) != [str(n) for n in range(k)]:
        what = "series among the realized covariances"
        places = [names.index(find_name(what, name, names)) for name in returns.columns]
        values = values[:, places][:, :, places]
    if values.shape[1] != k:
        raise DataError(
            f"The realized matrices are for {values.shape[1]} series, the returns for {k}."
        )
    if index is not None and is_dated(index) and is_dated(returns.index):
        values = values[rows_on(index, returns.index, "realized covariances")]
    elif len(values) == days:
        values = values if kept is None else values[kept]
    else:
        raise DataError(f"There are {len(values)} realized matrices for {days} days of returns.")
    return check_matrices(values, returns.index)


def matrix_parts(given: Any) -> tuple[Array, pd.Index | None, list[str] | None]:
    """Give the values of matrices, and their dates and series if they are labelled."""
    index = given.index if isinstance(given, pd.Series | pd.DataFrame) else None
    names = None
    if isinstance(given, xr.DataArray) and given.ndim == 3:
        time, rows, columns = given.dims
        index = given.indexes.get(time)
        if rows in given.indexes and columns in given.indexes:
            if set(given.indexes[rows]) != set(given.indexes[columns]):
                raise DataError("The rows and the columns of the realized matrices differ in name.")
            given = given.sel({columns: given.indexes[rows].to_numpy()})
            names = [str(name) for name in given.indexes[rows]]
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            "Realized covariances are an array (T, k, k). For a file, use read_realized."
        ) from None
    if values.ndim == 1 or values.shape[1:] == (1,):  # one series' variances
        values = values.reshape(-1, 1, 1)
    if values.ndim != 3 or values.shape[1] != values.shape[2]:
        raise DataError(f"Realized covariances need the shape (T, k, k), not {values.shape}.")
    return values, None if index is None else as_dates(index), names


def compare_scales(matrices: Array, returns: pd.DataFrame, estimated: bool) -> None:
    """Refuse other units than the returns'; warn of low variances unless a scale is `estimated`."""
    squares = (returns - returns.mean()).to_numpy() ** 2
    shares = np.diagonal(matrices, axis1=1, axis2=2) / squares.mean(axis=0)
    share = shares.mean(axis=0)
    if (odd := np.abs(np.log(share)) > np.log(_OTHER_UNITS)).any():
        place = int(odd.argmax())
        advice = _advice(matrices[:, place, place], squares[:, place].mean())
        raise DataError(
            f"The realized variance of {returns.columns[place]!r} is {share[place]:.2g} times the "
            f"variance of its returns. {advice}"
        )
    gaps = (squares / squares.mean(axis=0) - shares).mean(axis=1)
    error = gaps.std() / np.sqrt(len(gaps))
    is_low = share.mean() < _LOW_SHARE and gaps.mean() > _LOW_ERRORS * error
    if is_low and not estimated:
        warn(
            f"The realized variances average {share.mean():.0%} of the returns' variances, as when "
            "close-to-close returns include the night. VaR will be too low. Use open-to-close "
            "returns, or a model with scale=True, which estimates the ratio."
        )


def _advice(realized: Array, variance: float) -> str:
    """Name the change of units that would bring realized variances to their returns' variance."""

    def misfit(size: float, factor: float) -> float:
        return abs(math.log(size / variance / factor))

    size, causes = (
        realized.mean(),
        {10000: "percent and decimals are mixed", 252: "one is annualised"},
    )
    causes[100] = "a variance in decimals was multiplied by 100"
    is_small = size < variance
    factor = min(causes, key=lambda each: misfit(size, 1 / each if is_small else each))
    if (is_small and factor == 252) or misfit(size, 1 / factor if is_small else factor) > math.log(
        3
    ):
        factor = 10 ** round(abs(math.log10(size / variance)))
    cause, verb = causes.get(factor, "the units differ"), "multiply" if is_small else "divide"
    advice = f"If {cause}, {verb} the covariances by {factor}."
    squared = min((1, 10000, 1e-4), key=lambda each: misfit((realized**2).mean(), each))
    if misfit((realized**2).mean(), squared) < math.log(2):
        more = "" if squared == 1 else f", and then divide by {squared:g}"
        advice += f" If they are volatilities, square them instead{more}."
    return advice
