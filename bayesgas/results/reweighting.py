"""Lets a posterior learn from a few later days by weights alone, which needs no sampler."""

from dataclasses import replace

import numpy as np

from bayesgas.inference.sampling.convergence import SMALLEST_ESS
from bayesgas.inference.sampling.particles import resample
from bayesgas.inference.sampling.psis import smooth_sorted
from bayesgas.results.record import FitRecord

_LARGEST_PARETO_K = 0.7


def reweighted(fit: FitRecord) -> FitRecord | None:
    """Resample the draws by their likelihood of the days after the estimation sample.

    None says that weights cannot do it: there are no draws, or too few would count.
    """
    problem, estimate = fit.problem, fit.estimate
    if problem.nobs == len(problem.rows) or not estimate.point.size:
        return fit
    if estimate.draws is None or "min_ess" not in estimate.diagnostics:
        return None
    logs = problem.pointwise_loglik(estimate.likelihood_draws)[:, problem.nobs :].sum(axis=1)
    if not np.isfinite(logs).all():
        return None
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    worth = estimate.diagnostics["min_ess"] / (len(weights) * (weights @ weights))
    if worth < SMALLEST_ESS or smooth_sorted(np.sort(logs)[None])[1].item() > _LARGEST_PARETO_K:
        return None
    picks = resample(weights, len(weights), np.random.default_rng(fit.seed))
    whole = estimate.whole_draws[picks].reshape(*estimate.draws.shape[:2], -1)
    draws, moments = np.split(whole, [estimate.point.size], axis=-1)
    later = replace(
        estimate,
        point=draws.mean(axis=(0, 1)),
        draws=draws,
        moments=None if estimate.moments is None else moments,
        diagnostics=estimate.diagnostics | {"min_ess": worth},
    )
    return replace(fit, estimate=later)
