"""The fit of one pair, from the shocks that earlier stages left."""

from dataclasses import dataclass, replace

import numpy as np

from bayesgas.dynamics.filter import Filter
from bayesgas.errors import DataError
from bayesgas.inference.density import Density
from bayesgas.inference.search import find_peak
from bayesgas.inference.stagewise.stage_fit import StageFit, filtered_at, shocks_of
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array, Tensors, Values

_DIFFERENCE = 1e-4
# A constant pair is a dynamic one with zero coefficients, and this smoothing without any effect.
_IDLE_SMOOTHING = 0.9


def _intercept(filter_: Filter, par: Values) -> Tensors:
    return {"omega": filter_.dynamics.derived(par, 2)["omega"][1]}


@dataclass(frozen=True)
class PairTask:
    """Fits one pair. `full` has omega among its parameters; `searched` may target it instead."""

    full: Filter
    searched: Filter
    by_sic: bool
    start: dict[str, Array]

    def density(self, earlier: Array, later: Array) -> Density:
        """Give the likelihood of two series of shocks, in all the pair's parameters."""
        rows = np.column_stack([earlier, later])
        targets = self.full.dynamics.targets(rows, rows[:, :0]) | self.start
        return Density(self.full, rows, self.full.targets.pack(targets), [])

    def fit(self, earlier: Array, later: Array) -> tuple[StageFit, Array]:
        """Estimate, and give what is left of the later series. This never fails."""
        density = self.density(earlier, later)
        packing = self.full.parameters
        resting = self.full.targets.unpack(density.targets)["resting"]
        idle = dict.fromkeys(packing.shapes, 0.0) | {"alpha": _IDLE_SMOOTHING}
        values, status = packing.pack({**idle, "omega": resting}), "constant"
        estimated, slopes = np.eye(packing.size)[0], np.empty((packing.size, 0))
        if self.searched.parameters.size:
            found = self._search(replace(density, filter=self.searched))
            gain = -np.inf if found is None else found[0] - _plain(density).evaluator()(values)[0]
            extra = packing.size - 1
            if found is None or gain < -_DIFFERENCE:
                status = "fallback"
            elif not self.by_sic or 2 * gain > extra * np.log(len(earlier)):
                status, (_, values, estimated, slopes) = "dynamic" if extra else "constant", found
        return self._with_conditions(density, values, status, estimated, slopes), shocks_of(
            density, values
        )

    def totals(self, density: Density, values: Array, directions: Array, status: str) -> Array:
        """Sum a fitted pair's moment conditions over the days, at other values or data."""
        return self._conditions(density, values, directions, status)[0]

    def _has_target(self, status: str) -> bool:
        chosen = self.full.parameters.size > 1 and status != "dynamic"
        return self.searched is not self.full or chosen or status == "fallback"

    def _search(self, density: Density) -> tuple[float, Array, Array, Array] | None:
        try:
            peak = find_peak(density)
        except (DataError, np.linalg.LinAlgError):
            return None
        if not peak.converged:
            return None
        targeted = self.searched is not self.full

        def values_at(points: Array) -> Array:
            found = density.constrain(points)
            if not targeted:
                return found
            omega = self.searched.evaluate(_intercept, found, density.targets, density.rows)
            return np.hstack([omega["omega"], found])

        free = np.eye(len(peak.point))[peak.free]
        slopes = central_differences(values_at, peak.point, free, _DIFFERENCE).T
        estimated = np.r_[1.0, peak.free] if targeted else peak.free.astype(float)
        return peak.loglik, values_at(peak.point[None])[0], estimated, slopes

    def _conditions(
        self, density: Density, values: Array, directions: Array, status: str
    ) -> tuple[Array, Array, Array]:
        """Give the conditions' sums, each day's log-density, and each day's miss of the target."""
        _, gradient, pointwise = _plain(density).evaluator()(values)
        if not self._has_target(status):
            return gradient @ directions, pointwise, np.empty((0, len(pointwise)))
        rho = filtered_at(density, values, "correlation")[:, 0]
        misses = density.rows.prod(axis=1) - rho * (density.rows**2).mean(axis=1)
        return np.r_[gradient @ directions[:, :-1], misses.sum()], pointwise, misses[None]

    def _with_conditions(
        self, density: Density, values: Array, status: str, estimated: Array, slopes: Array
    ) -> StageFit:
        directions = slopes
        if self._has_target(status):  # omega may also move by itself
            room = 1 - np.sum(self.full.parameters.unpack(values).get("delta", 0))
            directions = np.column_stack([slopes, max(room, _DIFFERENCE) * np.eye(len(values))[0]])

        def conditions(points: Array) -> list[Array]:
            return [np.hstack(self._conditions(density, x, directions, status)[:2]) for x in points]

        found = central_differences(conditions, values, directions.T, _DIFFERENCE)
        bread, scores = np.hsplit(found, [len(found)])
        misses = self._conditions(density, values, directions, status)[2]
        moments = np.vstack([scores[: slopes.shape[1]], misses])
        return StageFit(values, status, estimated, directions, bread.T, moments)


def _plain(density: Density) -> Density:
    """Give a likelihood as a function of the parameters on their own scale."""
    return replace(density, held=frozenset(density.filter.parameters.shapes))
