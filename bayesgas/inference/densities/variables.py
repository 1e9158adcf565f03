"""A parameter table as the free variables of a PyMC model."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.parameter import resolve
from bayesgas.distributions.prior import has_location, has_scale_last, prior_range, prior_variable
from bayesgas.dynamics.filter import Filter
from bayesgas.inference.densities.hierarchical_prior import log_pooling
from bayesgas.modelling.priors import JointPrior
from bayesgas.support.types import Array, Index, Values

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


@dataclass(frozen=True, eq=False)
class Piece:
    """A free variable: a whole parameter, or what is not fixed of it for one lag or series."""

    variable: Any
    row: Parameter
    # Its flat indices in the parameter, in its own shape, and the parameter's shape.
    entries: Index
    whole_shape: tuple[int, ...]
    # Whether it has no transform, because the row's guide takes that place.
    is_guided: bool = False

    @property
    def is_whole(self) -> bool:
        """Say whether it is all of its parameter."""
        return self.entries.shape == self.whole_shape

    def of(self, values: Values) -> Any:
        """Pick its part of the parameters."""
        whole = values[self.row.name]
        return whole if self.is_whole else _picked(whole, self.whole_shape, self.entries)


def _picked(term: Any, shape: tuple[int, ...], entries: Index) -> Any:
    return pt.broadcast_to(term, shape).ravel()[entries.ravel()].reshape(entries.shape)


def filled(template: Array, entries: Index, values: Any) -> Any:
    """Give a tensor like `template`, with a vector of values at some of its flat indices."""
    order = np.arange(template.size)
    order[entries] = template.size + np.arange(len(entries))
    return pt.concatenate([np.nan_to_num(template).ravel(), values])[order].reshape(template.shape)


def join_pieces(pieces: list[Piece], values: list[Any], fixed: Values) -> dict[str, Any]:
    """Put one value for each piece together with the fixed values, as parameters."""
    pairs, found = list(zip(pieces, values, strict=True)), {}
    for name, template in fixed.items():
        own = [(piece, value) for piece, value in pairs if piece.row.name == name]
        if not own:
            found[name] = pt.as_tensor(template)
        elif own[0][0].is_whole:
            found[name] = own[0][1]
        else:
            entries = np.concatenate([piece.entries.ravel() for piece, _ in own])
            found[name] = filled(template, entries, pt.concatenate([v.ravel() for _, v in own]))
    return found


def add_variables(
    filter_: Filter,
    table: Sequence[Parameter],
    prior: JointPrior | None,
    known: Values,
    fixed: Values,
    axes: Mapping[str, str] | None = None,
    plain: Collection[str] = (),
    guided: bool = False,
) -> tuple[dict[str, Any], list[Piece]]:
    """Add the parameters that `known` lacks to the model in context; give all, and the pieces.

    `known` holds at least the targets, and `fixed` each parameter, with NaN where it is free.
    Without a prior the variables only lend their transforms, and those named in `plain` have none.
    `axes` gives the model's name for each dimension, if the variables are to be labelled. With
    `guided`, the caller applies the rows' guides.
    """
    rows = {row.name: row for row in table}
    pieces: list[Piece] = []

    def add_piece(row: Parameter, lag: int | None, series: int | None, earlier: list[Any]) -> Any:
        label = row.name if lag is None else f"{row.name}_{lag + 1}"
        label += "" if series is None else f"_series{series + 1}"
        dims = row.dims[: -1 if row.is_lagged else None] if series is None else ()
        whole_shape = fixed[row.name].shape
        entries = np.arange(math.prod(whole_shape)).reshape(whole_shape)
        entries = entries if lag is None else entries[..., lag]
        entries = np.asarray(entries if series is None else entries[series])
        given = np.asarray(fixed[row.name].ravel()[entries])
        free = np.flatnonzero(np.isnan(given))
        if is_partial := len(free) < given.size:
            if not len(free):
                return pt.as_tensor(given)
            label, entries = f"{label}_free", entries.ravel()[free]
        options: dict[str, Any] = {"shape": entries.shape}
        if axes and dims and not is_partial:
            options["dims"] = tuple(axes[dim] for dim in dims)
        own = prior.of(row, series) if prior else None
        is_guided = bool(guided and row.guide and own and _allows_all_positive(own))
        if is_guided:
            options["default_transform"] = None
        terms = [*row.bounds(values, earlier), resolve(row.unit or 1.0, values)]
        terms.append(resolve(row.origin or 0.0, values))
        if series is not None:
            terms = [term[series] if getattr(term, "ndim", 0) else term for term in terms]
        if is_partial:
            terms = [_picked(t, given.shape, free) if getattr(t, "ndim", 0) else t for t in terms]
        variable = (
            pm.Flat(label, **options)
            if row.name in plain
            else _variable(label, row, own, terms, options)
        )
        pieces.append(Piece(variable, row, entries, whole_shape, is_guided))
        return filled(given, free, variable) if is_partial else variable

    def build(name: str) -> Any:
        row, by_lag = rows[name], list[Any]()
        apart = prior is not None and prior.differs_by_series(row)
        has_fixed = not np.isnan(fixed[name]).all()
        for lag in range(filter_.shape(row.dims)[-1]) if row.is_lagged else [None]:
            each = range(filter_.k) if apart else [None]
            parts = [add_piece(row, lag, series, list(by_lag)) for series in each]
            by_lag.append(pt.stack(parts) if apart else parts[0])
            if prior and prior.pools(row) and filter_.k > 1 and not has_fixed:
                pm.Potential(f"{name}_pooling_{len(by_lag)}", log_pooling(parts, filter_.k))
        whole = pt.stack(by_lag, axis=-1) if row.is_lagged else by_lag[0]
        if axes and (row.is_lagged or apart or has_fixed):
            return pm.Deterministic(name, whole, dims=tuple(axes[dim] for dim in row.dims))
        return whole

    values = _OnDemand(known, build)
    return {name: values[name] for name in [*rows, *known]}, pieces


def _allows_all_positive(prior: Prior) -> bool:
    lower, upper = prior_range(prior)
    return lower <= 0 and upper == math.inf


def _variable(
    label: str, row: Parameter, prior: Prior | None, terms: list[Any], options: Any
) -> Any:
    lower, upper, unit, origin = terms
    if prior is None and (row.is_unbounded or (row.is_positive and row.unit and not row.ceiling)):
        prior = _NO_PREFERENCE if row.is_unbounded else _ANY_SIZE
    if prior is None:
        return pm.Uniform(label, lower, row.ceiling or upper, **options)
    if row.is_unbounded and has_location(prior):
        centred = prior.relative and row.origin is not None
        step = pt.as_tensor(_LOCATION_STEP * unit, dtype="float64")
        options = options | {"default_transform": _Rescaled(step, centred)}
    elif row.is_positive and has_scale_last(prior):
        options = {"default_transform": _LogOverScale()} | options
    return prior_variable(label, prior, (lower, upper), unit, origin, **options)
