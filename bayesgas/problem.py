"""A model's filter together with its data, and the labels of its parameters."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.distributions.base import Array
from bayesgas.dynamics.base import Coordinates
from bayesgas.dynamics.filter import Filter
from bayesgas.io.returns import describe_label
from bayesgas.threads import thread_map

_DRAWS_PER_TASK = 100


def entry_labels(name: str, dims: tuple[str, ...], coordinates: Coordinates) -> list[str]:
    """Label each entry of a quantity as ArviZ does: ``A[KO]``, ``nu``."""
    entries = itertools.product(*(coordinates[dim] for dim in dims))
    return [f"{name}[{', '.join(entry)}]" if dims else name for entry in entries]


@dataclass(frozen=True)
class Problem:
    """Returns, and the targets frozen from the first `nobs` of them."""

    filter: Filter
    returns: pd.DataFrame
    targets: Array
    nobs: int

    @cached_property
    def rows(self) -> Array:
        """Give the data as the filter reads it."""
        return np.ascontiguousarray(self.returns.to_numpy())

    @cached_property
    def series(self) -> list[str]:
        """Name the series."""
        return list(self.returns.columns)

    @cached_property
    def coordinates(self) -> Coordinates:
        """Label the parameters' dimensions."""
        return self.filter.dynamics.coordinates(self.series)

    @cached_property
    def labels(self) -> list[str]:
        """Label each entry of the packed parameters."""
        table = self.filter.table
        return [
            label for row in table for label in entry_labels(row.name, row.dims, self.coordinates)
        ]

    def positions(self, draws: Array) -> Array:
        """Give the first day's position for each row of packed parameters."""
        return self.filter.positions(draws, self.targets)

    def final_positions(self, draws: Array) -> Array:
        """Give the position after the last row, for each row of packed parameters."""
        groups = np.array_split(self.positions(draws), math.ceil(len(draws) / _DRAWS_PER_TASK))
        return np.vstack(
            thread_map(lambda group: self.filter.run(group, self.rows, "loglik")[1], groups)
        )

    def pointwise_loglik(self, draws: Array) -> Array:
        """Give the log-density of each day, for each row of packed parameters."""
        return self.filter.run(self.positions(draws), self.rows, "loglik")[0]["loglik"]

    def describe_invalid_path(self, pointwise: Array) -> tuple[str, ...]:
        """Say where a path's log-density first is minus infinity, if anywhere."""
        if np.isfinite(pointwise).all():
            return ()
        day = describe_label(self.returns.index[np.argmin(np.isfinite(pointwise))])
        return (
            f"At these parameters the covariance matrix for {day} is not positive definite, so "
            "the log-likelihood is minus infinity and there are no results from that day on.",
        )

    def parameter_dataset(self, packed: Array, batch: tuple[str, ...] = ()) -> xr.Dataset:
        """Label packed parameters, whose leading axes are `batch`."""
        values = self.filter.parameters.unpack(packed.copy())
        return self.dataset(
            {row.name: (batch + row.dims, values[row.name]) for row in self.filter.table}
        )

    def dataset(self, variables: Mapping[str, Any]) -> xr.Dataset:
        """Attach labels to whichever dimensions the variables have; others are numbered."""
        dataset = xr.Dataset(variables)
        known: dict[Any, Any] = {**self.coordinates, "time": self.returns.index}
        return dataset.assign_coords(
            {dim: (dim, known.get(dim, np.arange(size))) for dim, size in dataset.sizes.items()}
        )

    def observed(self) -> xr.Dataset:
        """Give the data as an ArviZ group."""
        return self.dataset({"returns": (("time", "series"), self.rows.copy())})
