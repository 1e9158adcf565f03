"""A posterior by NUTS: warm up, draw, judge, and within a bound try harder if that fails."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.search import wall
from bayesgas.inference.sampling.chains import Chains
from bayesgas.inference.sampling.convergence import STATISTICS, judged_draws
from bayesgas.inference.sampling.particles import LARGEST_MEMORY, Population
from bayesgas.support.progress import bar
from bayesgas.support.types import Array

# The acceptance target and tree depth. No step size removes the energy error of a jump, so a high
# target would shrink the steps without end.
_SMOOTH, _WITH_JUMPS = (0.85, 10), (0.55, 6)
_MOST_BRANCHES, _LEAST_WARM_UP = 4, 75
_DRAWS_AT_ONCE, _RETUNING_DRAWS = 50, 8
_DRAWS = 750
# After a divergence the sampler takes the next of these targets. After too few effective draws it
# doubles them, up to a multiple.
_HIGHER_TARGETS, _MOST_GROWTH = (0.95, 0.985, 0.995), 8
# It gives up where more than this share diverges, which marks a wall, or after so many gradients.
_HOPELESS_SHARE, _MOST_GRADIENTS = 0.1, 1_500_000
_METROPOLIS_ROUNDS = 3


def sample(
    density: Density,
    seed: int,
    show: Callable[[str], None],
    draws: int | None = None,
    tune: int = 300,
    chains: int = 4,
    target_accept: float | None = None,
) -> Estimate:
    """Draw from the posterior. Only what the caller leaves open is changed to pass the checks."""
    jumps = density.filter.dynamics.traits.jumps
    usual, depth = _WITH_JUMPS if jumps else _SMOOTH
    branches = min(max(tune // _LEAST_WARM_UP, 1), _MOST_BRANCHES)
    sampler = Chains(density, seed, chains, branches, depth)
    target, wanted = target_accept or usual, draws or _DRAWS
    sampler.warm_up(tune // branches, target, show)
    higher = [] if target_accept or jumps else list(_HIGHER_TARGETS)
    most_draws, discarded = draws or (1 if jumps else _MOST_GROWTH) * _DRAWS, 0
    while True:
        _draw(sampler, math.ceil(wanted / branches), show)
        found = _judged(sampler, density, chains, wanted)
        diverged = int(found.diagnostics["divergences"])
        if sampler.gradients > _MOST_GRADIENTS or diverged > _HOPELESS_SHARE * chains * wanted:
            break
        if diverged and higher and not _met_wall(sampler):
            target, discarded = higher.pop(0), discarded + diverged
            sampler.retune(_RETUNING_DRAWS, target)
        elif len(found.failures) > bool(diverged) and wanted < most_draws:
            wanted *= 2
        else:
            break
    notes = list(found.notes)
    if discarded:
        notes.append(
            f"An earlier run had {discarded} divergent transitions. It was discarded, and the "
            f"sampler retuned itself to target_accept={target}."
        )
    if diverged and len(found.failures) == 1 and not (target_accept or jumps):
        points = _by_chain(sampler.draws(), chains, wanted)
        if moved := _moved_without_gradients(found, points, density, seed):
            found = moved
            place = f", {wall(density.filter.k)}" if _met_wall(sampler) else ""
            notes.append(
                f"{diverged} of {chains * wanted} transitions of NUTS diverged{place}. So every "
                "draw was moved on by Metropolis steps, which need no gradient, until it had "
                "forgotten where NUTS left it. R-hat and the effective sample sizes are of the "
                "moved draws; sample_stats keeps NUTS's record."
            )
    if wanted > (draws or _DRAWS):
        notes.append(f"The chains mixed slowly, so the sampler went on to {wanted} draws a chain.")
    return replace(found, notes=tuple(notes))


def _met_wall(sampler: Chains) -> bool:
    return any(move.met_wall for branch in sampler.branches for _, move in branch.visited)


def _draw(sampler: Chains, each: int, show: Callable[[str], None]) -> None:
    """Go on until every branch has so many draws."""
    for done in range(len(sampler.branches[0].visited), each, _DRAWS_AT_ONCE):
        show(bar(done, each, "draws a branch"))
        sampler.advance(min(_DRAWS_AT_ONCE, each - done))


def _judged(sampler: Chains, density: Density, chains: int, draws: int) -> Estimate:
    table = [
        (
            move.diverging,
            at.energy,
            at.value,
            move.acceptance,
            move.depth,
            move.steps,
            move.step_size,
            move.reached_limit,
        )
        for branch in sampler.branches
        for at, move in branch.visited
    ]
    columns = np.moveaxis(_by_chain(np.array(table), chains, draws), -1, 0)
    stats = {
        n: part.astype(kind) for (n, kind), part in zip(STATISTICS.items(), columns, strict=True)
    }
    values = density.constrain(_by_chain(sampler.draws(), chains, draws))
    return judged_draws(density, values, stats)


def _by_chain(values: Array, chains: int, draws: int) -> Array:
    return values.reshape(chains, -1, values.shape[-1])[:, :draws]


def _moved_without_gradients(
    nuts: Estimate, points: Array, density: Density, seed: int
) -> Estimate | None:
    """Carry each draw on as a Metropolis chain of its own; None if those do not mix."""
    flat, generator = points.reshape(-1, points.shape[-1]).copy(), np.random.default_rng([seed, 2])
    population = Population.settled(flat, lambda each: density.heights(each).values, generator)
    for _ in range(_METROPOLIS_ROUNDS):
        population.move()
        if population.memory > LARGEST_MEMORY:
            return None
    values = density.constrain(population.points.reshape(points.shape))
    heights = density.heights(population.points).values.reshape(points.shape[:2])
    # The moved draws came by no trajectory, so only the other checks apply to them.
    moved = judged_draws(density, values, nuts.sample_stats | {"diverging": np.zeros(0, bool)})
    return replace(
        moved,
        sample_stats=nuts.sample_stats | {"lp": heights},
        diagnostics=moved.diagnostics | {"divergences": nuts.diagnostics["divergences"]},
    )
