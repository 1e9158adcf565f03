"""Quick forecasts of correlations, many days ahead of any day."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.dynamics.abilities import Expects, expected_by
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import require_count
from bayesgas.results.bands import from_triangle, labelled
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.limits import MOST_HORIZON
from bayesgas.support.types import Array

_PATHS = 200


def start_projecting(fit: FitRecord, days: int) -> tuple[Simulator, Array]:
    """Give a simulator with the regressors at their mean, and the first day's position.

    Its targets are the levels that projections revert to: their states' means over the sample.
    """
    problem = fit.problem
    filter_ = fit.problem.filter
    position = fit.first_point.copy()
    resting = np.tile(problem.data.regressors[: problem.nobs].mean(axis=0), (days, 1))
    if isinstance(filter_.dynamics, Expects) and filter_.dynamics.anchors:
        current = position
        total = np.zeros(filter_.state.size)
        for row in problem.rows[: problem.nobs]:
            total += current[0, : len(total)]
            current = filter_.run(current, row[None])[1]
        means = filter_.state.unpack(total / problem.nobs)
        targets = position[0, -filter_.targets.size :]
        for target, state in filter_.dynamics.anchors.items():
            targets[filter_.targets.slices[target]] = means[state]
    return fit.simulator(resting), position


def projected_correlation(fitted: Fitted, horizon: int) -> xr.DataArray:
    """Project the correlations from the last day. A pool's are the mean of its members'."""
    require_count("horizon", horizon, most=MOST_HORIZON)

    def from_last_day(fit: FitRecord) -> Array:
        simulator, first = start_projecting(fit, horizon)
        return project(simulator, fit.problem.filter.run(first, fit.problem.rows)[1])

    series = fitted.data.series
    matrices = from_triangle(fitted.mean_of(from_last_day), len(series))
    return labelled(
        "correlation", matrices, ("horizon", pd.RangeIndex(1, horizon + 1)), series, None
    )


def project(simulator: Simulator, position: Array) -> Array:
    """Give the correlations below the diagonal, one row a day ahead.

    They come from the model's own forecasting recursion, or else are the mean of some paths.
    """
    filter_ = simulator.filter
    if expected_by(filter_.dynamics):
        return filter_.expect(position, simulator.regressors, "correlation")[0]
    batches = simulator.pooled(position, _PATHS, "correlation", lambda batch: np.nanmean(batch, 0))
    return np.asarray(np.mean(batches, axis=0))
