"""The groups for ArviZ that are large or slow to make: each is computed when first read."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayesgas.engine import Packing
from bayesgas.results.likelihood import log_likelihood
from bayesgas.results.record import FitRecord
from bayesgas.results.simulation import each_day_ahead
from bayesgas.support.types import Array

_PRIOR_DRAWS = 1000
_BATCH = ("chain", "draw")


class _Deferred(BackendArray):
    """An array of floats whose values come from a function."""

    def __init__(self, shape: tuple[int, ...], values: Callable[[], Array]) -> None:
        self.shape, self.dtype, self._values = shape, np.dtype(float), values

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda basic: self._values()[basic]
        )


class _Source:
    """Computes each group's values once."""

    def __init__(self, fit: FitRecord) -> None:
        self._fit = fit
        self.density = replace(fit.whole_density, given_moments=None, jacobian=True)

    def entry(self, group: str, name: str) -> Array:
        return np.asarray(getattr(self, group)[name])

    @cached_property
    def log_likelihood(self) -> dict[str, Array]:
        return {"returns": log_likelihood(self._fit, ()).values}

    @cached_property
    def posterior_predictive(self) -> dict[str, Array]:
        return {"returns": each_day_ahead(self._fit)}

    @cached_property
    def log_prior(self) -> dict[str, Array]:
        density, estimate = self.density, self._fit.estimate
        assert estimate.draws is not None
        terms = density.prior_terms(density.points_of(estimate.whole_draws))
        by_row = terms.T.reshape(-1, *estimate.draws.shape[:2])
        return dict(zip(self.packing.shapes, by_row, strict=True))

    @cached_property
    def prior(self) -> dict[str, Array]:
        from bayesgas.inference.sampling.prior_draws import draw_prior  # PyMC is slow to load

        return self.packing.unpack(draw_prior(self.density, _PRIOR_DRAWS, self._fit.seed)[None])

    @property
    def packing(self) -> Packing:
        filter_ = self.density.filter
        return filter_.whole if self.density.samples_moments else filter_.parameters


def lazy_groups(fit: FitRecord) -> dict[str, xr.Dataset]:
    """Give a posterior's likelihood and predictions, and its prior if that is ours."""
    problem, filter_, draws = fit.problem, fit.problem.filter, fit.estimate.draws
    if draws is None:
        return {}
    source, batch = _Source(fit), draws.shape[:2]

    def deferred(group: str, name: str, dims: tuple[str, ...], shape: tuple[int, ...]) -> Any:
        values = _Deferred(shape, partial(source.entry, group, name))
        return xr.Variable(_BATCH + dims, indexing.LazilyIndexedArray(values))

    sample = replace(problem, data=problem.data[: problem.nobs])
    days = deferred("log_likelihood", "returns", ("time",), (*batch, problem.nobs))
    shape = (*batch, problem.nobs, filter_.k)
    ahead = deferred("posterior_predictive", "returns", ("time", "series"), shape)
    groups = {
        "log_likelihood": sample.dataset({"returns": days}),
        "posterior_predictive": sample.dataset({"returns": ahead}),
    }
    if fit.estimate.method == "draws":
        return groups
    dims, shapes = (
        {row.name: row.dims for row in filter_.table} | filter_.moment_dims,
        source.packing.shapes,
    )
    terms = {name: deferred("log_prior", name, (), batch) for name in shapes}
    drawn = {
        name: deferred("prior", name, dims[name], (1, _PRIOR_DRAWS, *shapes[name]))
        for name in shapes
    }
    groups["log_prior"] = problem.dataset(terms)
    return groups if source.density.improper else groups | {"prior": problem.dataset(drawn)}
