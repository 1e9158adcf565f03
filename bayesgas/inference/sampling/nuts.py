"""One transition of the No-U-Turn sampler, with multinomial draws (Betancourt, 2017).

A trajectory doubles, forwards or backwards at random, until its ends approach each other. The
mass matrix is the identity. The code is a generator: it yields each position whose density it
needs, and is sent the value and the gradient, so that many runs can share one call in lanes.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from bayesgas.support.types import Array

# A rise in energy beyond this means that the integrator has lost the trajectory.
_DIVERGENCE = 1000.0

type Asking[R] = Generator[Array, tuple[float, Array], R]


class Phase(NamedTuple):
    """A point of a trajectory."""

    position: Array
    momentum: Array
    value: float
    gradient: Array
    energy: float


class _Tree(NamedTuple):
    """A stretch of trajectory, from the end that was built first to the other."""

    near: Phase
    far: Phase
    momenta: Array
    log_weight: float
    chosen: Phase


class Transition:
    """One draw. After `run`, its attributes say how it went."""

    def __init__(self, step_size: float, generator: np.random.Generator) -> None:
        self.step_size, self._generator = step_size, generator
        self.depth = self.steps = 0
        self.diverging = self.reached_limit = self.met_wall = False
        self._accepted = self._energy = 0.0

    @property
    def acceptance(self) -> float:
        """Give the mean Metropolis probability over the trajectory."""
        return self._accepted / self.steps

    def run(self, start: Phase, most_depth: int) -> Asking[Phase]:
        """Move on from a point."""
        momentum = self._generator.standard_normal(len(start.position))
        self._energy = float(0.5 * momentum.dot(momentum) - start.value)
        start = Phase(start.position, momentum, start.value, start.gradient, self._energy)
        tree, step = _Tree(start, start, momentum, 0.0, start), self.step_size
        while self.depth < most_depth:
            if self._generator.random() < 0.5:
                tree, step = _Tree(tree.far, tree.near, *tree[2:]), -step
            added = yield from self._build(tree.far, step, self.depth)
            if added is None:
                return tree.chosen
            self.depth += 1
            # Favouring the new half moves further, and leaves the target unchanged.
            tree, turned = self._join(tree, added, favour_new=True)
            if turned:
                return tree.chosen
        self.reached_limit = True
        return tree.chosen

    def _build(self, start: Phase, step: float, depth: int) -> Asking[_Tree | None]:
        """Take 2 ** depth leapfrog steps; give None if they diverge or turn back."""
        if depth:
            first = yield from self._build(start, step, depth - 1)
            second = first and (yield from self._build(first.far, step, depth - 1))
            if first is None or second is None:
                return None
            tree, turned = self._join(first, second, favour_new=False)
            return None if turned else tree
        momentum = start.momentum + 0.5 * step * start.gradient
        position = start.position + step * momentum
        value, gradient = yield position
        momentum += 0.5 * step * gradient
        end = Phase(
            position, momentum, value, gradient, 0.5 * float(momentum.dot(momentum)) - value
        )
        self.steps += 1
        if not (rise := end.energy - self._energy) < _DIVERGENCE:
            self.diverging, self.met_wall = True, value == -math.inf
            return None
        self._accepted += math.exp(-rise) if rise > 0 else 1.0
        return _Tree(end, end, momentum, -rise, end)

    def _join(self, old: _Tree, new: _Tree, favour_new: bool) -> tuple[_Tree, bool]:
        """Join two stretches, and say whether the whole, or a half and one more step, turns."""
        gap = new.log_weight - old.log_weight
        log_weight = max(old.log_weight, new.log_weight) + math.log1p(math.exp(-abs(gap)))
        log_chance = min(gap, 0.0) if favour_new else new.log_weight - log_weight
        chosen = new.chosen if self._generator.random() < math.exp(log_chance) else old.chosen
        momenta = old.momenta + new.momenta
        turned = _turns(momenta, old.near, new.far)
        if not turned and old.near is not old.far:
            turned = _turns(old.momenta + new.near.momentum, old.near, new.near) or _turns(
                new.momenta + old.far.momentum, old.far, new.far
            )
        return _Tree(old.near, new.far, momenta, log_weight, chosen), turned


def _turns(momenta: Array, first: Phase, last: Phase) -> bool:
    return bool(momenta.dot(first.momentum) <= 0 or momenta.dot(last.momentum) <= 0)
