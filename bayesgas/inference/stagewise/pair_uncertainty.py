"""What the data leave open about a dynamic pair, which the curvature at its maximum understates.

An ACC's likelihood has twin peaks, or a bent ridge where they meet (see `twins`). And where any
pair reacts only a little, its memory is barely identified.
"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import logit

from bayesgas.dynamics.filter import Filter
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.surface import Heights
from bayesgas.inference.optimisation.bfgs import Pace, ascend
from bayesgas.inference.optimisation.curvature import guess_inverse
from bayesgas.inference.sampling.particles import resample
from bayesgas.inference.stagewise.mixture import weighted_rounds
from bayesgas.inference.stagewise.stage_fit import filtered_at
from bayesgas.inference.stagewise.twins import twins_of
from bayesgas.support.types import Array, Index, Tensors, Values

# The likelihood ratio's critical values at 5% and 1%.
_AT_95, _AT_99 = 3.841, 6.635
_PILOTS, _FEWEST_PROPOSALS, _MOST_TRIES = (400, 400), 800, 3
_GOOD_PARETO_K = 0.5
_LEAST_REVERSION, _POWER_OF_SMOOTHING_PRIOR = 0.002, 1 / 3
_EXPLORATION = (256, 256)
# The values at which each rate is held, as logits of shares of its range.
_PROFILE = logit([0.02, 0.2, 0.35, 0.5, 0.62, 0.73, 0.83, 0.91, 0.96, 0.99])
# What a start loses for each squared logit that it must be moved, and a gain that ends a climb.
_COST_OF_MOVING, _ROUGHLY = 4.0, Pace(negligible_gain=0.02)


def posterior_draws(
    posterior: Density, generator: np.random.Generator, draws: int
) -> tuple[Array, float]:
    """Draw a pair's parameters from all their peaks; give the weights' Pareto k too.

    The pair's normal likelihood claims too much if the shocks have heavy tails, so it is flattened
    by as much as they inflate it.
    """
    assert posterior.start is not None
    excess = 1 - 1 / _inflation(posterior, posterior.start)

    def surface(
        points: Array, which: Index, gradient: bool = False, pointwise: bool = False
    ) -> Heights:
        if gradient:  # climbs only place the proposal
            return posterior.heights(points, which, gradient, pointwise)
        found = posterior.heights(points, which, pointwise=True)
        with np.errstate(invalid="ignore"):
            change = _evening_out(posterior, points) - excess * found.pointwise.sum(axis=1)
            values = np.where(np.isfinite(found.values), found.values + change, -np.inf)
        return found._replace(values=values)

    counts = [*_PILOTS, *[max(2 * draws, _FEWEST_PROPOSALS)] * _MOST_TRIES]
    rounds = weighted_rounds(surface, _starts(posterior), generator, counts)
    for found in islice(rounds, len(_PILOTS), None):
        if found.pareto_k < _GOOD_PARETO_K:
            break
    chosen = generator.permutation(resample(found.weights, draws, generator))
    return posterior.constrain(found.points[chosen]), found.pareto_k


def _evening_out(posterior: Density, points: Array) -> Array:
    """Give the log weights that keep the priors from choosing between a pair's twin peaks.

    The data fix omega / (1 - persistence), so a prior on omega itself favours a low persistence in
    proportion. And they hardly tell alpha from delta, so alpha's prior would decide which is which.
    """
    filter_ = posterior.filter
    found = np.zeros(len(points))
    if posterior.marks(lambda row: row.name == "omega").any():
        rates = filter_.evaluate(_persistence, posterior.constrain(points), posterior.targets, None)
        found -= np.log(np.maximum(1 - rates["persistence"].ravel(), _LEAST_REVERSION))
    if twins_of(posterior, points) is not None:
        column = list(filter_.parameters.shapes).index("alpha")
        found -= (1 - _POWER_OF_SMOOTHING_PRIOR) * posterior.prior_terms(points)[:, column]
    return found


@dataclass(frozen=True)
class Rivals:
    """For each row of `contrasts`, the error that moves it most. See `rivals_of`."""

    contrasts: Array
    errors: Array

    def widen(self, covariance: Array) -> Array:
        """Add to a covariance until each contrast's standard error is as long as its error."""
        needed = np.vecdot(self.contrasts, self.errors) ** 2
        # What widens one contrast often serves the others too, so the neediest goes first.
        for _ in needed:
            variances = np.vecdot(self.contrasts @ covariance, self.contrasts)
            lacking = np.maximum(needed - variances, 0) / np.where(needed > 0, needed, 1)
            error = self.errors[lacking.argmax()]
            covariance = covariance + lacking.max() * np.outer(error, error)
        return covariance


