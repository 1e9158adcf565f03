"""The fits of several pairs together, from the shocks that earlier stages left."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesgas.dynamics.filter import Filter
from bayesgas.inference.density import Density
from bayesgas.inference.stagewise.stage_fit import StageFit, filtered_at
from bayesgas.inference.stagewise.twins import highest_peaks
from bayesgas.support.differences import slopes_from, stencil
from bayesgas.support.types import Array, Index, Tensors, Values

_DIFFERENCE = 1e-4
# A constant pair is a dynamic one with zero coefficients, and this smoothing without any effect.
_IDLE_SMOOTHING = 0.9


def _intercept(filter_: Filter, par: Values) -> Tensors:
    return {"omega": filter_.dynamics.derived(par, 2)["omega"][1]}


@dataclass(frozen=True)
class PairTask:
    """Fits pairs. `full` has omega among its parameters; `searched` may target it instead.

    `start` holds the targets that come from the returns, with one row a pair or one for all.
    """

    full: Filter
    searched: Filter
    by_sic: bool
    start: dict[str, Array]

    def density(self, earlier: Array, later: Array) -> Density:
        """Give the stacked likelihoods of shocks, one row a pair, in all the pair's parameters."""
        rows = np.stack(np.broadcast_arrays(earlier, later), axis=-1)
        packing, dynamics = self.full.targets, self.full.dynamics
        own = [dynamics.targets(pair, pair[:, :0]) for pair in rows]
        targets = {name: [each[name] for each in own] for name in packing.shapes} | self.start
        return Density(self.full, rows, packing.pack(targets, (len(rows),)), [])

    def fit(self, density: Density) -> tuple[list[StageFit], Array]:
        """Estimate, and give what is left of the later series. This never fails."""
        packing, (count, days, _) = self.full.parameters, density.rows.shape
        every, size = np.arange(count), packing.size
        idle: dict[str, Any] = dict.fromkeys(packing.shapes, 0.0) | {"alpha": _IDLE_SMOOTHING}
        idle["omega"] = self.full.targets.unpack(density.targets)["resting"]
        values, statuses = packing.pack(idle, (count,)), np.full(count, "constant", object)
        # Each pair's directions, one a row: those of the search, and one for omega by itself.
        directions, estimated = np.zeros((count, size + 1, size)), np.eye(size)[0 * every]
        if self.searched.parameters.size:
            logliks, found, free, slopes = self._search(replace(density, filter=self.searched))
            gains = logliks - _plain(density).heights(values, every).values
            statuses[~(gains >= -_DIFFERENCE)] = "fallback"
            worth = 2 * gains > (size - 1) * np.log(days) if self.by_sic else True
            kept = (statuses != "fallback") & worth
            statuses[kept] = "dynamic" if size > 1 else "constant"
            values[kept], estimated[kept] = found[kept], free[kept]
            directions[kept, : slopes.shape[1]] = slopes[kept]
        fits = self._with_conditions(density, values, list(statuses), estimated, directions)
        return fits, filtered_at(density, values, every, "innovation")

    def totals(self, density: Density, values: Array, fit: StageFit) -> Array:
        """Sum a fitted pair's moment conditions over the days, at each data set's other values."""
        gradients, _, misses = _conditions(density, values, np.arange(len(values)))
        if not self._has_target(fit.status):
            return gradients @ fit.directions
        return np.column_stack([gradients @ fit.directions[:, :-1], misses.sum(axis=1)])

    def _has_target(self, status: str) -> bool:
        chosen = self.full.parameters.size > 1 and status != "dynamic"
        return self.searched is not self.full or chosen or status == "fallback"

    def _search(self, density: Density) -> tuple[Array, Array, Array, Array]:
        """Give the maxima, NaN if none; their parameters; which are free; and their slopes."""
        size = self.searched.parameters.size
        peaks = highest_peaks(density)
        logliks = np.array([peak.loglik if peak else np.nan for peak in peaks])
        points = np.array([peak.point if peak else np.zeros(size) for peak in peaks])
        free = np.array([peak.free if peak else np.zeros(size) for peak in peaks], float)
        places = np.hstack([points[:, None], stencil(points, np.eye(size), _DIFFERENCE)])
        found, estimated = density.constrain(places), free
        if self.searched is not self.full:
            which = np.arange(len(peaks)).repeat(places.shape[1])
            data = density.targets, density.rows, which
            omega = self.searched.evaluate(_intercept, found.reshape(-1, size), *data)["omega"]
            found = np.dstack([omega.reshape(len(peaks), -1), found])
            estimated = np.column_stack([np.ones(len(peaks)), free])
        slopes = np.where(free[..., None], slopes_from(found[:, 1:], _DIFFERENCE), 0.0)
        return logliks, found[:, 0], estimated, slopes

    def _with_conditions(
        self,
        density: Density,
        values: Array,
        statuses: list[str],
        estimated: Array,
        directions: Array,
    ) -> list[StageFit]:
        """Differentiate each pair's conditions along those of its directions that are not zero."""
        deltas = self.full.parameters.unpack(values).get("delta", values[:, :0])
        room = np.maximum(1 - deltas.reshape(len(values), -1).sum(axis=1), _DIFFERENCE)
        targeted = np.array([self._has_target(status) for status in statuses])
        directions[:, -1, 0] = np.where(targeted, room, 0.0)
        used = directions.any(axis=2)
        owners = np.nonzero(used)[0]
        places = stencil(values[owners], directions[used][:, None], _DIFFERENCE)
        found = _conditions(density, places.reshape(-1, values.shape[1]), owners.repeat(2))
        gradients, scores, misses = (
            slopes_from(part.reshape(len(owners), 2, part.shape[1]), _DIFFERENCE)[:, 0]
            for part in (*found[:2], found[2].sum(axis=1, keepdims=True))
        )
        own_misses, fits = _misses(density, values, np.arange(len(values))), []
        for n, status in enumerate(statuses):
            own, mine = directions[n, used[n]].T, owners == n
            bread, moments = gradients[mine] @ own, scores[mine]
            if targeted[n]:  # the target's condition stands in for omega's score
                bread[:, -1], moments[-1] = misses[mine, 0], own_misses[n]
            fits.append(StageFit(values[n], status, estimated[n], own, bread.T, moments))
        return fits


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
    """Give a likelihood as a function of the parameters on their own scale."""
    return replace(density, held=frozenset(density.filter.parameters.shapes))
