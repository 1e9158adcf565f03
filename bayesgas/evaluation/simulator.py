"""Simulates many futures in blocks, keeping only what is asked of each."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import ConvergenceWarning
from bayesgas.limits import check_simulation_size
from bayesgas.threads import thread_map

_PATHS_PER_BLOCK, _FEWEST_PER_BLOCK, _STATE_PER_BLOCK = 1000, 50, 2_000_000
_POOLED, _SHARED, _ORDER = range(3)


@dataclass(frozen=True)
class Simulator:
    """Paths with one day for each row of regressors, which may have no columns.

    Results depend on the seed, never on the number of cores.
    """

    filter: Filter
    regressors: Array
    seed: int

    @property
    def steps(self) -> int:
        """Count the days."""
        return len(self.regressors)

    def pooled[R](
        self, positions: Array, paths: int, record: str, keep: Callable[[Array], R]
    ) -> list[R]:
        """Simulate paths that take the positions in turn; give what is kept of each block."""
        check_simulation_size(paths, self.steps, self.filter.k)
        order = self.order(len(positions))
        size = min(
            _PATHS_PER_BLOCK, max(_FEWEST_PER_BLOCK, _STATE_PER_BLOCK // self.filter.state.size)
        )

        def block(first: int) -> R:
            generator = np.random.default_rng([self.seed, _POOLED, first])
            which = order[np.arange(first, min(first + size, paths)) % len(order)]
            noise = self.filter.noise(generator, len(which), self.steps)
            return keep(self.filter.simulate(positions, which, noise, self.regressors, record))

        return thread_map(block, range(0, paths, size))

    def shifts(
        self,
        positions: Array,
        reference: Array,
        paths: int,
        record: str,
        statistic: Callable[[Array], Array],
    ) -> Array:
        """Give a statistic at many positions, less its value at the reference.

        All share their random numbers, so the simulation error cancels and the parameters'
        effect remains.
        """
        noise = self.filter.noise(np.random.default_rng([self.seed, _SHARED]), paths, self.steps)
        which = np.zeros(paths, np.int64)

        def at(position: Array) -> Array:
            return statistic(
                self.filter.simulate(position[None], which, noise, self.regressors, record)
            )

        return np.array(thread_map(at, positions)) - at(reference)

    def order(self, count: int) -> np.ndarray:
        """Give the order in which paths take the positions: shuffled, as chains are correlated."""
        return np.random.default_rng([self.seed, _ORDER]).permutation(count)


def warn_of_lost_paths(lost: int, paths: int, consequence: str) -> None:
    """Say how many simulated paths had no valid covariance matrix by their end."""
    if lost:
        warnings.warn(
            f"{lost} of {paths} simulated paths reached a covariance matrix that is not positive "
            f"definite, which these parameters allow after extreme shocks. {consequence}",
            ConvergenceWarning,
            stacklevel=4,
        )


def simulate_returns(simulator: Simulator, positions: Array, paths: int) -> Array:
    """Simulate returns of shape (paths, steps, series)."""
    check_simulation_size(paths, simulator.steps, simulator.filter.k, simulator.filter.k)
    returns = np.concatenate(simulator.pooled(positions, paths, "returns", lambda block: block))
    lost = int((~np.isfinite(returns[:, -1]).all(axis=1)).sum())
    warn_of_lost_paths(lost, paths, "They are NaN from that day on.")
    return returns
