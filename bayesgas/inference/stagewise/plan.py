"""Where each margin and pair of a sequential model belongs in the whole."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.abilities import PairByPair
from bayesgas.dynamics.parts.links import pair_number
from bayesgas.inference.densities.density import Density
from bayesgas.inference.optimisation.two_step import margin_density
from bayesgas.inference.stagewise.pair_fit import Form, PairTask
from bayesgas.modelling.fixed import Fixed
from bayesgas.modelling.priors import JointPrior


class Plan:
    """Fits are numbered in the order of estimation: margins, each stage's pairs, then nu.

    Series are numbered by their place in the model's order.
    """

    def __init__(self, density: Density) -> None:
        joint = density.filter
        assert isinstance(joint.dynamics, PairByPair) and joint.dynamics.margin is not None
        self.density, self.dynamics, self.k = density, joint.dynamics, joint.k
        self.margin = joint.of(joint.dynamics.margin, 1)
        self._targets = joint.targets.unpack(density.targets)
        self._held = joint.parameters.unpack(density.fixed.packed(joint.parameters))
        self._priors = density.priors or JointPrior(())
        self._shapes = [row.name for row in self.dynamics.innovation.parameters()]
        self.has_degrees = bool(self._shapes)

    @property
    def fixed_degrees(self) -> float | None:
        """Give nu, if the model fixes it."""
        nu = float(self._held["nu"]) if self.has_degrees else np.nan
        return None if np.isnan(nu) else nu

    def margin_density(self, series: int) -> Density:
        """Give one margin's likelihood."""
        own = margin_density(self.margin, self.density.rows, self.k, self.dynamics.order[series])
        return replace(own, fixed=self.margin_fixed(series))

    def margin_fixed(self, series: int) -> Fixed:
        """Give what is fixed in one margin. That includes its own nu, if the model's is."""
        whole, packing = self.density.fixed, self.density.filter.parameters
        if not whole:
            return whole
        own = whole.part(packing, self.dynamics.margin_names, self.dynamics.order[series])
        return Fixed(own.entries + tuple(each for each in whole.entries if each[0] in self._shapes))

    def margin_priors(self, series: int) -> JointPrior:
        """Give one margin's priors, under its own names."""
        names = {name: name for name in self.margin.parameters.shapes} | self.dynamics.margin_names
        return self._priors.part(names, self.dynamics.order[series])

    def pair_priors(self, earlier: int, later: int) -> JointPrior:
        """Give one pair's priors, under its own names."""
        entries = self.dynamics.pair_entries(pair_number(earlier, later))
        return self._priors.part({name: outer for name, (outer, _) in entries.items()})

    def likeness(self, earlier: int, later: int) -> Hashable:
        """Give what pairs must share to be fitted by one task."""
        number = pair_number(earlier, later)
        return tuple(self.dynamics.pair_models(number, False).values()), self._pair_fixed(number)

    def task(self, earlier: int, laters: Sequence[int]) -> PairTask:
        """Give the task of one series' pairs with some later ones, which are all alike."""
        numbers, joint = [pair_number(earlier, later) for later in laters], self.density.filter
        fixed = self._pair_fixed(numbers[0])
        held = {name for name, _, _ in fixed.entries}
        targeting = self.dynamics.pair_targeting and "omega" not in held
        free, searched = (self.dynamics.pair_models(numbers[0], t) for t in (False, targeting))
        forms = (Form(name, joint.of(free[name], 2), joint.of(searched[name], 2)) for name in free)
        # A form that ties or drops a parameter could not keep it at its fixed value.
        allowed = tuple(form for form in forms if held <= set(form.free.parameters.shapes))
        start = {name: self._targets[name][numbers, None] for name in ("first", "falls")}
        return PairTask(allowed, fixed, self.dynamics.selection != "none", start)

    def _pair_fixed(self, number: int) -> Fixed:
        if not self.density.fixed:
            return self.density.fixed
        return Fixed(
            tuple(
                (name, index, float(value))
                for name, (outer, row) in self.dynamics.pair_entries(number).items()
                for index, value in enumerate(self._held[outer][row].ravel())
                if not np.isnan(value)
            )
        )

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Give each pair's earlier and later series, in the order of estimation."""
        return ((i, j) for i in range(self.k) for j in range(i + 1, self.k))

    @cached_property
    def places(self) -> list[NDArray[np.intp]]:
        """Give where each fit's first values go. A margin's own nu, its last, goes nowhere."""
        packing, names = self.density.filter.parameters, self.dynamics.margin_names.values()
        where = packing.unpack(np.arange(packing.size))
        entries = [[(name, column) for name in names] for column in self.dynamics.order]
        entries += [
            list(self.dynamics.pair_entries(pair_number(*pair)).values()) for pair in self.pairs()
        ]
        found = [
            np.array([at for name, row in own for at in where[name][row].flat], np.intp)
            for own in entries
        ]
        return found + [where[name].ravel() for name in self._shapes]
