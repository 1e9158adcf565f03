"""Simulates many futures in batches, keeping only what is asked of each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesgas.dynamics.filter import Filter, Portfolio, Quantity
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array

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
        self, positions: Array, paths: int, quantity: Quantity, keep: Callable[[Array], R]
    ) -> list[R]:
        """Simulate paths that take the positions in turn; give what is kept of each batch."""
        check_simulation_size(paths, self.steps, self.filter.k)
        order = self.order(len(positions))
        size = min(
            _PATHS_PER_BATCH, max(_FEWEST_PER_BATCH, _STATE_PER_BATCH // self.filter.state.size)
        )

        def batch(first: int) -> R:
            generator = np.random.default_rng([self.seed, _POOLED, first])
            which = order[np.arange(first, min(first + size, paths)) % len(order)]
            noise = self.filter.noise(generator, len(which), self.steps)
            return keep(
                self.filter.simulate(
                    positions, which, noise, self.regressors, quantity, self.residuals
                )
            )

        return thread_map(batch, range(0, paths, size))

    def shifts(
        self,
        positions: Array,
        reference: Array,
        paths: int,
        quantity: Quantity,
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
                self.filter.simulate(
                    position[None], which, noise, self.regressors, quantity, self.residuals
                )
            )

        return np.array(thread_map(at, positions)) - at(reference)

    def order(self, count: int) -> np.ndarray:
        """Give the order in which paths take the positions: shuffled, as chains are correlated."""
        return np.random.default_rng([self.seed, _ORDER]).permutation(count)

    def losses(self, positions: Array, paths: int, portfolio: Portfolio) -> Array:
        """Simulate a portfolio's losses, by path and day."""
        return np.concatenate(self.pooled(positions, paths, portfolio, np.asarray))


def warn_of_lost_paths(lost: int, paths: int, consequence: str) -> None:
    """Say how many simulated paths had no valid covariance matrix by their end."""
    if lost:
        warn(
            f"{lost} of {paths} simulated paths reached a covariance matrix that is not positive "
            f"definite, which these parameters allow after extreme shocks. {consequence}",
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
