"""A PyMC model's density and transforms, as functions that take the data as arguments."""

from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesgas.dynamics.bounds import room_in_bounds, walls_of
from bayesgas.engine import Function
from bayesgas.engine.once import compiled_once
from bayesgas.inference.densities.assembly import Observed, add_model
from bayesgas.inference.densities.form import RETURNS, WALLS, Form
from bayesgas.inference.densities.variables import Piece, filled, join_pieces
from bayesgas.support.types import Tensors, Values


class Graphs:
    """The functions of one PyMC model. See `Density` for the options."""

    def __init__(self, form: Form, jacobian: bool, held: frozenset[str], barrier: float) -> None:
        self._form = form
        self._barrier = barrier
        self._jacobian = jacobian
        self._packing = form.free[1]
        self._packed_known = pt.dvector("known", shape=(form.known.size,))
        self._known = form.known.unpack_tensor(self._packed_known)
        self._rows = pt.dmatrix("rows")
        values = form.fixed.packed(self._packing)
        self._fixed = self._packing.unpack(values)
        self._moving = np.flatnonzero(np.isnan(values))
        self._point = pt.dvector("point", shape=(len(self._moving),))
        # The observed variable's density is taken at `_rows`, whatever is passed for them.
        observed = Observed(np.zeros((1, form.filter.k)), as_rows=lambda rows: rows)
        with pm.Model(model=None) as self._model:
            _, self._pieces, self._packed = add_model(
                form, self._known, observed, plain=held, guided=jacobian
            )
        whole = filled(values, self._moving, self._point) if form.fixed else self._point
        parts = self._packing.unpack_tensor(whole)
        self._given = {piece.variable: piece.of(parts) for piece in self._pieces}
        self._values = {self._model.rvs_to_values[rv]: part for rv, part in self._given.items()}
        self._guide_volume = pt.zeros(())
        # No other parameter depends on a guided one, so a first pass gives what the guides need.
        unguided = self._parameters() | self._known
        for piece in self._pieces:
            if piece.is_guided:
                centre, scale = _guide(piece, unguided)
                shifted = self._given[piece.variable] + centre / scale
                self._values[self._model.rvs_to_values[piece.variable]] = scale * pt.softplus(
                    shifted
                )
                self._guide_volume += pt.sum(pt.log(scale) - pt.softplus(-shifted))
        self._natural = self._parameters() if any(p.is_guided for p in self._pieces) else unguided

    def _parameters(self) -> Tensors:
        natural = self._model.replace_rvs_by_values(list(self._given)) if self._given else []
        values = graph_replace(natural, self._values, strict=False) if natural else []
        return join_pieces(self._pieces, values, self._fixed)

    def _log_prior(self, jacobian: bool) -> Any:
        if self._form.prior is None or not self._pieces:
            return pt.zeros(())
        terms = self._model.logp(list(self._owners()), jacobian=jacobian)
        found = graph_replace(terms, self._values, strict=False)
        return found + self._guide_volume if jacobian else found

    def _owners(self) -> dict[Any, str]:
        """Give the terms of the prior, each with the name of its parameter."""
        pooling = [term for term in self._model.potentials if term.name != WALLS]
        owners = {piece.variable: piece.row.name for piece in self._pieces}
        return owners | {term: term.name.split("_pooling_")[0] for term in pooling}

    def _function(self, outputs: list[Any], gradient: bool = False) -> Function:
        return Function(self._point, self._packed_known, self._rows, outputs, gradient)

    @compiled_once
    def density(self) -> Function:
        filter_ = self._form.filter
        par = self._natural | self._known
        pointwise = graph_replace(
            pm.logp(self._model[RETURNS], self._rows, warn_rvs=False),
            {self._packed: self._packing.pack_tensors(par)},
            strict=False,
        )
        total = self._log_prior(self._jacobian)
        if self._barrier:
            total += self._barrier * filter_.barrier(par, self._form.moments != "frozen")
        if len(walls := walls_of(filter_, self._form.fixed.packed(filter_.parameters))):
            room = room_in_bounds(filter_, par)[walls]
            total += pt.switch(pt.all(room > 0), self._barrier * pt.log(room).mean(), -np.inf)
        return self._function([pointwise.sum() + total, pointwise], True)

    @compiled_once
    def prior(self) -> Function:
        """Give the log prior of the parameters, and of the point."""
        return self._function([self._log_prior(False), self._log_prior(True)])

    @compiled_once
    def constrain(self) -> Function:
        return self._function([self._packing.pack_tensors(self._natural)])

    @compiled_once
    def unconstrain(self) -> Function:
        values = pt.dvector("values", shape=(self._packing.size,))
        free, par = [], self._packing.unpack_tensor(values) | self._known
        for piece in self._pieces:
            value, transform = piece.of(par), self._model.rvs_to_transforms[piece.variable]
            if piece.is_guided:
                centre, scale = _guide(piece, par)
                value = (value - centre) / scale + pt.log(-pt.expm1(-value / scale))
            free.append(
                transform.forward(value, *piece.variable.owner.inputs) if transform else value
            )
        packed = self._packing.pack_tensors(join_pieces(self._pieces, free, self._fixed))
        point = packed[self._moving] if len(self._moving) < self._packing.size else packed
        given = {piece.variable: piece.of(par) for piece in self._pieces}
        output = graph_replace(point, given, strict=False)
        return Function(values, self._packed_known, self._rows, [output], False)

    @compiled_once
    def prior_terms(self) -> Function:
        """Give the log prior of each parameter, with its pooling."""
        totals = dict.fromkeys(self._packing.shapes, pt.zeros(()))
        owners = self._owners()
        terms = self._model.logp(list(owners), jacobian=False, sum=False)
        for name, term in zip(owners.values(), terms, strict=True):
            totals[name] = totals[name] + term.sum()
        stacked = pt.stack(list(totals.values()))
        return self._function([graph_replace(stacked, self._values, strict=False)])


def _guide(piece: Piece, par: Values) -> list[Any]:
    assert piece.row.guide is not None
    return [piece.of({piece.row.name: term}) for term in piece.row.guide(par)]


graphs_of = lru_cache(maxsize=128)(Graphs)
