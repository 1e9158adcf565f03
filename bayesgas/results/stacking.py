"""The weights of a pool's members."""

from collections.abc import Mapping

import numpy as np

from bayesgas.errors import DataError, SpecError
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.results.likelihood import component_loglik
from bayesgas.results.loo import daily_criteria, stacking_weights
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array


def member_weights(pool: PoolSpecification, fits: Mapping[str, FitRecord]) -> dict[str, float]:
    """Give each member's share. Stacking sees only the days on which the members were estimated."""
    if isinstance(pool.weights, dict):
        return pool.weights
    if pool.weights == "equal":
        return dict.fromkeys(pool.members, 1 / len(pool.members))
    shares = stacking_weights(np.column_stack([fair_scores(fits[name]) for name in pool.members]))
    if np.isnan(shares).any():
        raise DataError("No member gives every day a density, so they cannot be stacked.")
    return dict(zip(pool.members, shares.tolist(), strict=True))


def fair_scores(fit: FitRecord) -> Array:
    """Give each day's log density, less what it owes to having been seen: by LOO, or as AIC."""
    parts = component_loglik(fit)
    if "returns" not in parts:
        raise SpecError(f"{fit.specification.name} has no density of the returns to stack.")
    if fit.estimate.has_draws:
        return np.asarray(daily_criteria(fit, ["returns"])["loo"])
    days = fit.problem.nobs
    return np.asarray(parts["returns"])[:days] - fit.parameter_count / days
