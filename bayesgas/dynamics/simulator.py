"""Simulates many futures in batches, keeping only what is asked of each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesgas.dynamics.filter import Filter
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array, Index

_PATHS_PER_BATCH, _FEWEST_PER_BATCH, _STATE_PER_BATCH = 1000, 50, 2_000_000
_POOLED, _SHARED, _ORDER = range(3)


@dataclass(frozen=True)
class Simulator:
    """Paths with one day for each row of regressors, which may have no columns.

    Results depend on the seed, never on the number of cores.
    """

    filter: Filter
    regressors: Array
    seed: int
    # Innovations to resample, one a row, in place of the model's own distribution.
    residuals: Array | None = None

    @property
    def steps(self) -> int:
        """Count the days."""
        return len(self.regressors)

    def pooled[R](
        self, positions: Array, paths: int, quantity: str, keep: Callable[[Array], R]
    ) -> list[R]:
        """Simulate paths that take the positions in turn; give what is kept of each batch."""
        return self.numbered(positions, paths, quantity, lambda _, batch: keep(batch))

    def numbered[R](
        self, positions: Array, paths: int, quantity: str, keep: Callable[[int, Array], R]
    ) -> list[R]:
        """Do `pooled`, and give `keep` the number of each batch's first path too."""
        check_simulation_size(paths, self.steps, self.filter.k)
        order = self.order(len(positions))
        size = min(
            _PATHS_PER_BATCH, max(_FEWEST_PER_BATCH, _STATE_PER_BATCH // self.filter.state.size)
        )

        def batch(first: int) -> R:
            generator = np.random.default_rng([self.seed, _POOLED, first])
            which = order[np.arange(first, min(first + size, paths)) % len(order)]
            noise = self.filter.noise(generator, len(which), self.steps)
            return keep(first, self._simulate(positions, which, noise, quantity))

        return thread_map(batch, range(0, paths, size))

    def at_each(
        self, positions: Array, paths: int, quantity: str, statistic: Callable[[Array], Array]
    ) -> Array:
        """Give a statistic of the paths from each of many positions.

        All share their random numbers, so the simulation error cancels between them and the
        parameters' effect remains.
        """
        noise = self.filter.noise(np.random.default_rng([self.seed, _SHARED]), paths, self.steps)
        which = np.zeros(paths, np.int64)

        def at(position: Array) -> Array:
            return statistic(self._simulate(position[None], which, noise, quantity))

        return np.array(thread_map(at, positions))

    def _simulate(self, positions: Array, which: Index, noise: Array, quantity: str) -> Array:
        return self.filter.simulate(
            positions, which, noise, self.regressors, quantity, self.residuals
        )

    def order(self, count: int) -> np.ndarray:
        """Give the order in which paths take the positions: shuffled, as chains are correlated."""
        return np.random.default_rng([self.seed, _ORDER]).permutation(count)


def warn_of_lost_paths(lost: int, paths: int, consequence: str) -> None:
    """Say how many simulated paths had no valid covariance matrix by their end."""
    if lost:
        warn(
            f"{lost} of {paths} simulated paths reached a covariance matrix that is not positive "
            "definite, or a parameter out of its range, which these parameters allow after extreme "
            f"shocks. {consequence}",
            ConvergenceWarning,
        )


def simulate_returns(simulator: Simulator, positions: Array, paths: int) -> Array:
    """Simulate returns of shape (paths, steps, series)."""
    check_simulation_size(paths, simulator.steps, simulator.filter.k, simulator.filter.k)
    returns = np.concatenate(simulator.pooled(positions, paths, "returns", lambda batch: batch))
    lost = int((~np.isfinite(returns[:, -1]).all(axis=1)).sum())
    warn_of_lost_paths(lost, paths, "They are NaN from that day on.")
    return returns


def expected_returns(simulator: Simulator, positions: Array, paths: int) -> Array:
    """Give the mean return by day and series, over the positions. The first day's is exact."""
    filter_ = simulator.filter
    means = filter_.expect(positions, simulator.regressors, "mean").mean(axis=0)
    if filter_.dynamics.traits.simulated_mean and simulator.steps > 1:
        sums = simulator.pooled(positions, paths, "mean", lambda batch: batch.sum(axis=0))
        means[1:] = np.sum(sums, axis=0)[1:] / paths
    return np.asarray(means)
