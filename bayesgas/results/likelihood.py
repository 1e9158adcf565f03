"""The log-density of each day, given the days before."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.errors import SpecError, require_choice
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

_DRAWS_AT_ONCE = 256


def component_loglik(fit: FitRecord) -> pd.DataFrame:
    """Give it at the point estimate, with a column for each kind of observation."""
    parts, _ = fit.problem.filter.run(fit.first_point, fit.problem.rows, "components")
    return pd.DataFrame({name: part[0] for name, part in parts.items()}, fit.problem.returns.index)


def log_likelihood(fit: FitRecord, components: Sequence[str]) -> xr.DataArray:
    """Give it for each draw over the estimation sample, summing some components or else all."""
    problem, draws = fit.problem, fit.estimate.draws
    if draws is None:
        raise SpecError("A point estimate has no draws. See pointwise_loglik.")
    for name in components:
        require_choice("component", name, component_loglik(fit))

    def terms(chunk: Array) -> Array:
        sample = problem.rows[: problem.nobs]
        parts, _ = problem.filter.run(problem.positions(chunk), sample, "components")
        return np.asarray(np.sum([parts[name] for name in components or parts], axis=0))

    flat = fit.estimate.likelihood_draws
    values = np.vstack(
        [terms(flat[at : at + _DRAWS_AT_ONCE]) for at in range(0, len(flat), _DRAWS_AT_ONCE)]
    )
    coords = {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1])}
    coords["time"] = problem.returns.index[: problem.nobs].rename("time")
    return xr.DataArray(values.reshape(*draws.shape[:2], -1), coords, list(coords), "loglik")
