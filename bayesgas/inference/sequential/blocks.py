"""The fits of one margin and of one pair, each with the moment conditions that it solves.

A block's estimate can move along the columns of `directions`. `moments` has one row a condition
and one column a day, and `bread` is the derivative of their sums along those directions.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.pairs import Pair
from bayesgas.engine import Tensors
from bayesgas.errors import DataError
from bayesgas.inference.density import Density
from bayesgas.inference.maximum import find_peak
from bayesgas.inference.standard_errors import slopes_of

_DIFFERENCE = 1e-4
# A constant pair is a dynamic one with zero coefficients, and this smoothing without any effect.
_IDLE_SMOOTHING = 0.9


@dataclass(frozen=True)
class Block:
    """An estimate, and which of its entries have a standard error."""

    values: Array
    status: str
    estimated: Array
    directions: Array
    bread: Array
    moments: Array

    def conditional_errors(self) -> Array:
        """Give standard errors along the directions and of the values, given earlier blocks."""
        effects = solve_or_nan(self.bread, self.moments)
        return np.linalg.norm(np.vstack([effects, self.directions @ effects]), axis=1)


def solve_or_nan(matrix: Array, right: Array) -> Array:
    """Solve a linear system that may be singular."""
    try:
        return np.asarray(np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)


def margin_density(margin: Filter, rows: Array, k: int, series: int) -> Density:
    """Give the likelihood of one series alone."""
    returns, regressors = rows[:, [series]], rows[:, k:]
    targets = margin.targets.pack(margin.dynamics.targets(returns, regressors))
    return Density(margin, np.hstack([returns, regressors]), targets, [])


def shocks_of(density: Density, values: Array) -> Array:
    """Give the last series' standardised residuals."""
    return _recorded(density, values, "innovation")[:, -1]


def _recorded(density: Density, values: Array, record: str) -> Array:
    positions = density.filter.positions(values[None], density.targets, density.rows)
    return density.filter.run(positions, density.rows, record)[0][record][0]


def fit_margin(density: Density) -> tuple[Block, Array]:
    """Maximise one series' likelihood; give its shocks too."""
    peak = find_peak(density)
    free, values = peak.free, density.constrain(peak.point)
    block = Block(
        values,
        "converged" if peak.converged else "failed",
        free.astype(float),
        slopes_of(density, peak.point, np.flatnonzero(free)),
        -peak.curvature.information[np.ix_(free, free)],
        peak.curvature.scores[free],
    )
    return block, shocks_of(density, values)


def _intercept(filter_: Filter, p: Values) -> Tensors:
    assert isinstance(filter_.dynamics, Pair)
    return {"omega": filter_.dynamics.with_intercept(p)["omega"]}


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

    def fit(self, earlier: Array, later: Array) -> tuple[Block, Array]:
        """Estimate, and give what is left of the later series. This never fails."""
        density = self.density(earlier, later)
        packing, resting = (
            self.full.parameters,
            self.full.targets.unpack(density.targets)["resting"],
        )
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
        return self._block(density, values, status, estimated, slopes), shocks_of(density, values)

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
        steps = _DIFFERENCE * np.eye(len(peak.point))[peak.free]
        found = density.constrain(np.vstack([peak.point, peak.point + steps, peak.point - steps]))
        estimated = peak.free.astype(float)
        if self.searched is not self.full:
            omega = self.searched.evaluate(_intercept, found, density.targets, density.rows)
            found, estimated = np.hstack([omega["omega"], found]), np.r_[1.0, estimated]
        ahead, behind = np.split(found[1:], 2)
        return peak.loglik, found[0], estimated, (ahead - behind).T / (2 * _DIFFERENCE)

    def _conditions(
        self, density: Density, values: Array, directions: Array, status: str
    ) -> tuple[Array, Array, Array]:
        """Give the conditions' sums, each day's log-density, and each day's miss of the target."""
        _, gradient, pointwise = _plain(density).evaluator()(values)
        if not self._has_target(status):
            return gradient @ directions, pointwise, np.empty((0, len(pointwise)))
        rho = _recorded(density, values, "correlation")[:, 0]
        misses = density.rows.prod(axis=1) - rho * (density.rows**2).mean(axis=1)
        return np.r_[gradient @ directions[:, :-1], misses.sum()], pointwise, misses[None]

    def _block(
        self, density: Density, values: Array, status: str, estimated: Array, slopes: Array
    ) -> Block:
        directions = slopes
        if self._has_target(status):  # omega may also move by itself
            room = 1 - np.sum(self.full.parameters.unpack(values).get("delta", 0))
            directions = np.column_stack([slopes, max(room, _DIFFERENCE) * np.eye(len(values))[0]])
        bread, scores = [], []
        for step in _DIFFERENCE * directions.T:
            ahead = self._conditions(density, values + step, directions, status)
            behind = self._conditions(density, values - step, directions, status)
            bread.append((ahead[0] - behind[0]) / (2 * _DIFFERENCE))
            scores.append((ahead[1] - behind[1]) / (2 * _DIFFERENCE))
        misses = self._conditions(density, values, directions, status)[2]
        moments = np.vstack([*scores[: slopes.shape[1]], misses])
        size = directions.shape[1]
        return Block(
            values, status, estimated, directions, np.reshape(bread, (size, size)).T, moments
        )


def _plain(density: Density) -> Density:
    """Give a likelihood as a function of the parameters on their own scale."""
    return replace(density, held=frozenset(density.filter.parameters.shapes))
