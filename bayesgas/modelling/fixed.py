"""Parameters that a model holds at given values while the rest are estimated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.distributions import Parameter
from bayesgas.engine import Packing
from bayesgas.errors import SpecError, unknown
from bayesgas.modelling.given_values import as_array, by_name
from bayesgas.modelling.priors import split_label
from bayesgas.modelling.problem import entry_labels
from bayesgas.support.types import Array, Coordinates


@dataclass(frozen=True)
class Fixed:
    """Each fixed entry's parameter, flat index and value. It can be the key of compiled code."""

    entries: tuple[tuple[str, int, float], ...] = ()

    def __len__(self) -> int:
        return len(self.entries)

    def packed(self, packing: Packing) -> Array:
        """Lay out the values of those parameters that a packing has, with NaN for what is free."""
        values = np.full(packing.size, np.nan)
        for name, index, value in self.entries:
            if name in packing.slices:
                values[packing.slices[name]][index] = value
        return values

    def part(self, packing: Packing, names: Mapping[str, str], member: int) -> "Fixed":
        """Give what is fixed in one margin or pair, whose number indexes the first axis.

        `names` maps its parameters to those of the whole model, which `packing` lays out.
        """
        whole = packing.unpack(self.packed(packing))
        return Fixed(
            tuple(
                (name, index, float(value))
                for name, outer in names.items()
                for index, value in enumerate(whole[outer][member].ravel())
                if not np.isnan(value)
            )
        )


def checked_fixed(given: object, table: Sequence[Parameter]) -> dict[str, Any]:
    """Refuse what no data could allow. Give plain numbers and lists, by name or by label."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise SpecError(f'fixed must map names to values, like {{"nu": 5}}, not {given!r}.')
    rows, found = {row.name: row for row in table}, {}
    for name, values in by_name({} if given is None else given).items():
        if name not in rows:
            raise SpecError(unknown("parameter to fix", name, rows))
        entries = values if isinstance(values, dict) else {None: values}
        for entry, value in entries.items():
            label = name if entry is None else f"{name}[{entry}]"
            found[label] = _in_range(label, value, rows[name]).tolist()
    return found


def _in_range(label: str, value: Any, row: Parameter) -> Array:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise SpecError(f"{label} must be fixed at a number, not at {value!r}.") from None
    lower = -math.inf if callable(row.lower) else row.lower
    upper = math.inf if callable(row.upper) else row.upper
    inside = np.isfinite(array) & (lower <= array) & (array <= upper)
    if not inside.all() or (row.strict and np.isin(array, [lower, upper]).any()):
        between = "strictly between" if row.strict else "between"
        raise SpecError(
            f"{label} cannot be fixed at {value}: it must be a number {between} {lower:g} and "
            f"{upper:g}."
        )
    return array


def fixed_entries(
    given: Mapping[str, Any], table: Sequence[Parameter], coordinates: Coordinates
) -> Fixed:
    """Settle what `checked_fixed` gave for the series of one data set."""
    rows, entries = {row.name: row for row in table}, []
    for label, value in given.items():
        name, entry = split_label(label)
        if name not in rows:
            raise SpecError(unknown("parameter to fix", name, rows))
        if entry is None:
            values = as_array(rows[name], value, coordinates).ravel().tolist()
            entries += [(name, index, each) for index, each in enumerate(values)]
            continue
        labels = entry_labels(name, rows[name].dims, coordinates)
        if label not in labels:
            raise SpecError(unknown("parameter to fix", label, labels))
        if isinstance(value, list):
            raise SpecError(f"{label} needs one value; {len(value)} are given.")
        entries.append((name, labels.index(label), value))
    return Fixed(tuple(sorted(entries)))


def with_fixed(
    given: Any, fixed: Mapping[str, Any], table: Sequence[Parameter], coordinates: Coordinates
) -> dict[str, Any]:
    """Complete the values that a user gives with the model's own, and refuse any that differ."""
    values, rows = by_name(given), {row.name: row for row in table}
    held: dict[str, dict[int, float]] = {}
    for name, index, value in fixed_entries(fixed, table, coordinates).entries:
        held.setdefault(name, {})[index] = value
    for name, own in held.items():
        labels = entry_labels(name, rows[name].dims, coordinates)
        if isinstance(entries := values.get(name, {}), dict):
            values[name] = {labels[n][len(name) + 1 : -1]: v for n, v in own.items()} | entries
        whole = as_array(rows[name], values[name], coordinates).ravel()
        for index, value in own.items():
            if whole[index] != value:
                raise SpecError(
                    f"The model fixes {labels[index]} at {value:g}, but {whole[index]:g} is given."
                )
    return values
