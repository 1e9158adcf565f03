"""Leave-one-out and WAIC day by day, and the stacking weights of models."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
import pandas as pd
import scipy

from bayesgas.inference.sampling.psis import smooth_sorted
from bayesgas.results.record import FitRecord
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array

_DAYS_PER_TASK = 32


def daily_criteria(fit: FitRecord, components: Sequence[str]) -> pd.DataFrame:
    """Give each day's ``loo``, its ``pareto_k``, ``lppd``, and WAIC's ``penalty``."""
    problem = fit.problem
    filter_ = fit.problem.filter
    draws = fit.estimate.likelihood_draws
    efficiency = min(1.0, fit.estimate.diagnostics.get("min_ess", np.inf) / len(draws))
    sample = problem.rows[: problem.nobs]
    length = max(1, 2_000_000 // len(draws))
    found: list[Array] = []
    for parts, _ in filter_.run_in_stretches(
        problem.positions(draws), sample, length, "components"
    ):
        terms = reduce(np.add, (parts[name] for name in components))
        pieces = [terms[at : at + _DAYS_PER_TASK] for at in range(0, len(terms), _DAYS_PER_TASK)]
        found += thread_map(partial(_criteria, efficiency=efficiency), pieces)
    return pd.DataFrame(np.vstack(found), columns=["loo", "pareto_k", "lppd", "penalty"])


def _criteria(terms: Array, efficiency: float) -> Array:
    """Summarise log-densities that have one row a day and one column a draw."""
    ratios = np.negative(terms, order="C")
    ratios.sort(axis=1)
    log_weights, pareto_k = smooth_sorted(ratios, efficiency)
    with np.errstate(invalid="ignore"):  # a draw may give a day no density
        loo = _log_mean_exp(log_weights - ratios) - _log_mean_exp(log_weights)
        return np.column_stack([loo, pareto_k, _log_mean_exp(-ratios), ratios.var(axis=1, ddof=1)])


def _log_mean_exp(values: Array) -> Array:
    top = values.max(axis=1)
    return top + np.log(np.exp(values - top[:, None]).mean(axis=1))


def stacking_weights(log_densities: Array) -> Array:
    """Give the mixture of models, one a column, with the best log score (Yao et al., 2018)."""
    count = log_densities.shape[1]
    if not np.isfinite(log_densities.max(axis=1)).all():
        return np.full(count, np.nan)
    densities = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))

    def loss(weights: Array) -> tuple[float, Array]:
        # Less the weights' sum, the best of all positive weights sum to one by themselves.
        mixed = np.maximum(densities @ weights, 1e-300)
        return weights.sum() - np.log(mixed).mean(), 1 - (densities / mixed[:, None]).mean(axis=0)

    settings = {"bounds": [(0, None)] * count, "options": {"ftol": 1e-15, "gtol": 1e-10}}
    found = scipy.optimize.minimize(loss, np.full(count, 1 / count), jac=True, **settings).x
    return np.asarray(found / found.sum())
