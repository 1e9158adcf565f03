"""A posterior and its evidence by tempered sequential Monte Carlo, from values alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesgas.errors import DataError
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate, from_draws
from bayesgas.inference.optimisation.search import find_peak
from bayesgas.inference.sampling.convergence import judge_islands
from bayesgas.inference.sampling.evidence import log_integral
from bayesgas.inference.sampling.particles import ISLANDS, LARGEST_MEMORY, Population, mean_of_logs
from bayesgas.inference.sampling.proposal import Proposal
from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.types import Array

_DRAWS, _DRAWS_AN_UNKNOWN, _FEWEST_DRAWS = 2000, 70, 25 * ISLANDS
_BASE_DEGREES = 7
# A long tail fills more slowly than the particles forget where they were. With fewer last moves,
# it varies from run to run by more than the reported errors show.
_LEAST_MOVES = 12
# If the checks fail after the last moves, it moves on so many times.
_MORE_ROUNDS = 6
_LARGEST_EVIDENCE_ERROR = 0.5
# Beyond this many stages, learning from new days costs as much as starting afresh.
_MOST_LEARNING_STAGES = 12
_NO_EVIDENCE = (
    "There is no log_evidence: the share of the prior that meets the model's joint conditions "
    "could not be measured. The draws do not depend on it."
)


def sample(
    density: Density, seed: int, show: Callable[[str], None], draws: int | None = None
) -> Estimate:
    """Temper from a heavy-tailed Laplace approximation to the posterior."""
    generator, peak = np.random.default_rng(seed), find_peak(density)
    base = Proposal(Warp.none(len(peak.point)), peak.point, peak.spread(), _BASE_DEGREES)
    draws = draws or max(_DRAWS, _DRAWS_AN_UNKNOWN * len(peak.point))
    # Fewer particles could not shape a proposal.
    count = ISLANDS * math.ceil(max(draws, _FEWEST_DRAWS, 8 * len(peak.point)) / ISLANDS)
    target = partial(_log_posterior, density)
    population = Population(base.draw(generator, count), base.log_density, target, generator)
    if not population.anneal(show, least_moves=_LEAST_MOVES):
        raise DataError(
            "Sequential Monte Carlo could not reach the posterior: nearly all proposals break the "
            "model's conditions. Use a simpler model, tighter priors or more draws."
        )
    from bayesgas.inference.sampling.prior_draws import log_prior_mass  # PyMC is slow to load

    mass, error = log_prior_mass(density, population.points, generator)
    found = _with_evidence(_finished(density, population), density, population, mass, error, seed)
    is_explained = "log_evidence" in found.diagnostics or density.improper
    return found if is_explained else replace(found, notes=(*found.notes, _NO_EVIDENCE))


def learn(
    old: Density, before: Estimate, density: Density, seed: int, show: Callable[[str], None]
) -> Estimate | None:
    """Carry the draws of one posterior to another, whose data go further; None if that fails."""
    generator, whole = np.random.default_rng(seed), before.likelihood_draws
    whole = whole[: len(whole) - len(whole) % ISLANDS]

    def base(points: Array) -> Array:
        # The two densities have different targets, and so different unconstrained scales.
        earlier = old.unconstrain(density.constrain(points))
        with np.errstate(invalid="ignore"):
            change = _log_volume(density, points) - _log_volume(old, earlier)
            return _log_posterior(old, earlier) + change

    if len(whole) < max(_FEWEST_DRAWS, 8 * int(density.moving.sum())):
        return None
    target = partial(_log_posterior, density)
    population = Population(density.points_of(whole), base, target, generator)
    if not population.anneal(show, _MOST_LEARNING_STAGES):
        return None
    found = _finished(density, population)
    # The share of the prior that joint conditions leave is too dear to measure on every day.
    if "log_evidence" in before.diagnostics and not density.has_conditions:
        found = _with_evidence(found, density, population, 0.0, 0.0, seed)
    return None if found.failures else found


def _log_posterior(density: Density, points: Array) -> Array:
    return density.heights(points).values


def _log_volume(density: Density, points: Array) -> Array:
    return density.log_prior(points, True) - density.log_prior(points, False)


def _finished(density: Density, population: Population) -> Estimate:
    """Move on until the checks pass, within a bound."""
    for _ in range(_MORE_ROUNDS):
        found = _judged(density, population)
        if not found.failures or population.memory > LARGEST_MEMORY:
            return found
        population.move()
    return _judged(density, population)


def _with_evidence(
    found: Estimate,
    density: Density,
    population: Population,
    log_mass: float,
    mass_error: float,
    seed: int,
) -> Estimate:
    """Add the log evidence, under the prior divided by the mass that the conditions leave it."""
    if not math.isfinite(log_mass):
        return found
    generator = np.random.default_rng([seed, 3])
    value, error = log_integral(population.points, partial(_log_posterior, density), generator)
    error = math.hypot(error, mass_error)
    evidence = {"log_evidence": value - log_mass, "log_evidence_error": error}
    failures = found.failures or _judge_evidence(error)
    return replace(found, diagnostics=found.diagnostics | evidence, failures=failures)


def _judge_evidence(error: float) -> tuple[str, ...]:
    if error <= _LARGEST_EVIDENCE_ERROR:
        return ()
    return (
        f"The islands of particles disagree about the evidence (an error of {error:.2f} in its "
        f"log; at most {_LARGEST_EVIDENCE_ERROR} is wanted). Raise draws.",
    )


def _judged(density: Density, population: Population) -> Estimate:
    """Check the islands as chains: relatives sit side by side, like successive draws."""
    values = density.constrain(population.points).reshape(ISLANDS, -1, len(density.moving))
    diagnostics, failures = judge_islands(values[..., density.moving], density.free_labels)
    diagnostics |= {
        "memory": population.memory,
        "stages": population.stages,
        "moves": population.moves,
    }
    if not population.memory <= LARGEST_MEMORY:
        failures += (
            f"The particles did not mix: after the last moves they still have a correlation of "
            f"{population.memory:.2f} with where they were (at most {LARGEST_MEMORY} is wanted). "
            "Use a simpler model or tighter priors.",
        )
    failures += _judge_evidence(mean_of_logs(population.log_ratios)[1])
    return from_draws("smc", density, values, diagnostics=diagnostics, failures=failures)
