"""Where each margin and pair of a sequential model belongs in the whole."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.abilities import PairByPair
from bayesgas.dynamics.parts.links import pair_number
from bayesgas.inference.density import Density
from bayesgas.inference.stagewise.pair_fit import PairTask
from bayesgas.inference.two_step import margin_density


class Plan:
    """Fits are numbered in the order of estimation: margins, each stage's pairs, then nu.

    Series are numbered by their place in the model's order.
    """

    def __init__(self, density: Density) -> None:
        joint = density.filter
        assert isinstance(joint.dynamics, PairByPair) and joint.dynamics.margin is not None
        self.density, self.dynamics, self.k = density, joint.dynamics, joint.k
        self.margin = joint.of(joint.dynamics.margin, 1)
        self.full = joint.of(self.dynamics.pair_model(targeting=False), 2)
        self._searched = joint.of(self.dynamics.pair_model(self.dynamics.pair_targeting), 2)
        self._targets = joint.targets.unpack(density.targets)
        self.has_degrees = bool(self.dynamics.innovation.parameters())

    def margin_density(self, series: int) -> Density:
        """Give one margin's likelihood."""
        return margin_density(self.margin, self.density.rows, self.k, self.dynamics.order[series])

    def task(self, earlier: int, laters: Sequence[int]) -> PairTask:
        """Give the task of one series' pairs with some later ones."""
        numbers = [pair_number(earlier, later) for later in laters]
        start = {name: self._targets[name][numbers, None] for name in ("first", "falls")}
        return PairTask(self.full, self._searched, self.dynamics.selection == "sic", start)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Give each pair's earlier and later series, in the order of estimation."""
        return ((i, j) for i in range(self.k) for j in range(i + 1, self.k))

    @cached_property
    def places(self) -> list[NDArray[np.intp]]:
        """Give where each fit's first values go. A margin's own nu, its last, goes nowhere."""
        packing = self.density.filter.parameters
        where = packing.unpack(np.arange(packing.size))
        shapes = [row.name for row in self.dynamics.innovation.parameters()]
        own = list(self.dynamics.margin_names.values())
        entries = [(own, column) for column in self.dynamics.order]
        entries += [(list(self.full.parameters.shapes), pair_number(*par)) for par in self.pairs()]
        found = [
            np.array([at for name in names for at in where[name][row].flat], np.intp)
            for names, row in entries
        ]
        return found + [where[name].ravel() for name in shapes]
