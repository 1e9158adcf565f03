"""A density's PyMC model with its data in place, for users and for the standard samplers."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesgas.dynamics.passes import DAILY
from bayesgas.engine.once import compiling
from bayesgas.engine.op import teach_numba
from bayesgas.errors import SpecError, require_choice, require_flag, warn
from bayesgas.inference.densities.assembly import Observed, Parts, add_model
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.form import RETURNS, STAND_IN
from bayesgas.support.types import Array, Values


def build_model(
    density: Density,
    coordinates: Mapping[str, Any],
    given: Values | None = None,
    name: str | None = None,
    paths: bool = False,
) -> tuple[Any, Parts]:
    """Add to the PyMC model in context, or to a new one. `given` has stand-ins for parameters."""
    require_flag("paths", paths)
    if pytensor.config.floatX != "float64":
        warn("The model is in double precision: PyMC samples it only with floatX=float64.")
    teach_numba()
    given = given or {}
    table, packing = density.free
    for parameter in given:
        require_choice("parameter", parameter, packing.shapes)
    outer = pm.Model.get_context(error_if_none=False) or pm.Model()
    with compiling(), outer, _scope(outer, name) as model:
        axes = _add_axes(model, coordinates)
        values = density.form.known.unpack(density.known)
        known = {each: pt.as_tensor(value) for each, value in values.items()}
        own = {n: pt.broadcast_to(value, packing.shapes[n]) for n, value in given.items()}
        parts = add_model(density.form, known | own, _observed(density), axes)
        for row in table:
            if row.name in given:
                dims = [axes[dim] for dim in row.dims]
                _record(model, row.name, given[row.name], own[row.name], dims)
        if paths:
            axes |= _add_axes(model, {"series2": coordinates["series"]})
            _add_paths(density, parts.par, axes)
    return outer, parts


def _scope(outer: Any, name: str | None) -> Any:
    """Give the model in which to name the variables: the outer one, or one nested in it."""

    def is_taken(prefix: str) -> bool:
        return outer.name_for(prefix + RETURNS) in outer.named_vars

    if name is not None and is_taken(f"{name}::"):
        raise SpecError(f"This PyMC model already has a part named {name!r}.")
    if name is None and is_taken(""):
        name = next(f"model{n}" for n in itertools.count(2) if not is_taken(f"model{n}::"))
    return outer if name is None else pm.Model(name)


def _add_axes(model: Any, coordinates: Mapping[str, Any]) -> dict[str, str]:
    """Give each dimension its usual name, unless the model has that with other labels."""
    axes = {}
    for dim, labels in coordinates.items():
        names = itertools.chain([dim], (f"{dim}_{n}" for n in itertools.count(2)))
        axes[dim] = next(
            each
            for each in names
            if each not in model.coords or list(model.coords[each] or ()) == list(labels)
        )
        if len(labels) and axes[dim] not in model.coords:
            model.add_coord(axes[dim], labels)
    return axes


def _record(model: Any, name: str, given: Any, whole: Any, dims: list[str]) -> None:
    """Keep a stand-in's draws, so that `from_draws` finds them."""
    namesake = model.named_vars.get(model.name_for(name))
    if namesake is not given:
        pm.Deterministic(name if namesake is None else name + STAND_IN, whole, dims=dims or None)


def _observed(density: Density) -> Observed:
    filter_ = density.filter
    rows = density.rows
    returns, extras = np.hsplit(rows, [filter_.k])
    regressors = extras[:, : len(filter_.dynamics.regressors)]
    absent = np.isnan(returns)  # PyMC would make a variable of each NaN, so it is given zeros

    def as_rows(value: Any) -> Any:
        value = pt.switch(absent, np.nan, value) if absent.any() else value
        return pt.concatenate([value, extras], axis=1) if extras.size else value

    def draw(packed: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        position = filter_.positions(density.whole(packed.reshape(1, -1)), density.targets, rows)
        noise = filter_.noise(rng, 1, len(rows))
        return filter_.simulate(position, np.zeros(1, np.int64), noise, regressors, "returns")[0]

    return Observed(np.nan_to_num(returns), as_rows, draw)


def _add_paths(density: Density, par: Values, axes: dict[str, str]) -> None:
    form = density.form
    k = form.filter.k
    wanted = ("volatility", "correlation")[:k] + ("root",) * (k == 1)
    found = form.filter.paths(par, pt.as_tensor(density.rows), wanted, form.moments, form.gaps)
    for name, values in found.items():
        if name.startswith(DAILY):
            pm.Deterministic(name, values.ravel(), dims=axes["time"])
    dims = axes["time"], axes["series"]
    pm.Deterministic("volatility", found["volatility"], dims=dims)
    if k > 1:
        places = np.zeros((k, k), int)
        places[np.tril_indices(k, -1)] = np.arange(1, k * (k - 1) // 2 + 1)
        entries = pt.concatenate([np.ones((len(density.rows), 1)), found["correlation"]], axis=1)
        pm.Deterministic(
            "correlation", entries[:, places + places.T], dims=(*dims, axes["series2"])
        )
