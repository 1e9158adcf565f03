"""Gives a posterior the uncertainty of the long-run moments that its model targets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesgas.dynamics.moments import from_whole
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.targets.errors import TargetErrors, moments_of_sample
from bayesgas.support.types import Array

# Six series have this many variances and correlations.
MOST_SAMPLED = 21
_MOST_REDRAWS = 5
_APPROXIMATE = (
    "The long-run moments were not sampled with the parameters. They are drawn around their "
    "estimates, from their large-sample distribution, and intervals carry that."
)


def sampling_moments(density: Density) -> Density:
    """Give the density with the moments among its unknowns."""
    start = density.start
    if start is not None:
        whole = np.r_[start, moments_of_sample(density, start)]
        start = from_whole(whole, density.filter.dynamics.targeted, density.filter.k)
    return replace(density, samples_moments=True, start=start)


def draw_with_moments(
    draw: Callable[[Density], Estimate], density: Density, maximum: Array, seed: int, most: int
) -> Estimate:
    """Sample up to `most` moments with the parameters, or else approximate their part."""
    count = density.filter.moments.size
    if count <= most:
        return draw(sampling_moments(density) if count else density)
    errors = TargetErrors.at(density, maximum).without_bias()
    found = draw(replace(density, given_moments=errors.moments))
    return with_drawn_moments(found, replace(errors, point=found.point), errors.moments, seed)


def with_drawn_moments(
    found: Estimate, errors: TargetErrors, conditioned_on: Array, seed: int
) -> Estimate:
    """Add approximate moments to draws of the parameters alone."""
    assert found.draws is not None
    generator, draws = np.random.default_rng([seed, 1]), found.flat_draws
    drawn = errors.draws(generator, len(draws))
    for attempt in range(_MOST_REDRAWS if errors.density.filter.has_conditions else 0):
        # Other moments can break a condition, such as a positive definite intercept.
        broken = ~(errors.density.room_at(np.hstack([draws, drawn])) > 0).all(axis=1)
        if not broken.any():
            break
        is_last = attempt == _MOST_REDRAWS - 1
        drawn[broken] = errors.moments if is_last else errors.draws(generator, int(broken.sum()))
    moments, notes = drawn.reshape(*found.draws.shape[:2], -1), (*found.notes, _APPROXIMATE)
    if "log_evidence" in found.diagnostics:
        notes += ("log_evidence takes the long-run moments as known, which flatters the model.",)
    return replace(found, moments=moments, conditioned_on=conditioned_on, notes=notes)
