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

from bayesgas.distributions.base import Array
from bayesgas.distributions.parameter import resolve
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.filter import Filter
from bayesgas.engine import Function
from bayesgas.engine.once import compiled_once
from bayesgas.inference.variables import add_variables

Priors = tuple[tuple[str, Prior], ...]
# Maps a point to its value, the gradient and the pointwise log-likelihood.
Evaluate = Callable[[Array], tuple[float, Array, Array]]


class _Compiled:
    """The functions of one PyMC model, with the data as arguments."""

    def __init__(self, filter_: Filter, priors: Priors | None, jacobian: bool) -> None:
        self._filter = filter_
        self._targets, self._rows = filter_.symbolic_targets(), pt.dmatrix("rows")
        self._point = pt.dvector("point", shape=(filter_.parameters.size,))
        self._known = filter_.targets.unpack_tensor(self._targets)
        with pm.Model(model=None) as self._model:
            found = add_variables(filter_, dict(priors) if priors else None, self._known)
        self._variables = {name: found[name] for name in filter_.parameters.shapes}
        self._parts = filter_.parameters.unpack_tensor(self._point)
        natural = self._model.replace_rvs_by_values(list(self._variables.values()))
        log_prior = self._model.logp(jacobian=jacobian) if priors else pt.zeros(())
        values = {
            self._model.rvs_to_values[rv]: self._parts[n] for n, rv in self._variables.items()
        }
        *natural, self._log_prior = graph_replace([*natural, log_prior], values)
        self._natural = dict(zip(self._variables, natural, strict=True))

    def _function(self, outputs: list[Any], gradient: bool = False) -> Function:
        return Function(self._point, self._targets, self._rows, outputs, gradient)

    @compiled_once
    def _terms(self) -> list[Any]:
        pointwise = self._filter.log_likelihood(self._natural | self._known, self._rows)
        return [pointwise.sum() + self._log_prior, pointwise]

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
        free = {}
        for name, variable in self._variables.items():
            transform, value = self._model.rvs_to_transforms[variable], self._parts[name]
            free[name] = transform.forward(value, *variable.owner.inputs) if transform else value
        given = {variable: self._parts[name] for name, variable in self._variables.items()}
        packed = self._filter.parameters.pack_tensors(free)
        return self._function([graph_replace(packed, given, strict=False)])


_compiled = lru_cache(maxsize=128)(_Compiled)


@dataclass(frozen=True)
class Density:
    """A function to maximise or sample, for one data set.

    Without priors it is the log-likelihood. `jacobian` makes it a density of the unconstrained
    point, as samplers need, rather than of the parameters.
    """

    filter: Filter
    rows: Array
    targets: Array
    labels: list[str]
    priors: Priors | None = None
    jacobian: bool = False

    @property
    def _functions(self) -> _Compiled:
        return _compiled(self.filter, self.priors, self.jacobian)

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
        flat = points.reshape(-1, points.shape[-1])
        return np.array([bound(point)[0].copy() for point in flat]).reshape(points.shape)

    def starts(self) -> list[Array]:
        """Give the table's starting points. An entry that a prior rules out starts mid-range."""
        known = self.filter.targets.unpack(self.targets)
        bound = self._functions.unconstrain.bind(self.targets, self.rows)
        points = []
        for attempt in range(max(len(row.starts) for row in self.filter.table)):
            values = {
                row.name: resolve(row.starts[attempt if attempt < len(row.starts) else 0], known)
                for row in self.filter.table
            }
            point = bound(self.filter.parameters.pack(values))[0]
            points.append(np.where(np.isfinite(point), point, 0.0))
        return points
