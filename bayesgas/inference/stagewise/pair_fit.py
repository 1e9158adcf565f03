"""The fits of several pairs together, from the shocks that earlier stages left."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.filter import Filter
from bayesgas.inference.densities.density import Density
from bayesgas.inference.optimisation.search import reached
from bayesgas.inference.stagewise.stage_fit import StageFit, filtered_at
from bayesgas.inference.stagewise.twins import highest_peaks
from bayesgas.modelling.fixed import Fixed
from bayesgas.support.differences import slopes_from, stencil
from bayesgas.support.types import Array, Index, Tensors, Values

_DIFFERENCE = 1e-4
# A constant pair is a dynamic one with zero coefficients, and this smoothing without any effect.
_IDLE_SMOOTHING = 0.9
_REACTIONS = ("theta", "beta")


class Form(NamedTuple):
    """A model that a pair may get. `free` has omega as a parameter; `searched` may target it."""

    status: str
    free: Filter
    searched: Filter


class _Maxima(NamedTuple):
    """One form's maximum for each pair, and its slopes along the search's free coordinates."""

    logliks: Array
    converged: NDArray[np.bool_]
    values: Array
    slopes: Array


def _derived(filter_: Filter, par: Values) -> Tensors:
    return {name: value for name, (_, value) in filter_.dynamics.derived(par, 2).items()}


@dataclass(frozen=True)
class PairTask:
    """Fits pairs that have the same `forms`, of which the first nests the others.

    `start` holds the targets that come from the returns, with one row a pair or one for all.
    """

    forms: tuple[Form, ...]
    fixed: Fixed
    by_sic: bool
    start: dict[str, Array]

    @property
    def full(self) -> Filter:
        """Give the model in whose parameters all results are."""
        return self.forms[0].free

    def density(self, earlier: Array, later: Array) -> Density:
        """Give the stacked likelihoods of shocks, one row a pair, in all the pair's parameters."""
        rows = np.stack(np.broadcast_arrays(earlier, later), axis=-1)
        packing, dynamics = self.full.targets, self.full.dynamics
        own = [dynamics.targets(pair, pair[:, :0]) for pair in rows]
        targets = {name: [each[name] for each in own] for name in packing.shapes} | self.start
        return Density(self.full, rows, packing.pack(targets, (len(rows),)), [], fixed=self.fixed)

    def fit(self, density: Density) -> tuple[list[StageFit], Array]:
        """Estimate, and give what is left of the later series."""
        (count, days, _), size = density.rows.shape, self.full.parameters.size
        every, values = np.arange(count), self._constant(density)
        is_free = np.isnan(self.fixed.packed(self.full.parameters))
        targets = self.forms[0].searched is not self.full
        statuses, counts = np.full(count, "constant", object), np.full(count, 0)
        counts += is_free[0] and not targets
        # Each pair's directions, one a row: those of the search, and one for omega by itself.
        directions, has_target = np.zeros((count, size + 1, size)), np.full(count, is_free[0])
        price, must_move = np.log(days) / 2 if self.by_sic else 0.0, self._must_move()
        floor = np.full(count, -np.inf)
        if (forms := self._worth_searching()) and not must_move:
            floor = _plain(density).heights(values, every).values - _DIFFERENCE
            statuses[:] = "fallback"
        best = floor - price * counts
        for form in forms:
            own = replace(density, filter=form.searched)
            found, free = self._search(own), int(own.moving.sum())
            usable = (found.logliks >= floor) & (found.converged | must_move)
            statuses[usable & (statuses == "fallback")] = "constant"
            kept = usable & (found.logliks - price * free > best)
            best[kept], counts[kept] = found.logliks[kept] - price * free, free
            statuses[kept] = np.where(found.converged[kept], form.status, "failed")
            values[kept], has_target[kept] = found.values[kept], targets
            directions[kept] = 0.0
            directions[kept, :free] = found.slopes[kept]
        conditions = _conditions_along(density, values, directions, has_target)
        fits = []
        for n, status in enumerate(map(str, statuses)):
            is_dynamic = status not in ("constant", "fallback")
            estimated = is_dynamic | ~is_free | (np.arange(size) == 0)
            uncounted = int(is_free.sum() - counts[n])
            details = bool(has_target[n]), is_dynamic, uncounted
            fits.append(StageFit(values[n], status, estimated, *conditions[n], *details))
        return fits, filtered_at(density, values, every, "innovation")

    def totals(self, density: Density, values: Array, fit: StageFit) -> Array:
        """Sum a fitted pair's moment conditions over the days, at each data set's other values."""
        gradients, _, misses = _conditions(density, values, np.arange(len(values)))
        if not fit.has_target:
            return gradients @ fit.directions
        return np.column_stack([gradients @ fit.directions[:, :-1], misses.sum(axis=1)])

    def chosen(self, density: Density, fit: StageFit) -> Density:
        """Give one pair's likelihood under the form that it got, starting from its estimate."""
        form = next((form for form in self.forms if form.status == fit.status), self.forms[0])
        start = form.free.parameters.pack(self.full.parameters.unpack(fit.values))
        return replace(density, filter=form.free, start=start)

    def completed(self, density: Density, values: Array, which: Index | None = None) -> Array:
        """Add what is targeted, tied or left out to rows of a form's own parameters."""
        own = density.filter
        if own is self.full:
            return values
        found = own.evaluate(_derived, values, density.targets, density.rows, which)
        return self.full.parameters.pack(found | own.parameters.unpack(values), (len(values),))

    def _reactions(self) -> Array:
        """Give the slopes on the day's news: their fixed values, or NaN."""
        held = self.full.parameters.unpack(self.fixed.packed(self.full.parameters))
        return np.hstack([[], *(held[name].ravel() for name in _REACTIONS if name in held)])

    def _must_move(self) -> bool:
        return bool(np.nan_to_num(self._reactions()).any())

    def _worth_searching(self) -> tuple[Form, ...]:
        """Leave out all forms if the pair can only be constant, and its omega needs no search."""
        reactions, own = self._reactions(), self.forms[0].searched.parameters
        can_move = reactions.any() if len(reactions) else np.isnan(self.fixed.packed(own)).any()
        return self.forms if can_move else ()

    def _constant(self, density: Density) -> Array:
        """Give the values at which each pair rests at its sample correlation, or as it is fixed."""
        packing = self.full.parameters
        held = self.fixed.packed(packing)
        idle: dict[str, Any] = dict.fromkeys(packing.shapes, 0.0) | {"alpha": _IDLE_SMOOTHING}
        memory = np.nansum(packing.unpack(held).get("delta", 0.0))
        idle["omega"] = (1 - memory) * self.full.targets.unpack(density.targets)["resting"]
        return np.where(np.isnan(held), packing.pack(idle, (len(density.rows),)), held)

    def _search(self, density: Density) -> _Maxima:
        size, peaks = int(density.moving.sum()), highest_peaks(density)
        if self._must_move():  # there is no constant to fall back on
            peaks = list(map(reached, peaks))
        logliks = np.array([peak.loglik if peak else np.nan for peak in peaks])
        converged = np.array([bool(peak and peak.converged) for peak in peaks])
        points = np.array([peak.point if peak else np.zeros(size) for peak in peaks])
        free = np.array([peak.free if peak else np.zeros(size) for peak in peaks], bool)
        places = np.hstack([points[:, None], stencil(points, np.eye(size), _DIFFERENCE)])
        own, which = density.constrain(places), np.arange(len(peaks)).repeat(places.shape[1])
        found = self.completed(density, own.reshape(len(which), own.shape[2]), which)
        found = found.reshape(*places.shape[:2], -1)
        slopes = np.where(free[..., None], slopes_from(found[:, 1:], _DIFFERENCE), 0.0)
        return _Maxima(logliks, converged, found[:, 0], slopes)


