"""A model and its data as an ordinary PyMC model."""

import itertools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgas.dynamics.bounds import room_in_bounds, walls_of
from bayesgas.dynamics.moments import to_whole
from bayesgas.engine.once import compiling
from bayesgas.engine.op import teach_numba
from bayesgas.errors import SpecError, require_choice
from bayesgas.inference.densities.variables import add_variables
from bayesgas.inference.given_draws import STAND_IN
from bayesgas.modelling.problem import Problem
from bayesgas.modelling.specification import Specification
from bayesgas.support.types import Array, Values


@compiling()
def build_model(
    problem: Problem,
    specification: Specification,
    given: Values,
    name: str | None,
    sample_targets: bool,
) -> Any:
    """Add parameters and observations to the PyMC model in context, or to a new one."""
    teach_numba()
    filter_ = problem.filter
    prior, fixed = specification.prior_for(problem.series), specification.fixed_for(problem)
    table, packing = filter_.free(sample_targets)
    for parameter in given:
        require_choice("parameter", parameter, packing.shapes)
    targets = filter_.targets.unpack(problem.targets)
    known = {target: pt.as_tensor(value) for target, value in targets.items()}
    outer = pm.Model.get_context(error_if_none=False) or pm.Model()
    with outer, _scope(outer, name) as model:
        axes = _add_axes(model, {**problem.coordinates, "time": problem.returns.index})
        own = {n: pt.broadcast_to(value, packing.shapes[n]) for n, value in given.items()}
        variables, _ = add_variables(
            filter_, table, prior, known | own, packing.unpack(fixed.packed(packing)), axes
        )
        if len(walls := walls_of(filter_, fixed.packed(filter_.parameters))):
            room = room_in_bounds(filter_, variables)[walls]
            pm.Potential("bounds_of_fixed", pt.switch(pt.all(room > 0), 0.0, -np.inf))
        for row in table:
            if row.name in given:
                _record(
                    model, row.name, given[row.name], own[row.name], [axes[d] for d in row.dims]
                )
        _add_returns(problem, packing.pack_tensors(variables), known, sample_targets, axes)
    return outer


def _scope(outer: Any, name: str | None) -> Any:
    """Give the model in which to name the variables: the outer one, or one nested in it."""

    def is_taken(prefix: str) -> bool:
        return outer.name_for(f"{prefix}returns") in outer.named_vars

    if name is not None and is_taken(f"{name}::"):
        raise SpecError(f"This PyMC model already has a part named {name!r}.")
    if name is None and is_taken(""):
        name = next(f"model{n}" for n in itertools.count(2) if not is_taken(f"model{n}::"))
    return outer if name is None else pm.Model(name)


def _add_axes(model: Any, coordinates: dict[str, Any]) -> dict[str, str]:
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


def _add_returns(
    problem: Problem, packed: Any, known: Values, sample_targets: bool, axes: dict[str, str]
) -> None:
    filter_, rows = problem.filter, problem.rows
    returns, extras = np.hsplit(rows, [filter_.k])
    packing, regressors = (
        filter_.free(sample_targets)[1],
        extras[:, : len(filter_.dynamics.regressors)],
    )
    absent = np.isnan(returns)  # PyMC would make a variable of each NaN, so it is given zeros
    moments = "sampled" if sample_targets and filter_.moments.size else "frozen"

    def log_density(value: Any, packed: Any, _: Any) -> Any:
        value = pt.switch(absent, np.nan, value) if absent.any() else value
        whole = pt.concatenate([value, extras], axis=1) if extras.size else value
        par = {**packing.unpack_tensor(packed.ravel()), **known}
        return filter_.log_likelihood(par, whole, moments, bool(absent.any()))[:, 0]

    def draw(packed: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        values = packed.reshape(1, -1)
        if sample_targets:
            values = to_whole(values, filter_.dynamics.targeted, filter_.k)
        position, noise = (
            filter_.positions(values, problem.targets, rows),
            filter_.noise(rng, 1, len(rows)),
        )
        return filter_.simulate(position, np.zeros(1, np.int64), noise, regressors, "returns")[0]

    # Each day is an observation, whose density is conditional on the days before it.
    pm.CustomDist(
        "returns",
        packed,
        np.zeros(filter_.k),  # only tells PyMC the length of an observation
        logp=log_density,
        random=draw,
        signature="(parameters),(series)->(series)",
        observed=np.nan_to_num(returns),
        dims=(axes["time"], axes["series"]),
    )
