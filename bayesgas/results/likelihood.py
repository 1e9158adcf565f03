"""The log-density of each day, given the days before."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.errors import SpecError, require_choice
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

_DRAWS_AT_ONCE = 256


def component_loglik(fit: FitRecord) -> pd.DataFrame:
    """Give it at the point estimate, with a column for each kind of observation."""
    parts, _ = fit.problem.filter.run(fit.first_point, fit.problem.rows, "components")
    return pd.DataFrame({name: part[0] for name, part in parts.items()}, fit.problem.returns.index)


def _scored_shares(fitted: Fitted) -> dict[str, float]:
    shares = fitted.joint_weights
    with_density = [name for name in shares if not fitted.fits[name].specification.resample]
    names = with_density or list(shares)
    total = sum(shares[name] for name in names)
    return {name: shares[name] / total for name in names}


def scored_members(fitted: Fitted) -> list[FitRecord]:
    """Give the members whose densities make up the density of all series.

    Members that resample have only a working likelihood, which serves if there is no other.
    """
    return [fitted.fits[name] for name in _scored_shares(fitted)]


def mixed_log_density(fitted: Fitted, each: Sequence[ArrayLike]) -> Array:
    """Give each day's log density under the mixture of those members, from each one's own."""
    shares = np.log(list(_scored_shares(fitted).values()))
    with np.errstate(invalid="ignore"):
        return np.logaddexp.reduce(shares[:, None] + np.array(each))


def pool_loglik(fitted: Fitted) -> pd.DataFrame:
    """Give a pool's `component_loglik`: that of the returns, or NaN if it has no density."""
    found = pd.DataFrame({"returns": np.nan}, fitted.data.returns.index)
    if fitted.pool.has_density(len(fitted.data.series)):
        each = [component_loglik(fit).reindex_like(found) for fit in scored_members(fitted)]
        found["returns"] = mixed_log_density(fitted, [own["returns"] for own in each])
    return found


def log_likelihood(fit: FitRecord, components: Sequence[str]) -> xr.DataArray:
    """Give it for each draw over the estimation sample, summing some components or else all."""
    problem = fit.problem
    draws = fit.estimate.draws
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
