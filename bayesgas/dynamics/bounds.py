"""Whether parameter values lie inside a model's bounds and meet its conditions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import prior_range
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import SpecError
from bayesgas.support.types import Array, Index, Tensors, Values

# An estimate on a bound that depends on other parameters can be past it by rounding.
_ROUNDING = 1e-12


def _bounds(filter_: Filter, par: Values) -> Tensors:
    ends: dict[str, Tensors] = {"lower": {}, "upper": {}}
    for row in filter_.table:
        value = par[row.name]
        count = filter_.shape(row.dims)[-1] if row.is_lagged else 0
        entries = [value[..., lag] for lag in range(count)] or [value]
        pairs = [row.bounds(par, entries[:lag]) for lag in range(len(entries))]
        for end, found in zip(ends.values(), zip(*pairs, strict=True), strict=True):
            filled = [pt.zeros_like(entries[0]) + bound for bound in found]
            end[row.name] = pt.stack(filled, axis=-1) if count else filled[0]
    return {name: filter_.parameters.pack_tensors(end) for name, end in ends.items()}


def room_in_bounds(filter_: Filter, par: Values) -> Any:
    """Give how far each packed parameter is above its lower bound, and then below its upper one."""
    ends, values = _bounds(filter_, par), filter_.parameters.pack_tensors(par)
    return pt.concatenate([values - ends["lower"], ends["upper"] - values]) + _ROUNDING


def walls_of(filter_: Filter, fixed: Array) -> Index:
    """Pick the entries of `room_in_bounds` that others can use up, and that no transform keeps.

    `fixed` holds packed parameters, with NaN for those that are free.
    """
    depends = [
        filter_.parameters.pack({row.name: callable(getattr(row, end)) for row in filter_.table})
        for end in ("lower", "upper")
    ]
    return np.flatnonzero((np.concatenate(depends) > 0) & np.tile(np.isfinite(fixed), 2))


def _rooms(filter_: Filter, par: Values) -> Tensors:
    conditions = filter_.dynamics.conditions(par, filter_.k)
    return {"bounds": room_in_bounds(filter_, par)} | conditions


def room_left(filter_: Filter, draws: Array, targets: Array, walls: Index) -> Array:
    """Give, for each row of packed parameters, all that must be positive: walls and conditions."""
    bounds, *conditions = filter_.evaluate(_rooms, draws, targets, None).values()
    return np.hstack([bounds[:, walls], *(each.reshape(len(draws), -1) for each in conditions)])


def _conditions(filter_: Filter, par: Values) -> Tensors:
    return {text: pt.all(m > 0) for text, m in filter_.dynamics.conditions(par, filter_.k).items()}


def meet_conditions(filter_: Filter, draws: Array, targets: Array) -> NDArray[np.bool_]:
    """Mark the rows of packed parameters that meet all of the model's conditions."""
    met = filter_.evaluate(_conditions, draws, targets, None)
    return np.all([np.ones(len(draws)), *met.values()], axis=0)


def within_range(filter_: Filter, point: Array, ends: Array, targets: Array) -> Array:
    """Cut each parameter's interval, whose `ends` are two rows, to the values that it can take.

    A bound that depends on other parameters is as wide as they can make it.
    """
    packing = filter_.parameters
    ranges = {row.name: _outer_range(row) for row in filter_.table}
    outer = np.array([packing.pack({n: own[end] for n, own in ranges.items()}) for end in (0, 1)])
    cut = np.clip(np.where(np.isnan(ends), point, ends), *outer)
    if any(callable(row.lower) or callable(row.upper) for row in filter_.table):
        # Each parameter in turn goes to its ends; or where it has none, to its interval's.
        extremes = np.where(np.isfinite(outer), outer, cut)
        trials = np.tile(point, (len(ranges) + 1, 2, 1))
        for trial, place in zip(trials[1:], packing.slices.values(), strict=True):
            trial[:, place] = extremes[:, place]
        found = filter_.evaluate(_bounds, trials.reshape(-1, len(point)), targets, None)
        widest = []
        for side, bounds in zip((-1, 1), found.values(), strict=True):
            with np.errstate(invalid="ignore"):
                gains = np.nan_to_num(side * (bounds - bounds[0]), posinf=np.inf)
            gain = gains.reshape(trials.shape).max(axis=1).clip(0).sum(axis=0)
            widest.append(bounds[0] + side * gain)
        cut = np.clip(cut, *widest)
    cut = np.array([np.minimum(cut[0], point), np.maximum(cut[1], point)])
    return np.where(np.isnan(ends), np.nan, cut)


def _outer_range(row: Parameter) -> list[float]:
    """Give a row's bounds. For one that moves, its default prior spans all that it can be."""
    pairs = zip((row.lower, row.upper), prior_range(row.prior), strict=True)
    return [of_prior if callable(own) else own for own, of_prior in pairs]


def check_bounds(filter_: Filter, point: Array, targets: Array, labels: list[str]) -> None:
    """Refuse packed parameters that the model does not allow."""
    ends = filter_.evaluate(_bounds, point[None], targets, None)
    # Fixed bounds first: a dependent bound means nothing while its inputs are out of range.
    for row in sorted(filter_.table, key=lambda row: callable(row.lower) or callable(row.upper)):
        low_slack = _ROUNDING if callable(row.lower) else 0
        high_slack = _ROUNDING if callable(row.upper) else 0
        for index in range(filter_.parameters.size)[filter_.parameters.slices[row.name]]:
            value, lower, upper = point[index], ends["lower"][0, index], ends["upper"][0, index]
            inside = lower - low_slack <= value <= upper + high_slack
            if not (inside and np.isfinite(value)) or (row.strict and value in (lower, upper)):
                between = "strictly between" if row.strict else "between"
                given = " given the other parameters" if low_slack or high_slack else ""
                raise SpecError(
                    f"{labels[index]} = {value:g} is outside its range: it must be a number "
                    f"{between} {lower:g} and {upper:g}{given}."
                )
    for requirement, met in filter_.evaluate(_conditions, point[None], targets, None).items():
        if not met[0]:
            raise SpecError(f"These parameters are not allowed: {requirement}.")
