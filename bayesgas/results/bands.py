"""Credible bands, and the labelled arrays that paths and forecasts come in."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesgas.dynamics.filter import Filter
from bayesgas.errors import SpecError, require_probability
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array

BANDS = ("lower", "median", "upper")
_VALUES_IN_MEMORY, _VALUES_IN_CACHE = 4_000_000, 200_000


def check_interval(interval: float, has_draws: bool) -> None:
    """Refuse a band that is no probability, or that a point estimate cannot give."""
    require_probability("interval", interval)
    if not has_draws:
        raise SpecError('Credible bands need posterior draws: fit by "mcmc", "smc" or "laplace".')


def band(values: Array, interval: float) -> Array:
    """Replace the first axis, of draws, by lower, median and upper. NaN draws are left out."""
    columns = values.reshape(len(values), math.prod(values.shape[1:]))
    shares = np.array([(1 - interval) / 2, 0.5, (1 + interval) / 2])
    width = max(1, _VALUES_IN_CACHE // len(values))
    pieces = [columns[:, at : at + width] for at in range(0, max(columns.shape[1], 1), width)]
    found = thread_map(partial(_quantiles, shares=shares), pieces)
    return np.vstack(found).T.reshape(3, *values.shape[1:])


def _quantiles(columns: Array, shares: Array) -> Array:
    """Give `np.nanquantile` of each column, as a row. Sorting is several times as fast."""
    rows = columns.T.copy()
    rows.sort(axis=1)  # NaN goes last
    last = np.full((len(rows), 1), rows.shape[1] - 1)
    if (broken := np.isnan(rows[:, -1])).any():
        last[broken, 0] = np.maximum((~np.isnan(rows[broken])).sum(axis=1) - 1, 0)
    places = last * shares
    each = np.arange(len(rows))[:, None]
    below, above = (rows[each, rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + (places % 1) * (above - below))


def filtered_band(
    filter_: Filter,
    positions: Array,
    rows: Array,
    quantity: str,
    interval: float,
    entries: Any = ...,
) -> Array:
    """Filter all draws a stretch of days at a time, keeping only some entries' quantiles."""
    width = filter_.run(positions[:3], rows[:1], quantity)[0][quantity][0].size
    days = max(1, _VALUES_IN_MEMORY // (len(positions) * max(width, 1)))
    stretches = [
        band(found[quantity].swapaxes(0, 1)[:, :, entries], interval)
        for found, _ in filter_.run_in_stretches(positions, rows, days, quantity)
    ]
    return np.concatenate(stretches, axis=1)


def from_triangle(values: Array, k: int) -> Array:
    """Unfold lower triangles into symmetric matrices; one without its diagonal has ones there."""
    rows, columns = np.tril_indices(k, 0 if values.shape[-1] == k * (k + 1) // 2 else -1)
    matrices = np.ones((*values.shape[:-1], k, k))
    matrices[..., rows, columns] = matrices[..., columns, rows] = values
    return matrices


def volatilities_of(covariances: Array) -> Array:
    """Give the standard deviations of stacked covariance matrices."""
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def correlations_of(covariances: Array) -> Array:
    """Rescale stacked covariance matrices to correlations."""
    volatilities = volatilities_of(covariances)
    return covariances / (volatilities[..., :, None] * volatilities[..., None, :])


def labelled(
    name: str, values: Array, axis: tuple[str, Any], series: Sequence[str], interval: float | None
) -> xr.DataArray:
    """Label values by band if there is one, by `axis`, and by series once or twice."""
    coords: dict[str, Any] = {} if interval is None else {"band": list(BANDS)}
    coords[axis[0]] = (axis[0], axis[1])
    coords["series"] = list(series)
    if values.ndim > len(coords):
        coords["series2"] = list(series)
    attrs = {} if interval is None else {"interval": interval}
    return xr.DataArray(values, coords, dims=list(coords), name=name, attrs=attrs)
