"""A model's filter together with its data, and the labels of its parameters."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.calendar import describe_skipped_days
from bayesgas.data.checks import warn_of_other_units
from bayesgas.data.observations import Inputs, Observations
from bayesgas.data.realized_matrices import as_realized
from bayesgas.data.regressors import as_regressors
from bayesgas.data.returns import Returns, describe_label, later_rows
from bayesgas.dynamics.abilities import ChecksValues, ObservesRealized
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.parts.links import realized_rows
from bayesgas.errors import SpecError, warn
from bayesgas.support.types import Array, Coordinates

_STRAY_ERRORS = 6


def entry_labels(name: str, dims: tuple[str, ...], coordinates: Coordinates) -> list[str]:
    """Label each entry of a quantity as ArviZ does: ``A[KO]``, ``nu``."""
    entries = itertools.product(*(coordinates[dim] for dim in dims))
    return [f"{name}[{', '.join(entry)}]" if dims else name for entry in entries]


def parameter_labels(filter_: Filter, coordinates: Coordinates) -> list[str]:
    """Label each entry of the packed parameters."""
    return [
        label for row in filter_.table for label in entry_labels(row.name, row.dims, coordinates)
    ]


def checked_regressors(
    dynamics: Dynamics, given: Returns | None, index: pd.Index, days: str, unused: Any = False
) -> Array:
    """Line up a model's regressors with some days, and refuse values that it cannot take."""
    values = as_regressors(given, dynamics.regressors, index, days, unused)
    if isinstance(dynamics, ChecksValues):
        dynamics.check_regressors(values)
    return values


def regressors_beside(
    dynamics: Dynamics, given: Returns | None, returns: pd.DataFrame, days: str
) -> Array:
    """Do that for some returns' days. Where only the score moves the state, a gap needs none."""
    unused = dynamics.traits.any_density and np.isnan(returns.to_numpy())
    return checked_regressors(dynamics, given, returns.index, days, unused)


def checked_realized(
    dynamics: Dynamics, given: Any, returns: pd.DataFrame, kept: Any = None
) -> Array | None:
    """Line up realized matrices with some returns, for a model that uses them."""
    if isinstance(dynamics, ObservesRealized):
        return as_realized(given, returns, kept)
    if given is not None:
        raise SpecError("This model does not use realized covariances; heavy-gas-tf does.")
    return None


def extras_of(data: Observations) -> Array:
    """Give what follows the returns in each row."""
    return data.regressors if data.realized is None else realized_rows(data.realized)


def rows_of(data: Observations) -> Array:
    """Give data as a filter reads it."""
    return np.ascontiguousarray(np.hstack([data.returns.to_numpy(), extras_of(data)]))


