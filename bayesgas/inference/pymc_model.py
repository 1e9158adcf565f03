"""A model and its data as an ordinary PyMC model, and draws from its prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgas.distributions.base import Array
from bayesgas.distributions.parameter import Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.filter import Filter
from bayesgas.inference.variables import add_variables


def build_model(
    filter_: Filter,
    priors: Mapping[str, Prior],
    rows: Array,
    targets: Array,
    coords: Mapping[str, Any],
    given: Values,
) -> Any:
    """Add parameters and observations to the PyMC model in context, or to a new one."""
    known = {name: pt.as_tensor(value) for name, value in filter_.targets.unpack(targets).items()}
    packing = filter_.parameters

    def log_density(value: Any, packed: Any, _: Any) -> Any:
        return filter_.log_likelihood(packing.unpack_tensor(packed.ravel()) | known, value)[:, 0]

    def draw(packed: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        position = filter_.positions(packed.reshape(1, -1), targets)
        noise = filter_.noise(rng, 1, len(rows))
        return filter_.simulate(position, np.zeros(1, np.int64), noise, "returns")["returns"][0]

    with pm.Model.get_context(error_if_none=False) or pm.Model() as model:
        model.add_coords({dim: labels for dim, labels in coords.items() if len(labels)})
        own = {n: pt.broadcast_to(value, packing.shapes[n]) for n, value in given.items()}
        variables = add_variables(filter_, priors, known | own, labelled=True)
        # Each day is an observation, whose density is conditional on the days before it.
        pm.CustomDist(
            "returns",
            packing.pack_tensors(variables),
            np.zeros(filter_.k),  # only tells PyMC the length of an observation
            logp=log_density,
            random=draw,
            signature="(parameters),(series)->(series)",
            observed=rows,
            dims=("time", "series"),
        )
    return model


def draw_prior(
    filter_: Filter, priors: Mapping[str, Prior], targets: Array, draws: int, seed: int
) -> Array:
    """Draw packed parameters from the prior."""
    with pm.Model(model=None):
        variables = add_variables(filter_, priors, filter_.targets.unpack(targets))
    packed = filter_.parameters.pack_tensors(variables)
    found = pm.draw(packed, draws=draws, random_seed=seed, mode="FAST_COMPILE")
    return np.reshape(found, (draws, -1))
