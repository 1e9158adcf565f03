"""Draws around the posterior mode, corrected by Pareto-smoothed importance sampling."""

import numpy as np

from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate, from_draws
from bayesgas.inference.optimisation.search import find_peak
from bayesgas.inference.sampling.convergence import SMALLEST_ESS
from bayesgas.inference.sampling.particles import resample
from bayesgas.inference.sampling.psis import smooth_sorted
from bayesgas.support.types import Array

_GOOD_PARETO_K, _LARGEST_PARETO_K = 0.5, 0.7
# Posteriors of logits have exponential tails, which a normal proposal would miss. So proposals
# are Student t: a pilot, a main stage, and heavier-tailed ones if the weights call for them.
_PROPOSAL_DEGREES = (6, 10, 4, 3)
# A pilot whose weighted draws are worth this share of those wanted needs no second stage.
_SUFFICIENT_SHARE = 0.75
_FEWEST_PROPOSALS = 200


def sample(density: Density, seed: int, draws: int = 2000) -> Estimate:
    """Propose from the Laplace approximation, refit it to the weighted draws, and resample."""
    generator = np.random.default_rng(seed)
    peak = find_peak(density)

    centre, spread = peak.point, peak.spread()
    for stage, degrees in enumerate(_PROPOSAL_DEGREES):
        count = max(2 * draws if stage else draws, _FEWEST_PROPOSALS)
        offsets = generator.standard_normal((count, len(centre)))
        offsets /= np.sqrt(generator.chisquare(degrees, (count, 1)) / degrees)
        points = centre + offsets @ spread.T
        log_ratios = density.heights(points).values
        log_ratios += (degrees + len(centre)) / 2 * np.log1p((offsets**2).sum(axis=1) / degrees)
        weights, pareto_k = smoothed_weights(log_ratios)
        enough = stage or 1 / (weights @ weights) > _SUFFICIENT_SHARE * draws
        if enough and pareto_k < _GOOD_PARETO_K:
            break
        centre, spread = _refit(centre, spread, points, weights)

    chosen = points[generator.permutation(resample(weights, draws, generator))]
    ess = min(float(1 / (weights @ weights)), draws)
    return from_draws(
        "laplace",
        density,
        density.constrain(chosen)[None],
        diagnostics={"pareto_k": pareto_k, "min_ess": ess},
        failures=_judge(pareto_k, ess),
    )


def _refit(centre: Array, spread: Array, points: Array, weights: Array) -> tuple[Array, Array]:
    """Move a proposal to the weighted moments, as far as there are draws to estimate them."""
    trust = 1 / (1 + 3 * len(centre) * (weights @ weights))
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    covariance = trust * covariance + (1 - trust) * spread @ spread.T
    return trust * mean + (1 - trust) * centre, np.linalg.cholesky(covariance)


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Give importance weights that sum to one, and the Pareto k of their tail."""
    valid = np.isfinite(log_ratios)
    if valid.sum() < _FEWEST_PROPOSALS / 4:
        return np.where(log_ratios == log_ratios.max(), 1.0, 0.0), np.inf
    order = np.flatnonzero(valid)[np.argsort(log_ratios[valid])]
    (log_weights,), (pareto_k,) = smooth_sorted(log_ratios[order][None])
    weights = np.zeros(len(log_ratios))
    weights[order] = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), float(pareto_k)


def _judge(pareto_k: float, ess: float) -> tuple[str, ...]:
    if not pareto_k <= _LARGEST_PARETO_K:
        return (
            "The posterior is too far from its Laplace approximation for importance weights to "
            f"correct it (Pareto k {pareto_k:.2f}; at most {_LARGEST_PARETO_K} is wanted). "
            'Use method="mcmc".',
        )
    if ess < SMALLEST_ESS:
        return (
            f"The weighted draws are worth only {ess:.0f} independent ones (at least "
            f'{SMALLEST_ESS} are wanted). Raise draws, or use method="mcmc".',
        )
    return ()
