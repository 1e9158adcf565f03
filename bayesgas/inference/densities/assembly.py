"""The one place where a model becomes a PyMC model: its variables, and its observed returns.

Our samplers and searches compile its log density with the data as arguments. `to_pymc` gives it
with the data in place.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesgas.dynamics.bounds import room_in_bounds, walls_of
from bayesgas.inference.densities.form import RETURNS, WALLS, Form
from bayesgas.inference.densities.variables import Piece, add_variables
from bayesgas.support.types import Array, Tensors, Values


@dataclass(frozen=True)
class Observed:
    """The value of the observed variable.

    `as_rows` makes the filter's rows of such a value, and `draw` simulates one.
    """

    returns: Array
    as_rows: Callable[[Any], Any]
    draw: Callable[..., Array] | None = None


class Parts(NamedTuple):
    """The parameters by name, the free variables among them, and all of them in one vector."""

    par: Tensors
    pieces: list[Piece]
    packed: Any


def add_model(
    form: Form,
    known: Values,
    observed: Observed,
    axes: Mapping[str, str] | None = None,
    plain: Collection[str] = (),
    guided: bool = False,
) -> Parts:
    """Add to the PyMC model in context. See `add_variables` for the options.

    `known` holds the targets, any moments that are given, and any stand-ins for parameters.
    """
    filter_ = form.filter
    table, packing = form.free
    fixed = packing.unpack(form.fixed.packed(packing))
    par, pieces = add_variables(filter_, table, form.prior, known, fixed, axes, plain, guided)
    if len(walls := walls_of(filter_, form.fixed.packed(filter_.parameters))):
        room = room_in_bounds(filter_, par)[walls]
        pm.Potential(WALLS, pt.switch(pt.all(room > 0), 0.0, -np.inf))

    def log_density(value: Any, packed: Any, _: Any) -> Any:
        own = {**known, **packing.unpack_tensor(packed.ravel())}
        return filter_.log_likelihood(own, observed.as_rows(value), form.moments, form.gaps)[:, 0]

    packed = packing.pack_tensors(par)
    # Each day is an observation, whose density is conditional on the days before it.
    pm.CustomDist(
        RETURNS,
        packed,
        np.zeros(filter_.k),  # only tells PyMC the length of an observation
        logp=log_density,
        random=observed.draw,
        signature="(parameters),(series)->(series)",
        observed=observed.returns,
        dims=axes and (axes["time"], axes["series"]),
    )
    return Parts(par, pieces, packed)
