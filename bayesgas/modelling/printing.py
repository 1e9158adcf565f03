"""Writes out a model's prior: each parameter's, with the bounds and conditions that cut it."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.prior import prior_range
from bayesgas.dynamics.abilities import arrange
from bayesgas.dynamics.filter import Filter, filter_for
from bayesgas.dynamics.moments import moment_table
from bayesgas.engine.formulas import formula_of
from bayesgas.engine.once import compiling
from bayesgas.errors import SpecError
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.priors import can_be_pooled, split_label
from bayesgas.modelling.specification import Specification


def describe_priors(pool: PoolSpecification) -> list[str]:
    """Give a line for each prior and each joint condition; a pool's, member by member."""
    if pool.is_single:
        return _lines(pool.single)
    return [
        line
        for name, member in pool.members.items()
        for line in (f"{name}:", *(f"  {own}" for own in _lines(member)))
    ]


def moment_priors(model: Specification, k: int) -> dict[str, Prior]:
    """Give the priors of the long-run moments that a model of k series targets."""
    usual = {row.name: row.prior for row in moment_table(model.dynamics.targeted, k)}
    return usual | {n: own for n, own in model.priors.items() if split_label(n)[0] in usual}


def _lines(model: Specification) -> list[str]:
    k = model.dynamics.traits.example_size
    of_moments = moment_priors(model, k)
    priors = model.priors | of_moments
    width = max(map(len, priors), default=0)
    lines = {label: f"{label:<{width}} ~ {prior}" for label, prior in priors.items()}
    try:
        dynamics = arrange(model.dynamics, [str(n) for n in range(k)], None, {})
    except SpecError:  # its options name series, so an example cannot be made
        return [*lines.values(), "Each is truncated to what the model allows."]
    filter_ = filter_for(dynamics, k, "fast")
    rows = {row.name: row for row in filter_.free(with_moments=True)[0]}
    wider = [*dynamics.parameters(k + 1), *moment_table(dynamics.targeted, k + 1)]
    floors = {row.name: row.lower for row in wider if not callable(row.lower)}
    for label, prior in priors.items():
        row = rows[split_label(label)[0]]
        with compiling():
            lines[label] += _bounds(filter_, row, prior)
        lines[label] += f" for {k} series" * (floors.get(row.name, row.lower) != row.lower)
    joint = [f"Jointly, {condition}." for condition in filter_.conditions]
    if model.hierarchical:
        pooled = [name for name, row in rows.items() if can_be_pooled(row)]
        joint.append(f"Jointly, the series' {', '.join(pooled)} are drawn towards each other.")
    if of_moments:
        joint.append("The long-run moments' priors hold where a posterior samples them.")
    return [*lines.values(), *joint]


def _bounds(filter_: Filter, row: Parameter, prior: Prior) -> str:
    """Write the bounds that are tighter than a prior's own; with lags, those of the last."""
    par = filter_.parameters.placeholders() | filter_.targets.placeholders()
    lagged = {each.name for each in filter_.table if each.is_lagged}
    inputs = {own: _entry_names(name, own, name in lagged) for name, own in par.items()}
    lags = filter_.shape(row.dims)[-1] if row.is_lagged else 1
    ends = row.bounds(par, [par[row.name][..., lag] for lag in range(lags - 1)])
    name = f"{row.name}[{lags}]" if row.is_lagged else row.name

    def text(end: Any, own: float, side: int) -> str:
        if isinstance(end, pt.TensorVariable):
            return formula_of(end, inputs)
        return f"{end:g}" if math.isfinite(end) and side * (own - end) > 0 else ""

    lower, upper = map(text, ends, prior_range(prior), (-1, 1))
    if not upper:
        return f", given {name} > {lower}" if lower else ""
    return f", given {lower} < {name} < {upper}" if lower else f", given {name} < {upper}"


def _entry_names(name: str, tensor: Any, is_lagged: bool) -> Any:
    """Name each entry by its parameter and lag. A bound holds for each series alike."""
    shape = tensor.type.shape
    names = [f"{name}[{lag + 1}]" for lag in range(shape[-1])] if is_lagged else name
    return np.broadcast_to(names, shape)
