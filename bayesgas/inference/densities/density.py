"""The log posterior, or the log-likelihood, on PyMC's unconstrained scale."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.distributions.parameter import Parameter
from bayesgas.dynamics.bounds import room_left, walls_of
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.moments import from_whole, to_whole
from bayesgas.dynamics.parts.gaps import has_gaps
from bayesgas.engine import Function, Packing
from bayesgas.engine.once import compiling
from bayesgas.inference.densities.feasible import moved_inside
from bayesgas.inference.densities.form import Form
from bayesgas.inference.densities.surface import Heights
from bayesgas.modelling.fixed import Fixed
from bayesgas.modelling.priors import JointPrior
from bayesgas.support.types import Array, Index

_FURTHEST_START = 6.0


@dataclass(frozen=True)
class Density:
    """A function to maximise or sample, for one data set or for a stack of them.

    Without priors it is the log-likelihood. `jacobian` makes it a density of the unconstrained
    point, as samplers need, rather than of the parameters. The parameters named in `held`
    keep their own scale. `start` holds packed parameters from which a search may also begin.
    `barrier` weighs a term that keeps a search away from where the model's conditions fail.
    The targeted moments may be sampled, after the parameters, or be given other values.
    What is `fixed` has no place in a point.

    In a stack, `rows`, `targets` and `start` have a leading axis, which `which` indexes.
    """

    filter: Filter
    rows: Array
    targets: Array
    labels: list[str]
    priors: JointPrior | None = None
    jacobian: bool = False
    held: frozenset[str] = frozenset()
    start: Array | None = None
    barrier: float = 0.0
    samples_moments: bool = False
    given_moments: Array | None = None
    moment_labels: Sequence[str] = ()
    fixed: Fixed = field(default_factory=Fixed)

    @cached_property
    def form(self) -> Form:
        """Describe its PyMC model."""
        moments = "frozen" if self.given_moments is None else "given"
        if self.samples_moments and self.filter.moments.size:
            moments = "sampled"
        return Form(self.filter, self.priors, self.fixed, moments, has_gaps(self.rows))

    @cached_property
    def _functions(self) -> Any:
        with compiling():
            from bayesgas.inference.densities.graphs import graphs_of  # PyMC is slow to load

            return graphs_of(self.form, self.jacobian, self.held, self.barrier)

    @cached_property
    def known(self) -> Array:
        """Give the targets, followed by any moments that are given."""
        if self.given_moments is None:
            return self.targets
        shape = (*self.given_moments.shape[:-1], len(self.targets))
        return np.concatenate([np.broadcast_to(self.targets, shape), self.given_moments], axis=-1)

    @cached_property
    def free(self) -> tuple[list[Parameter], Packing]:
        """Give the table of the constrained values, and their layout."""
        return self.filter.free(self.samples_moments)

    @cached_property
    def moving(self) -> NDArray[np.bool_]:
        """Mark the constrained values that have a place in a point."""
        return np.isnan(self.fixed.packed(self.free[1]))

    @cached_property
    def _walls(self) -> Index:
        return walls_of(self.filter, self.fixed.packed(self.filter.parameters))

    @property
    def has_conditions(self) -> bool:
        """Say whether some points are not allowed: by the model, or beside its fixed values."""
        return self.filter.has_conditions or bool(len(self._walls))

    @cached_property
    def improper(self) -> list[Parameter]:
        """List the unknowns whose priors have no mass of one."""
        if (priors := self.priors) is None:
            return []
        table, packing = self.free
        return [
            row
            for row in table
            if self.moving[packing.slices[row.name]].any()
            and any(row.is_improper(priors.of(row, n)) for n in range(self.filter.k))
        ]

    def marks(self, holds: Callable[[Parameter], bool]) -> NDArray[np.bool_]:
        """Mark the entries of a point whose rows of the table have some property."""
        table, packing = self.free
        return packing.pack({row.name: holds(row) for row in table})[self.moving] > 0

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_stack(self) -> bool:
        """Say whether there is an axis of data sets."""
        return self.rows.ndim == 3

    def heights(
        self,
        points: Array,
        which: Index | None = None,
        gradient: bool = False,
        pointwise: bool = False,
    ) -> Heights:
        """Evaluate at each row. This is a `Surface`."""
        wanted = (0, *([1] if pointwise else []), *([2] if gradient else []))
        found = self._call(self._functions.density, points, which, wanted)
        values, gradients = found[0], found[-1] if gradient else points[:, :0]
        if not (valid := np.isfinite(values + gradients.sum(axis=1))).all():
            values[~valid], gradients[~valid] = -np.inf, 0.0
        return Heights(values, gradients, found[1] if pointwise else gradients[:, :0])

    def log_prior(self, points: Array, jacobian: bool) -> Array:
        """Give the log prior at each row: of the parameters, or of the point itself."""
        return self._call(self._functions.prior, points, None, (int(jacobian),))[0]

    def constrain(self, points: Array) -> Array:
        """Turn unconstrained points, along the last axis, into packed parameters.

        For a stack, the first axis runs over its data sets.
        """
        return self._convert(self._functions.constrain, points)

    def unconstrain(self, values: Array) -> Array:
        """Undo `constrain`."""
        if self.fixed:
            values = np.where(self.moving, values, self.fixed.packed(self.free[1]))
        return self._convert(self._functions.unconstrain, values)

    def starts(self, near: Array | None = None) -> Array:
        """Give the table's starting points, one a row; held parameters are taken from `near`."""
        table, packing = self.free
        count = max((len(row.starts) for row in table), default=1)
        values = np.empty((*self.targets.shape[:-1], count, packing.size))
        parts, targets = packing.unpack(values), self.filter.targets.unpack(self.targets)
        known = {at: {n: t[at] for n, t in targets.items()} for at in np.ndindex(values.shape[:-2])}
        for row, number in itertools.product(table, range(count)):
            start: Any = row.starts[number if number < len(row.starts) else 0]
            if near is not None and row.name in self.held:
                start = packing.unpack(near)[row.name]
            own = parts[row.name][:, number, ...] if self.is_stack else parts[row.name][number, ...]
            if not callable(start):
                own[...] = start
                continue
            for at, its_targets in known.items():
                own[at] = start(its_targets)
        points = self.unconstrain(values)
        # An entry that a prior rules out starts mid-range.
        points = np.where(np.isfinite(points), points, 0.0)
        if not (self.fixed and self.has_conditions):
            return points
        if not self.is_stack:
            return moved_inside(self.room, points)
        return np.array([moved_inside(self.member(n).room, own) for n, own in enumerate(points)])

    def room(self, points: Array) -> Array:
        """Do as `room_at` for unconstrained points."""
        return self.room_at(self.whole(self.constrain(points)))

    def room_at(self, draws: Array) -> Array:
        """Give all that must be positive, for each row of packed parameters or whole draws."""
        return room_left(self.filter, draws, self.targets, self._walls)

    def given_start(self, default: Array) -> Array | None:
        """Give `start` on the unconstrained scale, drawn back from bounds towards the default."""
        if self.start is None:
            return None
        point, bounded = self.unconstrain(self.start), self.marks(lambda row: not row.is_unbounded)
        reach = np.where(bounded, _FURTHEST_START, np.inf)
        return np.where(np.isnan(point), default, np.clip(point, default - reach, default + reach))

    def member(self, number: int) -> "Density":
        """Give the density of one data set."""
        if not self.is_stack:
            return self
        start = None if self.start is None else self.start[number]
        return replace(self, rows=self.rows[number], targets=self.targets[number], start=start)

    def _call(
        self, function: Function, points: Array, which: Index | None, wanted: tuple[int, ...]
    ) -> list[Array]:
        return function(
            points, self.known, self.rows, which if self.known.ndim == 2 else None, wanted
        )

    def _convert(self, function: Function, points: Array) -> Array:
        flat = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        which = (
            np.arange(len(points)).repeat(math.prod(points.shape[1:-1])) if self.is_stack else None
        )
        found = self._call(function, flat, which, (0,))[0]
        return found.reshape(*points.shape[:-1], found.shape[-1])

    @property
    def free_labels(self) -> list[str]:
        """Label the point's entries."""
        return list(itertools.compress([*self.labels, *self.moment_labels], self.moving))

    def prior_terms(self, points: Array) -> Array:
        """Give the log prior at each row, with a column for each row of the table."""
        return self._call(self._functions.prior_terms, points, None, (0,))[0]

    def allows(self, points: Array) -> NDArray[np.bool_]:
        """Mark the rows that meet the model's joint conditions."""
        return np.asarray((self.room(points) > 0).all(axis=1))

    def whole(self, values: Array) -> Array:
        """Turn constrained values into whole draws, unless the moments are frozen."""
        if self.samples_moments:
            return to_whole(values, self.filter.dynamics.targeted, self.filter.k)
        if self.given_moments is None:
            return values
        given = np.broadcast_to(self.given_moments, (*values.shape[:-1], self.filter.moments.size))
        return np.concatenate([values, given], axis=-1)

    def points_of(self, whole: Array) -> Array:
        """Give the unconstrained points of whole draws."""
        if self.samples_moments:
            return self.unconstrain(from_whole(whole, self.filter.dynamics.targeted, self.filter.k))
        return self.unconstrain(whole[..., : self.filter.parameters.size])


def stacked(densities: Sequence[Density]) -> Density:
    """Join densities of one model and one length. A lone one stays as it is."""
    first = densities[0]
    if len(densities) == 1:
        return first
    rows, targets = np.array([d.rows for d in densities]), np.array([d.targets for d in densities])
    start = None if first.start is None else np.array([d.start for d in densities])
    return replace(first, rows=rows, targets=targets, start=start)
