"""The fit of one margin, one pair or the degrees of freedom, with the conditions that it solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.density import Density, stacked
from bayesgas.inference.optimisation.maximum_likelihood import find_optima, marks_of
from bayesgas.inference.optimisation.search import reached
from bayesgas.support.types import Array, Index


@dataclass(frozen=True)
class StageFit:
    """An estimate, and which of its entries have a standard error.

    It can move along the columns of `directions`. `moments` has one row a condition and one
    column a day, and `bread` is the derivative of their sums along those directions.
    A pair's last condition may be that of its target. `uncounted` entries are neither fixed nor
    free: they are targeted, tied or without effect.
    """

    values: Array
    status: str
    estimated: NDArray[np.bool_]
    directions: Array
    bread: Array
    moments: Array
    has_target: bool = False
    is_dynamic: bool = False
    uncounted: int = 0

    def conditional_errors(self) -> Array:
        """Give standard errors along the directions and of the values, given earlier fits."""
        effects = solve_or_nan(self.bread, self.moments)
        return np.linalg.norm(np.vstack([effects, self.directions @ effects]), axis=1)


def solve_or_nan(matrix: Array, right: Array) -> Array:
    """Solve a linear system that may be singular."""
    try:
        return np.asarray(np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)


def filtered_at(density: Density, values: Array, which: Index | None, quantity: str) -> Array:
    """Give the last entry of a quantity on each day, for each row of packed parameters."""
    which = which if density.is_stack else None
    positions = density.filter.positions(values, density.targets, density.rows, which)
    return density.filter.run(positions, density.rows, quantity, sets=which)[0][quantity][..., -1]


def fit_margins(densities: Sequence[Density]) -> tuple[list[StageFit], Array]:
    """Maximise each series' likelihood; give their shocks too, one row a series.

    All must have the same fixed values.
    """
    fits, stack = [], stacked(densities)
    for peak, values, slopes in map(reached, find_optima(stack)):
        free, status = peak.free, "converged" if peak.converged else "failed"
        bread, moments = -peak.information[np.ix_(free, free)], peak.scores[free]
        fits.append(StageFit(values, status, marks_of(peak, stack)[0], slopes, bread, moments))
    values = np.array([fit.values for fit in fits])
    return fits, filtered_at(stack, values, np.arange(len(fits)), "innovation")
