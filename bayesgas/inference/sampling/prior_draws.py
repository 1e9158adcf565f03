"""Draws from a model's prior, and the share of it that the joint conditions leave."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgas.engine.once import compiling
from bayesgas.errors import SpecError
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.variables import add_variables
from bayesgas.inference.sampling.evidence import log_integral
from bayesgas.inference.sampling.particles import ISLANDS, Population
from bayesgas.inference.sampling.proposal import Proposal
from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.notices import listed
from bayesgas.support.types import Array

_MOST_ROUNDS = 5
_PARTICLES, _FIRST_SPREAD = 2000, 0.02
# Particles have filled the prior when some rounds of moves widen no coordinate by this factor.
_LEAST_GROWTH, _ROUNDS_AT_ONCE, _MOST_SPREADINGS = 1.1, 5, 60
# The evidence is a by-product, so it is given up where filling the prior takes more moves.
_MOST_MOVES_FOR_MASS = 1000


@compiling()
def draw_prior(density: Density, draws: int, seed: int) -> Array:
    """Draw packed parameters, or whole draws if the density samples the moments.

    Draws that fail a condition are discarded. Where few would be left, or the series are pooled,
    a population of particles explores the prior instead.
    """
    filter_, (table, packing) = density.filter, density.free
    fixed = density.fixed.packed(packing)
    if not density.moving.any():
        return np.tile(fixed, (draws, 1))
    assert density.priors is not None
    if density.improper:
        names = listed([row.name for row in density.improper])
        raise SpecError(f"The prior of {names} is improper, so it cannot be drawn from.")
    targets = filter_.targets.unpack(density.targets)
    with pm.Model(model=None):
        known = {name: pt.as_tensor(value) for name, value in targets.items()}
        variables, _ = add_variables(filter_, table, density.priors, known, packing.unpack(fixed))
    packed, kept = packing.pack_tensors(variables), []
    for attempt in range(0 if density.priors.hierarchical else _MOST_ROUNDS):
        generator = np.random.default_rng([seed, attempt])
        found = pm.draw(packed, draws=draws, random_seed=generator, mode="FAST_COMPILE")
        found = density.whole(np.reshape(found, (draws, -1)))
        kept += list(found[(density.room_at(found) > 0).all(axis=1)])
        if len(kept) >= draws:
            return np.array(kept[:draws])
        if len(kept) * _MOST_ROUNDS < draws * (attempt + 1):
            break
    density, generator = replace(density, jacobian=True), np.random.default_rng(seed)
    count = ISLANDS * math.ceil(max(draws, _PARTICLES) / ISLANDS)
    points = density.starts()[0] + _FIRST_SPREAD * generator.standard_normal(
        (count, density.moving.sum())
    )
    points = _spread_over_prior(density, points, generator).points
    return density.whole(density.constrain(points[:draws]))


def log_prior_mass(
    density: Density, inside: Array, generator: np.random.Generator
) -> tuple[float, float]:
    """Give the log prior probability of the conditions and its error, from points inside.

    Both are NaN where the region that meets the conditions is too hard to explore, or the prior
    is improper.
    """
    if density.improper:
        return np.nan, np.nan
    if not density.has_conditions:
        return 0.0, 0.0
    spread = _spread_over_prior(density, inside.copy(), generator, _MOST_MOVES_FOR_MASS)
    if spread.moves >= _MOST_MOVES_FOR_MASS:
        return np.nan, np.nan
    points = spread.points
    base = Proposal.fitted(points, Warp.fitted(points), degrees=5)
    target = partial(_log_prior, density)
    population = Population(base.draw(generator, len(points)), base.log_density, target, generator)
    if not population.anneal(lambda text: None):
        return np.nan, np.nan
    return log_integral(population.points, target, generator)


def _log_prior(density: Density, points: Array) -> Array:
    values = density.log_prior(points, jacobian=True)
    return np.where(density.allows(points), values, -np.inf) if density.has_conditions else values


def _spread_over_prior(
    density: Density, points: Array, generator: np.random.Generator, most_moves: float = math.inf
) -> Population:
    target = partial(_log_prior, density)
    valid = np.flatnonzero(np.isfinite(target(points)))
    if len(valid) < len(points) / 10:
        raise SpecError(
            "These priors leave next to nothing that meets the model's joint conditions, such as "
            "stationarity. Use other priors or a simpler form."
        )
    population = Population.settled(points[np.resize(valid, len(points))], target, generator)
    for _ in range(_MOST_SPREADINGS):
        before = population.points.std(axis=0)
        for _ in range(_ROUNDS_AT_ONCE):
            population.move()
            if population.moves >= most_moves:
                return population
        if (population.points.std(axis=0) < _LEAST_GROWTH * before).all():
            break
    return population