def rivals_of(likelihood: Density, values: Array) -> Rivals:
    """Find the errors to allow for, in each of a pair's parameters and in its persistence.

    Each leads to parameters that a likelihood ratio test at 1% does not reject. It is divided by
    the root of the test's statistic, or of the critical value at 5% if that is more. Were the
    likelihood quadratic, none would be longer than one standard error.
    """
    inflation = _inflation(likelihood, values)
    points, logliks = _explored(replace(likelihood, start=values), inflation)
    ridges, heights = _profiled(likelihood, points, logliks)
    points, logliks = np.vstack([points, ridges]), np.r_[logliks, heights] / inflation
    statistics = 2 * (logliks.max() - logliks)
    kept = statistics <= _AT_99
    errors = likelihood.constrain(points[kept]) - values
    errors /= np.sqrt(np.maximum(statistics[kept], _AT_95))[:, None]
    # The persistence is linear in the parameters.
    units = np.eye(len(values))
    slopes = likelihood.filter.evaluate(_persistence, units, likelihood.targets, None)
    contrasts = np.vstack([units, slopes["persistence"].ravel()])
    return Rivals(contrasts, errors[np.abs(errors @ contrasts.T).argmax(axis=0)])


def _explored(likelihood: Density, inflation: float) -> tuple[Array, Array]:
    """Give unconstrained points wherever the likelihood is high, and its log at each."""
    is_bounded = likelihood.marks(lambda row: not row.is_unbounded)

    def evenness(points: Array) -> Array:
        """Make the density proper: a bounded parameter is a logit, and this is uniform in it."""
        return -(np.logaddexp(0, points) + np.logaddexp(0, -points)) @ is_bounded

    def surface(
        points: Array, which: Index, gradient: bool = False, pointwise: bool = False
    ) -> Heights:
        levels, slopes, days = likelihood.heights(points, which, gradient, pointwise)
        if gradient:
            slopes = slopes / inflation - np.tanh(points / 2) * is_bounded
        return Heights(levels / inflation + evenness(points), slopes, days / inflation)

    # An ML fit must not vary with the seed.
    generator, starts = np.random.default_rng(0), _starts(likelihood)
    rounds = list(weighted_rounds(surface, starts, generator, _EXPLORATION))
    points = np.vstack([each.points for each in rounds])
    return points, (np.hstack([each.heights for each in rounds]) - evenness(points)) * inflation


def _profiled(likelihood: Density, points: Array, logliks: Array) -> tuple[Array, Array]:
    """Maximise with each rate held at several values. Random points miss such narrow ridges."""
    rates = np.flatnonzero(likelihood.marks(lambda row: row.name in ("delta", "alpha")))
    if not len(rates):
        return points[:0], logliks[:0]
    held, levels = rates.repeat(len(_PROFILE)), np.tile(_PROFILE, len(rates))
    costs = _COST_OF_MOVING * (points[:, held] - levels) ** 2
    starts, each = points[(logliks[:, None] - costs).argmax(axis=0)], np.arange(len(held))
    starts[each, held] = levels
    # A climb stays where its inverse information is zero.
    inverse = guess_inverse(likelihood.heights, starts, each)
    own = inverse[each, held]
    inverse -= own[:, :, None] * own[:, None, :] / own[each, held, None, None]
    valid = np.isfinite(likelihood.heights(starts, gradient=True).values)
    if not valid.any():  # fixed values may rule them all out
        return points[:0], logliks[:0]
    return ascend(likelihood.heights, starts[valid], each[valid], inverse[valid], pace=_ROUGHLY)[:2]


def _persistence(filter_: Filter, par: Values) -> Tensors:
    return {"persistence": filter_.dynamics.derived(par, 2)["persistence"][1]}


def _starts(density: Density) -> Array:
    """Give the table's starts, the density's own, and its twin."""
    usual = density.starts()
    estimate = density.given_start(usual[0])
    assert estimate is not None
    twin = twins_of(density, estimate)
    return np.vstack([usual, estimate] if twin is None else [usual, estimate, twin])


def _inflation(likelihood: Density, values: Array) -> float:
    """Give the factor by which heavy tails inflate a normal likelihood's ratio statistic.

    It is the variance of the daily score in chi, over what that would be for normal shocks.
    """
    rho, left = (
        filtered_at(likelihood, values[None], None, name)[0]
        for name in ("correlation", "innovation")
    )
    scores = rho * (1 - left**2) + np.sqrt(1 - rho**2) * likelihood.rows[:, 0] * left
    return max(1.0, float(scores @ scores / (1 + rho**2).sum()))
