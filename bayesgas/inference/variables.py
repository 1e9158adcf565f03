"""A parameter table as the free variables of a PyMC model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.parameter import resolve
from bayesgas.distributions.prior import has_location, has_scale_last, prior_variable
from bayesgas.dynamics.filter import Filter
from bayesgas.support.types import Values

# A mean's standard error is a few hundredths of the data's spread, so this is its natural step.
_LOCATION_STEP = 0.05
_NO_PREFERENCE = Prior("Normal", mu=0, sigma=1, relative=True)
_ANY_SIZE = Prior("HalfNormal", sigma=1, relative=True)


class _Rescaled(Transform):
    """Takes the units out of an unbounded parameter, so that samplers behave alike in any.

    A transform may depend on other parameters only through its variable's inputs, so an origin
    that does is read off the prior's location.
    """

    name = "scaled"
    ndim_supp = 0

    def __init__(self, step: Any, centred: bool) -> None:
        self._step, self._centred = step, centred

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - (inputs[-2] if self._centred else 0)) / self._step

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self._step + (inputs[-2] if self._centred else 0)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._step) + pt.zeros_like(value)


class _LogOverScale(Transform):
    """The logarithm of a positive parameter over its relative prior's scale."""

    name = "logscaled"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(value / inputs[-1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(value) * inputs[-1]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value + pt.log(inputs[-1])


class _OnDemand(dict[str, Any]):
    """Builds a variable when a bound first asks for it, so a table may be in any order."""

    def __init__(self, known: Values, build: Callable[[str], Any]) -> None:
        super().__init__(known)
        self._build = build

    def __missing__(self, name: str) -> Any:
        self[name] = self._build(name)
        return self[name]


@dataclass(frozen=True)
class Piece:
    """A free variable: a whole parameter, or one of its lags."""

    variable: Any
    name: str
    lag: int | None

    def of(self, values: Values) -> Any:
        """Pick its part of the parameters."""
        return values[self.name] if self.lag is None else values[self.name][..., self.lag]


def join_pieces(pieces: list[Piece], values: list[Any]) -> dict[str, Any]:
    """Put one value for each piece together, as parameters."""
    grouped: dict[str, list[Any]] = {}
    for piece, value in zip(pieces, values, strict=True):
        grouped.setdefault(piece.name, []).append(value)
    lagged = {piece.name for piece in pieces if piece.lag is not None}
    return {
        n: pt.stack(parts, axis=-1) if n in lagged else parts[0] for n, parts in grouped.items()
    }


def add_variables(
    filter_: Filter,
    priors: Mapping[str, Prior] | None,
    known: Values,
    labelled: bool = False,
    plain: Collection[str] = (),
) -> tuple[dict[str, Any], list[Piece]]:
    """Add the parameters that `known` lacks to the model in context; give all, and the pieces.

    `known` holds at least the targets. Without priors the variables only lend their transforms,
    and those named in `plain` have none.
    """
    table = {row.name: row for row in filter_.table}
    pieces: list[Piece] = []

    def build(name: str) -> Any:
        row = table[name]
        built: list[Any] = []
        dims = row.dims[:-1] if row.is_lagged else row.dims
        options = {"shape": filter_.shape(dims)} | ({"dims": dims} if labelled and dims else {})
        for lag in range(filter_.shape(row.dims)[-1]) if row.is_lagged else [None]:
            label = name if lag is None else f"{name}_{lag + 1}"
            if name in plain:
                variable = pm.Flat(label, **options)
            else:
                prior = priors[name] if priors else None
                variable = _variable(label, row, prior, values, list(built), options)
            built.append(variable)
            pieces.append(Piece(variable, name, lag))
        if not row.is_lagged:
            return built[0]
        stacked = pt.stack(built, axis=-1)
        return pm.Deterministic(name, stacked, dims=row.dims) if labelled else stacked

    values = _OnDemand(known, build)
    return {name: values[name] for name in [*table, *known]}, pieces


def _variable(
    label: str,
    row: Parameter,
    prior: Prior | None,
    values: Values,
    earlier: list[Any],
    options: Any,
) -> Any:
    lower, upper = row.bounds(values, earlier)
    unit, origin = resolve(row.unit or 1.0, values), resolve(row.origin or 0.0, values)
    if prior is None and (row.is_unbounded or (row.is_positive and row.unit)):
        prior = _NO_PREFERENCE if row.is_unbounded else _ANY_SIZE
    if prior is None:
        return pm.Uniform(label, lower, row.ceiling or upper, **options)
    if row.is_unbounded and has_location(prior):
        centred = prior.relative and row.origin is not None
        step = pt.as_tensor(_LOCATION_STEP * unit, dtype="float64")
        options = options | {"default_transform": _Rescaled(step, centred)}
    elif row.is_positive and has_scale_last(prior):
        options = options | {"default_transform": _LogOverScale()}
    return prior_variable(label, prior, (lower, upper), unit, origin, **options)
