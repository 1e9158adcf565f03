"""Credible bands, and the labelled arrays that paths and forecasts come in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesgas.dynamics.filter import Filter
from bayesgas.errors import SpecError, require_probability
from bayesgas.support.threads import available_cores, thread_map
from bayesgas.support.types import Array

_VALUES_IN_MEMORY = 4_000_000


def check_interval(interval: float, has_draws: bool) -> None:
    """Refuse a band that is no probability, or that a point estimate cannot give."""
    require_probability("interval", interval)
    if not has_draws:
        raise SpecError('Credible bands need posterior draws: fit by "mcmc" or "laplace".')


def band(values: Array, interval: float) -> Array:
    """Replace the first axis, of draws, by lower, median and upper. NaN draws are left out."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    return np.asarray(quantile(values, [(1 - interval) / 2, 0.5, (1 + interval) / 2], axis=0))


def filtered_band(
    filter_: Filter,
    positions: Array,
    rows: Array,
    quantity: str,
    interval: float,
    entries: Any = ...,
) -> Array:
    """Filter all draws a stretch of days at a time, keeping only some entries' quantiles."""
    width = filter_.run(positions[:1], rows[:1], quantity)[0][quantity].size
    days = max(1, _VALUES_IN_MEMORY // (len(positions) * max(width, 1)))
    groups = np.array_split(positions, min(available_cores(), len(positions)))
    runs = [filter_.run_in_stretches(group, rows, days, quantity) for group in groups]
    stretches = []
    for _ in range(0, len(rows), days):
        values = np.hstack([found[quantity][:, :, entries] for found, _ in thread_map(next, runs)])
        pieces = np.array_split(values.swapaxes(0, 1), min(available_cores(), len(values)), axis=1)
        stretches += thread_map(lambda piece: band(piece, interval), pieces)
    return np.concatenate(stretches, axis=1)


def from_triangle(values: Array, k: int) -> Array:
    """Unfold lower triangles into symmetric matrices; one without its diagonal has ones there."""
    rows, columns = np.tril_indices(k, 0 if values.shape[-1] == k * (k + 1) // 2 else -1)
    matrices = np.ones((*values.shape[:-1], k, k))
    matrices[..., rows, columns] = matrices[..., columns, rows] = values
    return matrices


def labelled(
    name: str, values: Array, axis: tuple[str, Any], series: Sequence[str], interval: float | None
) -> xr.DataArray:
    """Label values by band if there is one, by `axis`, and by series once or twice."""
    coords: dict[str, Any] = {} if interval is None else {"band": ["lower", "median", "upper"]}
    coords[axis[0]] = (axis[0], axis[1])
    coords["series"] = list(series)
    if values.ndim > len(coords):
        coords["series2"] = list(series)
    attrs = {} if interval is None else {"interval": interval}
    return xr.DataArray(values, coords, dims=list(coords), name=name, attrs=attrs)
