"""A model and its data as an ordinary PyMC model, and draws from its prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgas.distributions import Prior
from bayesgas.dynamics.bounds import meet_conditions
from bayesgas.dynamics.filter import Filter
from bayesgas.engine.op import teach_numba
from bayesgas.errors import SpecError, require_choice
from bayesgas.inference.variables import add_variables
from bayesgas.modelling.problem import Problem
from bayesgas.support.types import Array, Values

_MOST_PRIOR_ROUNDS = 20


def build_model(problem: Problem, priors: Mapping[str, Prior], given: Values) -> Any:
    """Add parameters and observations to the PyMC model in context, or to a new one."""
    teach_numba()
    filter_, rows, targets = problem.filter, problem.rows, problem.targets
    for name in given:
        require_choice("parameter", name, filter_.parameters.shapes)
    coords = {**problem.coordinates, "time": problem.returns.index}
    known = {name: pt.as_tensor(value) for name, value in filter_.targets.unpack(targets).items()}
    packing = filter_.parameters

    returns, extras = np.hsplit(rows, [filter_.k])
    regressors = extras[:, : len(filter_.dynamics.regressors)]

    def log_density(value: Any, packed: Any, _: Any) -> Any:
        whole = pt.concatenate([value, extras], axis=1) if extras.size else value
        return filter_.log_likelihood(packing.unpack_tensor(packed.ravel()) | known, whole)[:, 0]

    def draw(packed: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        position = filter_.positions(packed.reshape(1, -1), targets, rows)
        noise = filter_.noise(rng, 1, len(rows))
        return filter_.simulate(position, np.zeros(1, np.int64), noise, regressors, "returns")[0]

    with pm.Model.get_context(error_if_none=False) or pm.Model() as model:
        model.add_coords({dim: labels for dim, labels in coords.items() if len(labels)})
        own = {n: pt.broadcast_to(value, packing.shapes[n]) for n, value in given.items()}
        variables, _ = add_variables(filter_, priors, known | own, labelled=True)
        # Each day is an observation, whose density is conditional on the days before it.
        pm.CustomDist(
            "returns",
            packing.pack_tensors(variables),
            np.zeros(filter_.k),  # only tells PyMC the length of an observation
            logp=log_density,
            random=draw,
            signature="(parameters),(series)->(series)",
            observed=returns,
            dims=("time", "series"),
        )
    return model


def draw_prior(
    filter_: Filter, priors: Mapping[str, Prior], targets: Array, draws: int, seed: int
) -> Array:
    """Draw packed parameters from the prior, discarding those that fail a condition."""
    if not filter_.parameters.size:
        return np.empty((draws, 0))
    known = {name: pt.as_tensor(value) for name, value in filter_.targets.unpack(targets).items()}
    with pm.Model(model=None):
        variables, _ = add_variables(filter_, priors, known)
    packed = filter_.parameters.pack_tensors(variables)
    kept = np.empty((0, filter_.parameters.size))
    for attempt in range(_MOST_PRIOR_ROUNDS):
        generator = np.random.default_rng([seed, attempt])
        found = pm.draw(packed, draws=draws, random_seed=generator, mode="FAST_COMPILE")
        found = np.reshape(found, (draws, -1))
        kept = np.vstack([kept, found[meet_conditions(filter_, found, targets)]])
        if len(kept) >= draws:
            return kept[:draws]
    raise SpecError(
        f"Only {len(kept)} of {_MOST_PRIOR_ROUNDS * draws} draws from these priors meet the "
        "model's joint conditions, such as stationarity. Use tighter priors or a simpler form."
    )