def _conditions_along(
    density: Density, values: Array, directions: Array, has_target: Array
) -> list[tuple[Array, Array, Array]]:
    """Give each pair's directions that are not zero, and its `bread` and `moments` along them."""
    deltas = density.filter.parameters.unpack(values).get("delta", values[:, :0])
    room = np.maximum(1 - deltas.reshape(len(values), -1).sum(axis=1), _DIFFERENCE)
    directions[:, -1, 0] = np.where(has_target, room, 0.0)
    used, (count, days, _) = directions.any(axis=2), density.rows.shape
    if not used.any():
        return [(np.empty((values.shape[1], 0)), np.empty((0, 0)), np.empty((0, days)))] * count
    owners = np.nonzero(used)[0]
    places = stencil(values[owners], directions[used][:, None], _DIFFERENCE)
    found = _conditions(density, places.reshape(-1, values.shape[1]), owners.repeat(2))
    gradients, scores, misses = (
        slopes_from(part.reshape(len(owners), 2, part.shape[1]), _DIFFERENCE)[:, 0]
        for part in (*found[:2], found[2].sum(axis=1, keepdims=True))
    )
    own_misses, each = _misses(density, values, np.arange(count)), []
    for n in range(count):
        own, mine = directions[n, used[n]].T, owners == n
        bread, moments = gradients[mine] @ own, scores[mine]
        if has_target[n]:  # the target's condition stands in for omega's score
            bread[:, -1], moments[-1] = misses[mine, 0], own_misses[n]
        each.append((own, bread.T, moments))
    return each


def _conditions(density: Density, values: Array, which: Index) -> tuple[Array, Array, Array]:
    """Give the gradients, each day's log-density, and each day's miss of the target."""
    _, gradients, pointwise = _plain(density).heights(values, which, True, True)
    return gradients, pointwise, _misses(density, values, which)


def _misses(density: Density, values: Array, which: Index) -> Array:
    earlier, later = density.rows[..., 0], density.rows[..., 1]
    misses = filtered_at(density, values, which, "correlation")
    misses *= (-(earlier**2 + later**2) / 2)[which]
    misses += (earlier * later)[which]
    return misses


def _plain(density: Density) -> Density:
    """Give a likelihood as a function of all the parameters, on their own scale."""
    return replace(density, held=frozenset(density.filter.parameters.shapes), fixed=Fixed())
