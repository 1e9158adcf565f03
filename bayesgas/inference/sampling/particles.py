"""A population of draws, carried from one density to another by reweighting and moving it.

The population lives on islands that never exchange particles, so the islands' disagreement
measures the error. Moves are t-preconditioned Crank-Nicolson steps (Grumitt, Karamanis and Seljak,
2024): independent draws from a fitted Student t where that fits well, and short steps where it
does not. Each half of the islands moves by a t fitted to the other half. A particle that shaped
its own proposal would be drawn inwards, and the spread would come out too small.
"""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy

from bayesgas.inference.sampling.proposal import Proposal
from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.progress import bar
from bayesgas.support.types import Array, Index

ISLANDS = 8
# Each step of the temperature keeps this share of the effective sample.
_KEPT_SHARE, _MOST_STAGES = 0.6, 200
# Moves go on until nothing is correlated more than this with where they began: at the end, and
# on the way. Below the last bound, a population counts as mixed.
_FINAL_MEMORY, _PASSING_MEMORY, LARGEST_MEMORY = 0.15, 0.65, 0.3
_MOST_FINAL_MOVES, _MOST_PASSING_MOVES, _MOVES_A_FIT = 1500, 150, 2
_MOVES_A_WARP, _ACCEPTANCE = 20, 0.25

_LENGTHS = (0.4, 1.0, 1.5, 2.5)

type LogDensity = Callable[[Array], Array]


class Population:
    """Draws of `base`, island after island, on their way to `target`.

    Attributes
    ----------
    log_ratios
        Each island's estimate of the log of the target's integral over the base's.
    memory
        The largest correlation between the particles before the last moves and after them.
    """

    def __init__(
        self, points: Array, base: LogDensity, target: LogDensity, generator: np.random.Generator
    ) -> None:
        self.points, self._base, self._target, self._generator = points, base, target, generator
        self.heat, self.memory, self.stages, self.moves = 0.0, 1.0, 0, 0
        self.log_ratios, self._length = np.zeros(ISLANDS), 1.0
        self._values = self._evaluate(points)

    def anneal(
        self, show: Callable[[str], None], most_stages: int = _MOST_STAGES, least_moves: int = 0
    ) -> bool:
        """Raise the heat to one and move at least so often there; say whether that succeeded."""
        while self.heat < 1 and self.stages < most_stages and self._reweight():
            show(bar(int(100 * self.heat), 100, "per cent of the way to the posterior"))
            if self.heat < 1:
                self.move(_PASSING_MEMORY, _MOST_PASSING_MOVES)
            else:
                self.move(least=least_moves)
        return self.heat == 1

    def move(
        self, memory: float = _FINAL_MEMORY, most: int = _MOST_FINAL_MOVES, least: int = 0
    ) -> None:
        """Move until the particles have forgotten where they are now."""
        first = _unit_scores(np.column_stack([self.points, self._tempered(self._values)]))
        halves, done = np.array_split(np.arange(len(self.points)), 2), 0
        # Chance alone gives some correlation.
        memory = max(memory, 3.5 / math.sqrt(len(self.points)))
        warps = [Warp.fitted(self.points[other]) for other in halves[::-1]]
        while done < most:
            if done and done % _MOVES_A_WARP == 0:
                warps = [Warp.fitted(self.points[other]) for other in halves[::-1]]
            for own, other, warp in zip(halves, halves[::-1], warps, strict=True):
                self._move_half(own, Proposal.fitted(self.points[other], warp))
            done += _MOVES_A_FIT
            now = _unit_scores(np.column_stack([self.points, self._tempered(self._values)]))
            self.memory = float((first * now).sum(axis=0).max())
            if self.memory < memory and done >= least:
                break
        self.moves += done

    def _evaluate(self, points: Array) -> Array:
        """Give the log of the base and of the target, as two columns."""
        base = np.zeros(len(points)) if self.heat == 1 else self._base(points)
        values = np.column_stack([base, self._target(points)])
        return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, [0, -np.inf])

    def _tempered(self, values: Array) -> Array:
        return (1 - self.heat) * values[:, 0] + self.heat * values[:, 1]

    def _reweight(self) -> bool:
        """Raise the heat as far as the weights allow, and resample. Fail if an island dies out."""
        gaps = (self._values[:, 1] - self._values[:, 0]).reshape(ISLANDS, -1)
        if not np.isfinite(gaps).any(axis=1).all():
            return False
        alive = gaps[np.isfinite(gaps)] - gaps.max()

        def surplus(rise: float) -> float:
            weights = np.exp(rise * alive)
            return float(weights.sum() ** 2 / (weights @ weights) / len(alive) - _KEPT_SHARE)

        rise, size = 1 - self.heat, gaps.shape[1]
        if surplus(rise) >= 0:
            self.heat = 1.0
        else:
            rise = max(scipy.optimize.brentq(surplus, 0, rise, xtol=1e-14), 1e-14)
            self.heat += rise
        totals = scipy.special.logsumexp(rise * gaps, axis=1)
        self.log_ratios += totals - math.log(size)
        weights = np.exp(rise * gaps - totals[:, None])
        kept = np.concatenate(
            [n * size + resample(own, size, self._generator) for n, own in enumerate(weights)]
        )
        self.points, self._values, self.stages = (
            self.points[kept],
            self._values[kept],
            self.stages + 1,
        )
        return True

    def _move_half(self, own: Index, proposal: Proposal) -> None:
        generator, offsets = self._generator, proposal.standardised(self.points[own])
        heights = self._tempered(self._values[own]) - proposal.placed(offsets)[1]
        for _ in range(_MOVES_A_FIT):
            # Short steps among the long ones free a particle where the proposal is too thin.
            lengths = np.minimum(self._length * generator.choice(_LENGTHS, len(own)), 1)
            trial = proposal.step(generator, offsets, lengths)
            points, proposed = proposal.placed(trial)
            values = self._evaluate(points)
            new_heights = self._tempered(values) - proposed
            taken = -generator.exponential(size=len(own)) < new_heights - heights
            offsets[taken], heights[taken] = trial[taken], new_heights[taken]
            self.points[own[taken]], self._values[own[taken]] = points[taken], values[taken]
            self._length = min(self._length * math.exp(taken.mean() - _ACCEPTANCE), 1.0)

    @classmethod
    def settled(cls, points: Array, target: LogDensity, generator: np.random.Generator) -> Self:
        """Make a population that is only to be moved, under one density."""
        population = cls(points, lambda each: np.zeros(len(each)), target, generator)
        population.heat = 1.0
        return population


def resample(weights: Array, count: int, generator: np.random.Generator) -> Index:
    """Pick by weights that sum to one, in order. Evenly spaced picks add the least noise."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + generator.random()) / count)
    return np.minimum(picks, np.flatnonzero(weights)[-1])


def _unit_scores(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / (np.linalg.norm(centred, axis=0) + 1e-300))


def mean_of_logs(log_ratios: Array) -> tuple[float, float]:
    """Give the log of the islands' mean ratio, and its standard error."""
    mean = scipy.special.logsumexp(log_ratios) - math.log(len(log_ratios))
    return float(mean), float(log_ratios.std(ddof=1) / math.sqrt(len(log_ratios)))
