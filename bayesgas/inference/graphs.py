"""A PyMC model's density and transforms, as functions that take the data as arguments."""

from functools import lru_cache
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesgas.distributions.prior import Priors
from bayesgas.dynamics.filter import Filter
from bayesgas.engine import Function
from bayesgas.engine.once import compiled_once
from bayesgas.inference.variables import add_variables, join_pieces


class Graphs:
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
    def density(self) -> Function:
        par = self._natural | self._known
        pointwise = self._filter.log_likelihood(par, self._rows)
        barrier = self._barrier * self._filter.barrier(par) if self._barrier else 0
        return self._function([pointwise.sum() + self._log_prior + barrier, pointwise], True)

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


graphs_of = lru_cache(maxsize=128)(Graphs)
