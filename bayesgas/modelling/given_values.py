"""Checks parameter values that a user gives, and packs them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.distributions import Parameter
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import SpecError, unknown
from bayesgas.modelling.problem import entry_labels
from bayesgas.support.types import Array, Coordinates

type Given = Mapping[str, Any] | pd.Series


def by_name(given: Given) -> dict[str, Any]:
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
    values = by_name(given)
    names: list[str] = []
    counts: list[int] = []
    for row in dynamics.parameters(dynamics.traits.example_size):
        value = values.get(row.name)
        if row.dims == ("series",) and isinstance(value, dict):
            names = names or list(value)
        elif row.dims[:1] == ("series",) and isinstance(value, dict):
            names = names or list(dict.fromkeys(label.split(", ")[0] for label in value))
        elif row.dims[:1] == ("series",) and isinstance(value, list | tuple | np.ndarray):
            counts += np.array(value, dtype=object).shape[:1]
    return names or max(counts, default=None)


def pack_given(given: Given, filter_: Filter, coordinates: Coordinates) -> Array:
    """Pack a value for every parameter; a single number serves all of a parameter's entries."""
    values = by_name(given)
    names = list(filter_.parameters.shapes)
    for name in values:
        if name not in names:
            raise SpecError(unknown("parameter", name, names))
    if missing := [name for name in names if name not in values]:
        hint = ' For no mean, make the model with mean="zero".' if "mu" in missing else ""
        raise SpecError(f"No value is given for {', '.join(missing)}.{hint}")
    arrays = {row.name: as_array(row, values[row.name], coordinates) for row in filter_.table}
    return filter_.parameters.pack(arrays)


def as_array(row: Parameter, value: Any, coordinates: Coordinates) -> Array:
    """Read the value of one parameter: a number, an array, or its entries by label."""
    shape = tuple(len(coordinates[dim]) for dim in row.dims)
    in_full = entry_labels(row.name, row.dims, coordinates)
    labels = [label[len(row.name) + 1 : -1] for label in in_full]
    if isinstance(value, dict):
        if set(value) != set(labels):
            raise SpecError(f"{row.name} is given for {list(value)}, but is needed for {labels}.")
        value = np.reshape([value[label] for label in labels], shape)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise SpecError(f"{row.name} must be numeric, not {value!r}.") from None
    if array.ndim and np.squeeze(array).shape != tuple(size for size in shape if size != 1):
        wanted = f"{len(labels)} values, for {', '.join(labels)}" if shape else "one value"
        raise SpecError(f"{row.name} needs {wanted}; {array.size} are given.")
    return array.reshape(shape) if array.ndim else np.full(shape, array)
