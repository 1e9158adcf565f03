"""Markov chains that advance together, so that each gradient call fills the lanes.

Each chain starts at a dispersed point of its own, and from there forks into branches that share
its warm-up and its draws. R-hat then compares the chains, as in nested R-hat (Margossian et al.,
2022): branches that have not forgotten their common start make the chains disagree. All branches
tune one step size and one mass matrix, in coordinates first whitened at the posterior's mode,
and then warped and whitened again from the warm-up's draws.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesgas.inference.densities.density import Density
from bayesgas.inference.optimisation.search import find_peak
from bayesgas.inference.sampling.nuts import Asking, Phase, Transition
from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.progress import bar
from bayesgas.support.types import Array

# Chains start wider than the posterior, or R-hat could not tell that they have mixed.
_START_SPREAD = 2.0
# Warm-up goes in rounds. The mass matrix is refitted when these shares of them are done.
_ROUNDS, _REFITS = 15, (0.27, 0.47, 0.67)
_JITTER = 0.1
_FEWEST_FOR_WARP = 150
_RETUNING_ROUNDS, _LEAST_SHORTENING = 4, 0.75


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


class Chains:
    """All branches. A position z stands for the warp of ``centre + spread @ z``."""

    def __init__(self, density: Density, seed: int, chains: int, branches: int, depth: int) -> None:
        peak = find_peak(density)
        self._density, self._centre, self._spread = density, peak.point, peak.spread()
        self._warp, self.gradients = Warp.none(len(peak.point)), 0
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
        """Tune the step size and the coordinates, and forget what was visited."""
        rounds, settled = min(_ROUNDS, count // 2), 0
        refits = [math.ceil(share * rounds) for share in _REFITS]
        for number, part in enumerate(np.array_split(np.arange(count), rounds), 1):
            show(bar(number - 1, rounds, "rounds of warm-up"))
            self.advance(len(part), may_be_stuck=number < refits[-1])
            settled = settled + 1 if number > refits[-1] else 1
            self._adjust_step(len(part), target, settled)
            if number in refits:
                self._refit(skip=len(part) if number == refits[0] else 0)
        self._forget()

    def retune(self, count: int, target: float) -> None:
        """Refit the coordinates to all that was drawn, and shorten the step; then forget those."""
        step_size = self.step_size
        self._refit(skip=0)
        for settled in range(1, _RETUNING_ROUNDS + 1):
            self.advance(count)
            self._adjust_step(count, target, settled)
        self.step_size = min(self.step_size, _LEAST_SHORTENING * step_size)
        self._forget()

    def _adjust_step(self, count: int, target: float, settled: int) -> None:
        latest = [move for branch in self.branches for _, move in branch.visited[-count:]]
        rejected = 1 - np.mean([move.acceptance for move in latest])
        # The energy error, and with it the rejection rate, grows as the step size squared.
        change = np.clip((1 - target) / max(rejected, 1e-12), 0.1, 6)
        self.step_size *= change ** (0.4 / settled)

    def _forget(self) -> None:
        for branch in self.branches:
            branch.visited.clear()

    def draws(self) -> Array:
        """Give each branch's visited points, on the density's own scale."""
        positions = np.array([[point.position for point, _ in b.visited] for b in self.branches])
        return self._warp.apply(self._centre + positions @ self._spread.T)[0]

    def _evaluate(self, positions: Array) -> tuple[Array, Array]:
        points, slopes, bends = self._warp.apply(self._centre + positions @ self._spread.T)
        self.gradients += len(points)
        values, gradients, _ = self._density.heights(points, gradient=True)
        return values + np.log(slopes).sum(axis=1), (gradients * slopes + bends) @ self._spread

    def _phases(self, positions: Array) -> list[Phase]:
        parts = zip(positions, *self._evaluate(positions), strict=True)
        return [Phase(z, 0 * z, value, gradient, -value) for z, value, gradient in parts]

    def _refit(self, skip: int) -> None:
        """Choose a warp, and then axes in which positions and gradients have the same covariance.

        That whitens a normal exactly, from few draws, and it is a compromise for other shapes.
        """
        phases = [point for branch in self.branches for point, _ in branch.visited[skip:]]
        if len(phases) < 10:
            return
        positions = np.array([p.position for p in phases + [b.point for b in self.branches]])
        points, old_slopes, old_bends = self._warp.apply(self._centre + positions @ self._spread.T)
        gradients = np.array([p.gradient for p in phases + [b.point for b in self.branches]])
        gradients = (gradients @ np.linalg.inv(self._spread) - old_bends) / old_slopes
        if len(phases) >= _FEWEST_FOR_WARP:
            self._warp = Warp.fitted(points)
        warped = self._warp.undo(points)
        _, slopes, bends = self._warp.apply(warped)
        # The old axes, in the new coordinates, are what few draws are shrunk towards.
        axes = np.median(old_slopes / slopes, axis=0)[:, None] * self._spread
        self._centre, size = warped.mean(axis=0), len(axes)
        ridge = np.eye(size) * (size + 5) / len(phases) / 4
        of_positions = np.cov(np.linalg.solve(axes, warped.T)) + ridge
        of_gradients = np.cov(((gradients * slopes + bends) @ axes).T) + ridge
        root = np.linalg.cholesky(of_positions)
        values, vectors = np.linalg.eigh(root.T @ of_gradients @ root)
        self._spread = axes @ root @ vectors * np.maximum(values, 1e-12) ** -0.25
        moved = np.linalg.solve(self._spread, (warped[len(phases) :] - self._centre).T).T
        # Beside a wall, rounding may carry a point across. It then takes another's place.
        arrived = self._phases(moved)
        stand_in = max(arrived, key=lambda point: point.value)
        for branch, point in zip(self.branches, arrived, strict=True):
            branch.point, branch.visited = point if math.isfinite(point.value) else stand_in, []
