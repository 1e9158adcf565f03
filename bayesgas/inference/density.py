"""The log posterior, or the log-likelihood, on PyMC's unconstrained scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesgas.distributions import Prior
from bayesgas.distributions.parameter import resolve
from bayesgas.dynamics.filter import Filter
from bayesgas.engine import Function
from bayesgas.engine.once import compiled_once
from bayesgas.inference.variables import add_variables, join_pieces
from bayesgas.support.types import Array

_FURTHEST_START = 6.0

Priors = tuple[tuple[str, Prior], ...]
# Maps a point to its value, the gradient and the pointwise log-likelihood.
Evaluate = Callable[[Array], tuple[float, Array, Array]]


class _Compiled:
    """The functions of one PyMC model, with the data as arguments."""

    def __init__(
        self,
        filter_: Filter,
        priors: Priors | None,
        jacobian: bool,
        held: frozenset[str],
        barrier: float,
    ) -> None:
        self._filter, self._barrier = filter_, barrier
        self._targets, self._rows = filter_.symbolic_targets(), pt.dmatrix("rows")
        self._point = pt.dvector("point", shape=(filter_.parameters.size,))
        self._known = filter_.targets.unpack_tensor(self._targets)
        with pm.Model(model=None) as self._model:
            _, self._pieces = add_variables(filter_, dict(priors or ()), self._known, plain=held)
        parts = filter_.parameters.unpack_tensor(self._point)
        self._given = {piece.variable: piece.of(parts) for piece in self._pieces}
        natural = self._model.replace_rvs_by_values(list(self._given)) if self._given else []
        log_prior = self._model.logp(jacobian=jacobian) if priors else pt.zeros(())
        values = {self._model.rvs_to_values[rv]: part for rv, part in self._given.items()}
        *natural, self._log_prior = graph_replace([*natural, log_prior], values, strict=False)
        self._natural = join_pieces(self._pieces, natural)

    def _function(self, outputs: list[Any], gradient: bool = False) -> Function:
        return Function(self._point, self._targets, self._rows, outputs, gradient)

    @compiled_once
    def _terms(self) -> list[Any]:
        par = self._natural | self._known
        pointwise = self._filter.log_likelihood(par, self._rows)
        barrier = self._barrier * self._filter.barrier(par) if self._barrier else 0
        return [pointwise.sum() + self._log_prior + barrier, pointwise]

    @compiled_once
    def value(self) -> Function:
        return self._function(self._terms)

    @compiled_once
    def value_and_gradient(self) -> Function:
        return self._function(self._terms, gradient=True)

    @compiled_once
    def constrain(self) -> Function:
        return self._function([self._filter.parameters.pack_tensors(self._natural)])

    @compiled_once
    def unconstrain(self) -> Function:
        free = []
        for variable, value in self._given.items():
            transform = self._model.rvs_to_transforms[variable]
            free.append(transform.forward(value, *variable.owner.inputs) if transform else value)
        packed = self._filter.parameters.pack_tensors(join_pieces(self._pieces, free))
        return self._function([graph_replace(packed, self._given, strict=False)])


_compiled = lru_cache(maxsize=128)(_Compiled)


@dataclass(frozen=True)
class Density:
    """A function to maximise or sample, for one data set.

    Without priors it is the log-likelihood. `jacobian` makes it a density of the unconstrained
    point, as samplers need, rather than of the parameters. The parameters named in `held`
    keep their own scale. `start` holds packed parameters from which a search may also begin.
    `barrier` weighs a term that keeps a search away from where the model's conditions fail.
    """

    filter: Filter
    rows: Array
    targets: Array
    labels: list[str]
    priors: Priors | None = None
    jacobian: bool = False
    held: frozenset[str] = frozenset()
    start: Array | None = None
    barrier: float = 0.0

    @property
    def _functions(self) -> _Compiled:
        return _compiled(self.filter, self.priors, self.jacobian, self.held, self.barrier)

    def evaluator(self) -> Evaluate:
        """Give the density with its gradient, for one thread. An invalid point gives -inf."""
        bound = self._functions.value_and_gradient.bind(self.targets, self.rows)

        def evaluate(point: Array) -> tuple[float, Array, Array]:
            value, pointwise, gradient = bound(point)
            if not math.isfinite(value + gradient.sum()):
                return -math.inf, np.zeros_like(gradient), pointwise[:, 0]
            return float(value), gradient.copy(), pointwise[:, 0]

        return evaluate

    def values(self, points: Array) -> Array:
        """Evaluate the density alone at each row."""
        bound = self._functions.value.bind(self.targets, self.rows)
        found = np.array([float(bound(point)[0]) for point in points])
        return np.where(np.isfinite(found), found, -np.inf)

    def constrain(self, points: Array) -> Array:
        """Turn unconstrained points, along the last axis, into packed parameters."""
        bound = self._functions.constrain.bind(self.targets, self.rows)
        flat = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        return np.array([bound(point)[0].copy() for point in flat]).reshape(points.shape)

    def starts(self, near: Array | None = None) -> list[Array]:
        """Give the table's starting points; held parameters take their values from `near`."""
        packing, table = self.filter.parameters, self.filter.table
        known = self.filter.targets.unpack(self.targets)
        held = (
            {}
            if near is None
            else {n: v for n, v in packing.unpack(near).items() if n in self.held}
        )
        values = [
            {row.name: resolve(row.starts[n if n < len(row.starts) else 0], known) for row in table}
            for n in range(max((len(row.starts) for row in table), default=1))
        ]
        points = [self.unconstrain(packing.pack(each | held)) for each in values]
        # An entry that a prior rules out starts mid-range.
        return [np.where(np.isfinite(point), point, 0.0) for point in points]

    def given_start(self, default: Array) -> Array | None:
        """Give `start` on the unconstrained scale, drawn back from bounds towards the default."""
        if self.start is None:
            return None
        point = self.unconstrain(self.start)
        bounded = self.filter.parameters.pack(
            {r.name: not r.is_unbounded for r in self.filter.table}
        )
        reach = np.where(bounded, _FURTHEST_START, np.inf)
        return np.where(np.isnan(point), default, np.clip(point, default - reach, default + reach))

    def unconstrain(self, values: Array) -> Array:
        """Undo `constrain`, for one vector."""
        return self._functions.unconstrain.bind(self.targets, self.rows)(values)[0]
