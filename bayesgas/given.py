"""Checks parameter values that a user gives, and packs them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.distributions.base import Array
from bayesgas.distributions.parameter import Parameter
from bayesgas.dynamics.base import Coordinates, Dynamics
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import SpecError, unknown
from bayesgas.problem import entry_labels

type Given = Mapping[str, Any] | pd.Series

# An estimate on a bound that depends on other parameters can be past it by rounding.
_ROUNDING = 1e-12


def _by_name(given: Given) -> dict[str, Any]:
    """Gather entries like ``A[KO]`` into one dict a parameter."""
    if not isinstance(given, Mapping | pd.Series):
        raise SpecError(f"Give parameters as a dict or as a fit's params, not {given!r}.")
    entries: dict[str, dict[str, Any]] = {}
    whole = {}
    for key, value in given.items():
        if match := re.fullmatch(r"(\w+)\[(.*)\]", str(key), re.DOTALL):
            entries.setdefault(match[1], {})[match[2]] = value
        elif isinstance(value, Mapping | pd.Series):
            whole[str(key)] = {str(label): entry for label, entry in value.items()}
        else:
            whole[str(key)] = value
    if twice := set(entries) & set(whole):
        raise SpecError(f"{min(twice)} is given both whole and entry by entry.")
    return whole | entries


def implied_series(given: Given, dynamics: Dynamics) -> list[str] | int | None:
    """Read the series' names, or else their number, off the values given by series."""
    values = _by_name(given)
    found = [values.get(row.name) for row in dynamics.parameters(2) if row.dims == ("series",)]
    named = [list(value) for value in found if isinstance(value, dict)]
    sized = [len(value) for value in found if isinstance(value, list | tuple) or np.ndim(value)]  # type: ignore[arg-type]
    return named[0] if named else max(sized, default=None)


def pack_given(given: Given, filter_: Filter, coordinates: Coordinates) -> Array:
    """Pack a value for every parameter; a single number serves all of a parameter's entries."""
    values = _by_name(given)
    names = list(filter_.parameters.shapes)
    for name in values:
        if name not in names:
            raise SpecError(unknown("parameter", name, names))
    if missing := [name for name in names if name not in values]:
        hint = ' For no mean, make the model with mean="zero".' if "mu" in missing else ""
        raise SpecError(f"No value is given for {', '.join(missing)}.{hint}")
    arrays = {row.name: _as_array(row, values[row.name], coordinates) for row in filter_.table}
    # Fixed bounds first: a dependent bound means nothing while its inputs are out of range.
    for row in sorted(filter_.table, key=lambda row: callable(row.lower) or callable(row.upper)):
        _check_support(row, arrays, coordinates)
    return filter_.parameters.pack(arrays)


def _as_array(row: Parameter, value: Any, coordinates: Coordinates) -> Array:
    shape = tuple(len(coordinates[dim]) for dim in row.dims)
    labels = [
        label[len(row.name) + 1 : -1] for label in entry_labels(row.name, row.dims, coordinates)
    ]
    if isinstance(value, dict):
        if set(value) != set(labels):
            raise SpecError(f"{row.name} is given for {list(value)}, but is needed for {labels}.")
        value = np.reshape([value[label] for label in labels], shape)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise SpecError(f"{row.name} must be numeric, not {value!r}.") from None
    if array.ndim and array.shape != shape and not array.size == len(labels) == 1:
        wanted = f"{len(labels)} values, for {', '.join(labels)}" if shape else "one value"
        raise SpecError(f"{row.name} needs {wanted}; {array.size} are given.")
    return array.reshape(shape) if array.ndim else np.full(shape, array)


def _check_support(row: Parameter, arrays: dict[str, Array], coordinates: Coordinates) -> None:
    entries = (part.flat for part in np.broadcast_arrays(arrays[row.name], *row.bounds(arrays)))
    labels = entry_labels(row.name, row.dims, coordinates)
    for label, value, lower, upper in zip(labels, *entries, strict=True):
        low_slack, high_slack = (_ROUNDING * callable(end) for end in (row.lower, row.upper))
        inside = (
            lower < value < upper
            if row.strict
            else lower - low_slack <= value <= upper + high_slack
        )
        if not (inside and np.isfinite(value)):
            raise SpecError(
                f"{label} = {value:g} is outside its range: it must be a number "
                f"{'strictly ' * row.strict}between {lower:g} and {upper:g}."
            )
