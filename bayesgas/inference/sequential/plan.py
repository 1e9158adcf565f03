"""Where each margin and pair of a sequential model belongs in the whole."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.pairs import Pair
from bayesgas.dynamics.sequential import Sequential
from bayesgas.inference.density import Density
from bayesgas.inference.sequential.blocks import PairTask, margin_density


class Plan:
    """Blocks are numbered in the order of estimation: margins, each stage's pairs, then nu.

    Series are numbered by their place in the model's order.
    """

    def __init__(self, density: Density) -> None:
        joint = density.filter
        assert isinstance(joint.dynamics, Sequential)
        self.density, self.dynamics, self.k = density, joint.dynamics, joint.k
        self.margin = joint.of(self.dynamics.margin, 1)
        self.full = joint.of(Pair(self.dynamics.pairs, False), 2)
        self._searched = joint.of(Pair(self.dynamics.pairs, self.dynamics.pair_targeting), 2)
        self._targets = joint.targets.unpack(density.targets)
        self.has_tails = bool(self.dynamics.innovation.parameters())

    def margin_density(self, series: int) -> Density:
        """Give one margin's likelihood."""
        return margin_density(self.margin, self.density.rows, self.k, self.dynamics.order[series])

    def task(self, earlier: int, later: int) -> PairTask:
        """Give one pair's task."""
        number = pair_number(earlier, later)
        start = {name: self._targets[name][[number]] for name in ("first", "falls")}
        return PairTask(self.full, self._searched, self.dynamics.selection == "sic", start)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Give each pair's earlier and later series, in the order of estimation."""
        return ((i, j) for i in range(self.k) for j in range(i + 1, self.k))

    @cached_property
    def places(self) -> list[NDArray[np.intp]]:
        """Give where each block's first values go. A margin's own nu, its last, goes nowhere."""
        packing, outer = self.density.filter.parameters, self.dynamics.renaming.outer
        where = packing.unpack(np.arange(packing.size))
        shapes = [row.name for row in self.dynamics.innovation.parameters()]
        own = [outer(name) for name in self.margin.parameters.shapes if name not in shapes]
        entries = [(own, column) for column in self.dynamics.order]
        entries += [(list(self.full.parameters.shapes), pair_number(*p)) for p in self.pairs()]
        found = [
            np.array([at for name in names for at in where[name][row].flat], np.intp)
            for names, row in entries
        ]
        return found + [where[name].ravel() for name in shapes]


def pair_number(earlier: int, later: int) -> int:
    """Give a pair's place along the ``pair`` dimension."""
    return later * (later - 1) // 2 + earlier
