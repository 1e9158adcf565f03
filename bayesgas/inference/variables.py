"""A parameter table as the free variables of a PyMC model."""

from collections.abc import Callable, Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior, is_unbounded, prior_variable
from bayesgas.dynamics.filter import Filter

# A mean's standard error is a few hundredths of the data's spread, so this is its natural step.
_LOCATION_STEP = 0.05


class _Rescaled(Transform):
    """Takes the units out of an unbounded parameter, so that samplers behave alike in any."""

    name = "scaled"
    ndim_supp = 0

    def __init__(self, step: Any) -> None:
        self._step = step

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self._step

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self._step

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._step) + pt.zeros_like(value)


class _OnDemand(dict[str, Any]):
    """Builds a variable when a bound first asks for it, so a table may be in any order."""

    def __init__(self, known: Values, build: Callable[[str], Any]) -> None:
        super().__init__(known)
        self._build = build

    def __missing__(self, name: str) -> Any:
        self[name] = self._build(name)
        return self[name]


def add_variables(
    filter_: Filter, priors: Mapping[str, Prior] | None, known: Values, labelled: bool = False
) -> dict[str, Any]:
    """Add the parameters that `known` lacks to the model in context; give all, by name.

    `known` holds at least the targets. Without priors the variables only lend their transforms.
    """
    table = {row.name: row for row in filter_.table}

    def build(name: str) -> Any:
        row = table[name]
        lower, upper = row.bounds(values)
        unit = _unit(row, known)
        options: dict[str, Any] = {"shape": filter_.shape(row.dims)}
        if labelled and row.dims:
            options["dims"] = row.dims
        prior = priors[name] if priors else None
        if row.unit_power and row.is_unbounded and (prior is None or is_unbounded(prior)):
            options["default_transform"] = _Rescaled(_LOCATION_STEP * unit)
        if prior is None:
            return pm.Uniform(name, lower, row.ceiling or upper, **options)
        return prior_variable(name, prior, lower, upper, unit, **options)

    values = _OnDemand(known, build)
    return {name: values[name] for name in [*table, *known]}


def _unit(row: Parameter, targets: Values) -> Any:
    if not row.unit_power:
        return 1.0
    variances = pt.diagonal(pt.as_tensor(targets["covariance"]))
    return (variances if row.dims else variances[0]) ** (row.unit_power / 2)
