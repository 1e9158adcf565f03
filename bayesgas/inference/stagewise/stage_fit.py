"""The fit of one margin, one pair or the degrees of freedom, with the conditions that it solves."""

from dataclasses import dataclass

import numpy as np

from bayesgas.inference.density import Density
from bayesgas.inference.maximum_likelihood import find_optimum
from bayesgas.support.types import Array


@dataclass(frozen=True)
class StageFit:
    """An estimate, and which of its entries have a standard error.

    It can move along the columns of `directions`. `moments` has one row a condition and one
    column a day, and `bread` is the derivative of their sums along those directions.
    """

    values: Array
    status: str
    estimated: Array
    directions: Array
    bread: Array
    moments: Array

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


def shocks_of(density: Density, values: Array) -> Array:
    """Give the last series' standardised residuals."""
    return filtered_at(density, values, "innovation")[:, -1]


def filtered_at(density: Density, values: Array, quantity: str) -> Array:
    """Filter the rows at some packed parameters."""
    positions = density.filter.positions(values[None], density.targets, density.rows)
    return density.filter.run(positions, density.rows, quantity)[0][quantity][0]


def fit_margin(density: Density) -> tuple[StageFit, Array]:
    """Maximise one series' likelihood; give its shocks too."""
    peak, values, slopes = find_optimum(density)
    free, status = peak.free, "converged" if peak.converged else "failed"
    bread, moments = -peak.curvature.information[np.ix_(free, free)], peak.curvature.scores[free]
    return StageFit(values, status, free.astype(float), slopes, bread, moments), shocks_of(
        density, values
    )
