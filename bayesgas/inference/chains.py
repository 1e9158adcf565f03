"""Markov chains that advance together, so that each gradient call fills the lanes.

Each chain starts at a dispersed point of its own, and from there forks into branches that share
its warm-up and its draws. R-hat then compares the chains, as in nested R-hat (Margossian et al.,
2022): branches that have not forgotten their common start make the chains disagree. All branches
tune one step size and one mass matrix, in coordinates first whitened at the posterior's mode.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesgas.inference.convergence import judge_chains
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate, from_draws
from bayesgas.inference.nuts import Asking, Phase, Transition
from bayesgas.inference.search import find_peak
from bayesgas.support.progress import bar
from bayesgas.support.types import Array

# Chains start wider than the posterior, or R-hat could not tell that they have mixed.
_START_SPREAD = 2.0
# The acceptance target and tree depth. No step size removes the energy error of a jump, so a high
# target would shrink the steps without end.
_SMOOTH, _WITH_JUMPS = (0.85, 10), (0.55, 6)
_MOST_BRANCHES, _LEAST_WARM_UP = 4, 75
# Warm-up goes in rounds. The mass matrix is refitted when these shares of them are done.
_ROUNDS, _REFITS = 15, (0.27, 0.47, 0.67)
_DRAWS_AT_ONCE = 50
_JITTER = 0.1
_STATISTICS = {
    "diverging": bool,
    "energy": float,
    "lp": float,
    "tree_depth": np.uint64,
    "n_steps": np.uint64,
    "step_size": float,
    "reached_max_treedepth": bool,
}


@dataclass
class _Branch:
    """A run of NUTS with random numbers of its own, and what it has visited."""

    generator: np.random.Generator
    point: Phase
    visited: list[tuple[Phase, Transition]] = field(default_factory=list)
    # Below one while it is stuck where the common step is too long.
    caution: float = 1.0

    def run(self, count: int, step_size: float, depth: int, may_be_stuck: bool) -> Asking[None]:
        for _ in range(count):
            jitter = 1 + _JITTER * (2 * self.generator.random() - 1)
            move = Transition(step_size * jitter * self.caution, self.generator)
            self.point = yield from move.run(self.point, depth)
            self.visited.append((self.point, move))
            if not may_be_stuck:
                self.caution = 1.0
            else:
                self.caution = min(1.0, self.caution * (2 if move.acceptance > 0.05 else 1 / 3))


class _Ensemble:
    """All branches. A position z stands for the point ``centre + spread @ z``."""

    def __init__(self, density: Density, seed: int, chains: int, branches: int, depth: int) -> None:
        peak = find_peak(density)
        self._density, self._centre, self._spread = density, peak.point, peak.spread()
        self._depth, self.step_size = depth, len(peak.point) ** -0.25
        generator = np.random.default_rng(seed)
        starts = _START_SPREAD * generator.standard_normal((chains, len(peak.point)))
        while not (valid := np.isfinite(self._evaluate(starts)[0])).all():
            starts[~valid] /= 2
        points = self._phases(starts.repeat(branches, axis=0))
        self.branches = [
            _Branch(*pair) for pair in zip(generator.spawn(len(points)), points, strict=True)
        ]

    def advance(self, count: int, may_be_stuck: bool = False) -> None:
        """Make `count` transitions in every branch."""
        runs = [b.run(count, self.step_size, self._depth, may_be_stuck) for b in self.branches]
        asking = {run: next(run) for run in runs}
        while asking:
            values, gradients = self._evaluate(np.array(list(asking.values())))
            for run, *answer in zip(list(asking), values.tolist(), gradients, strict=True):
                try:
                    asking[run] = run.send(answer)  # type: ignore[arg-type]
                except StopIteration:
                    del asking[run]

    def warm_up(self, count: int, target: float, show: Callable[[str], None]) -> None:
        """Tune the step size and the mass matrix, and forget what was visited."""
        rounds, settled = min(_ROUNDS, count // 2), 0
        refits = [math.ceil(share * rounds) for share in _REFITS]
        for number, part in enumerate(np.array_split(np.arange(count), rounds), 1):
            show(bar(number - 1, rounds, "rounds of warm-up"))
            self.advance(len(part), may_be_stuck=number < refits[-1])
            latest = [move for b in self.branches for _, move in b.visited[-len(part) :]]
            rejected = 1 - np.mean([move.acceptance for move in latest])
            # The energy error, and with it the rejection rate, grows as the step size squared.
            change = np.clip((1 - target) / max(rejected, 1e-12), 0.1, 6)
            settled = settled + 1 if number > refits[-1] else 1
            self.step_size *= change ** (0.4 / settled)
            if number in refits:
                self._refit_metric(skip=len(part) if number == refits[0] else 0)
        for branch in self.branches:
            branch.visited.clear()

    def draws(self) -> Array:
        """Give each branch's visited points, on the density's own scale."""
        positions = np.array([[point.position for point, _ in b.visited] for b in self.branches])
        return self._centre + positions @ self._spread.T

    def _evaluate(self, positions: Array) -> tuple[Array, Array]:
        found = self._density.heights(self._centre + positions @ self._spread.T, gradient=True)
        return found.values, found.gradients @ self._spread

    def _phases(self, positions: Array) -> list[Phase]:
        parts = zip(positions, *self._evaluate(positions), strict=True)
        return [Phase(z, 0 * z, value, gradient, -value) for z, value, gradient in parts]

    def _refit_metric(self, skip: int) -> None:
        """Change coordinates so that positions and gradients have the same covariance.

        That whitens a normal exactly, from few draws, and it is a compromise for other shapes.
        """
        points = [point for branch in self.branches for point, _ in branch.visited[skip:]]
        size = len(self._centre)
        if len(points) < 10:
            return
        ridge = np.eye(size) * (size + 5) / len(points) / 4
        of_positions, of_gradients = (
            np.cov(part, rowvar=False) + ridge
            for part in ([p.position for p in points], [p.gradient for p in points])
        )
        root = np.linalg.cholesky(of_positions)
        values, vectors = np.linalg.eigh(root.T @ of_gradients @ root)
        change = root @ vectors * np.maximum(values, 1e-12) ** -0.25
        self._spread = self._spread @ change
        moved = np.linalg.solve(change, np.array([b.point.position for b in self.branches]).T).T
        for branch, point in zip(self.branches, self._phases(moved), strict=True):
            branch.point, branch.visited = point, []


def sample(
    density: Density,
    seed: int,
    show: Callable[[str], None],
    draws: int = 750,
    tune: int = 300,
    chains: int = 4,
    target_accept: float | None = None,
) -> Estimate:
    """Draw from the posterior by NUTS, and judge the chains."""
    usual_accept, depth = _WITH_JUMPS if density.filter.dynamics.traits.jumps else _SMOOTH
    branches = min(max(tune // _LEAST_WARM_UP, 1), _MOST_BRANCHES)
    ensemble, each = _Ensemble(density, seed, chains, branches, depth), math.ceil(draws / branches)
    ensemble.warm_up(tune // branches, target_accept or usual_accept, show)
    for done in range(0, each, _DRAWS_AT_ONCE):
        show(bar(done * branches, draws, "draws a chain"))
        ensemble.advance(min(_DRAWS_AT_ONCE, each - done))

    def by_chain(values: Array) -> Array:
        return values.reshape(chains, branches * each, -1)[:, :draws]

    table = [
        (
            move.diverging,
            point.energy,
            point.value,
            move.depth,
            move.steps,
            move.step_size,
            move.reached_limit,
        )
        for branch in ensemble.branches
        for point, move in branch.visited
    ]
    columns = np.moveaxis(by_chain(np.array(table)), -1, 0)
    stats = {
        n: part.astype(kind) for (n, kind), part in zip(_STATISTICS.items(), columns, strict=True)
    }
    parameters = density.constrain(by_chain(ensemble.draws()))
    diagnostics, failures = judge_chains(parameters, stats["diverging"], density.labels)
    return from_draws(
        "mcmc", parameters, sample_stats=stats, diagnostics=diagnostics, failures=failures
    )