@dataclass(frozen=True)
class Problem:
    """A filter, its data, and targets frozen from the first `nobs` rows."""

    filter: Filter
    data: Observations
    targets: Array
    nobs: int

    @cached_property
    def rows(self) -> Array:
        """Give the data as the filter reads it."""
        return rows_of(self.data)

    @property
    def returns(self) -> pd.DataFrame:
        """Give the returns."""
        return self.data.returns

    @property
    def series(self) -> list[str]:
        """Name the series."""
        return self.data.series

    @cached_property
    def coordinates(self) -> Coordinates:
        """Label the parameters' dimensions."""
        return self.filter.dynamics.coordinates(self.series)

    @property
    def axes(self) -> dict[str, Any]:
        """Label those, and the days of the estimation sample."""
        return {**self.coordinates, "time": self.returns.index[: self.nobs]}

    @cached_property
    def labels(self) -> list[str]:
        """Label each entry of the packed parameters."""
        return parameter_labels(self.filter, self.coordinates)

    def positions(self, draws: Array) -> Array:
        """Give the first day's position for each row of packed parameters."""
        return self.filter.positions(draws, self.targets, self.rows[: self.nobs])

    def pointwise_loglik(self, draws: Array) -> Array:
        """Give the log-density of each day, for each row of packed parameters."""
        return self.filter.run(self.positions(draws), self.rows, "loglik")[0]["loglik"]

    def describe_invalid_path(self, pointwise: Array) -> tuple[str, ...]:
        """Say where a path's log-density first is minus infinity, if anywhere."""
        if np.isfinite(pointwise).all():
            return ()
        day = describe_label(self.returns.index[np.argmin(np.isfinite(pointwise))])
        fault = f"covariance matrix for {day} is not positive definite"
        if self.filter.k == 1:
            fault = f"variance for {day} is not positive and finite"
        if self.filter.dynamics.traits.any_density:
            fault = f"value for {day} has no density, or a parameter has left its range by then"
        return (
            f"At these parameters the {fault}, so the log-likelihood is minus infinity and there "
            "are no results from that day on.",
        )

    def describe_stray_mean(self, point: Array) -> tuple[str, ...]:
        """Say where an estimated constant mean is far from the sample's."""
        location = self.filter.dynamics.location
        par = self.filter.parameters.unpack(point)
        if not location.has_constant or location.ar or location.ma:
            return ()
        targets = self.filter.targets.unpack(self.targets)
        errors = np.sqrt(targets["variance"] / self.nobs)
        stray = np.abs(location.offset(par | targets)) > _STRAY_ERRORS * errors
        note = (
            f"The estimated mean of {', '.join(np.array(self.series)[stray])} is more than "
            f"{_STRAY_ERRORS} standard errors from the sample mean. It is probably making up for "
            'a flaw in the model, and it shifts VaR. Consider mean="zero".'
        )
        return (note,) if stray.any() else ()

    def parameter_dataset(self, packed: Array, batch: tuple[str, ...] = ()) -> xr.Dataset:
        """Label packed parameters or whole draws, whose leading axes are `batch`."""
        filter_ = self.filter
        packing = (
            filter_.whole if packed.shape[-1] > filter_.parameters.size else filter_.parameters
        )
        dims = {row.name: row.dims for row in filter_.table} | filter_.moment_dims
        values = packing.unpack(packed.copy())
        return self.dataset({name: (batch + dims[name], part) for name, part in values.items()})

    def dataset(self, variables: Mapping[str, Any]) -> xr.Dataset:
        """Attach labels to whichever dimensions the variables have; others are numbered."""
        dataset = xr.Dataset(variables)
        known: dict[Any, Any] = {**self.coordinates, "time": self.returns.index}
        return dataset.assign_coords(
            {dim: (dim, known.get(dim, np.arange(size))) for dim, size in dataset.sizes.items()}
        )

    def observed(self) -> xr.Dataset:
        """Give the data as an ArviZ group."""
        found = {"returns": (("time", "series"), self.returns.to_numpy(copy=True))}
        if self.data.realized is None:
            return self.dataset(found)
        matrices = {"realized": (("time", "series", "series2"), self.data.realized.copy())}
        return self.dataset(found | matrices).assign_coords(series2=self.series)

    def constant(self) -> xr.Dataset:
        """Give the regressors as an ArviZ group."""
        names = list(self.filter.dynamics.regressors)
        values = {"regressors": (("time", "regressor"), self.data.regressors.copy())}
        return self.dataset(values).assign_coords(regressor=names)

    def extended(self, later: Inputs) -> "Problem":
        """Add later days, keeping the targets."""
        dynamics = self.filter.dynamics
        new = later_rows(self.returns, later.returns, later.missing)
        if isinstance(dynamics, ChecksValues):
            dynamics.check_returns(pd.concat([self.returns, new]))
        if dynamics.traits.of_returns:
            warn_of_other_units(self.returns.iloc[: self.nobs], new)
        if skipped := describe_skipped_days(self.returns.index, new.index):
            warn(f"{skipped} The filter misses their returns, so the volatility may be off.")
        regressors = regressors_beside(dynamics, later.regressors, new, "the new rows")
        added = Observations(new, regressors, checked_realized(dynamics, later.realized, new))
        return replace(self, data=self.data.followed_by(added))

    def regressors_for(self, given: Returns | None, index: pd.Index, days: str) -> Array:
        """Check regressors for other days than the sample's."""
        return checked_regressors(self.filter.dynamics, given, index, days)

    @cached_property
    def moment_labels(self) -> list[str]:
        """Label each entry of the packed moments."""
        named = self.filter.moment_dims.items()
        return [label for each in named for label in entry_labels(*each, self.coordinates)]
