"""How the time-varying factors map to variances and correlations, and steps map back.

A link's `step` takes the change that the scaled score asks of its quantity, and gives the change
in the factors. That equals scaling the factors' own score by their inverse information.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.support.types import Array


class LevelVariance:
    """The factors are the variances."""

    def factors(self, variance: Any) -> Any:
        return variance

    def inverse_scale(self, factors: Any) -> Any:
        """Give one over the volatilities."""
        return 1 / pt.sqrt(factors)

    def step(self, factors: Any, relative_change: Any) -> Any:
        return factors * relative_change


class LogVariance:
    """The factors are the log variances."""

    def factors(self, variance: Any) -> Any:
        return pt.log(variance)

    def inverse_scale(self, factors: Any) -> Any:
        """Give one over the volatilities."""
        return pt.exp(-0.5 * factors)

    def step(self, factors: Any, relative_change: Any) -> Any:
        return relative_change


class QCorrelation:
    """The factors are the lower triangle of a matrix Q that is rescaled to a correlation matrix."""

    axis = "entry"

    def size(self, k: int) -> int:
        return k * (k + 1) // 2

    def directions(self, factors: Any, k: int) -> Any:
        """Give each factor's effect on the core, with the variances held."""
        core, places = symmetric(factors, k), symmetric(np.arange(self.size(k)), k)
        units = np.equal.outer(np.arange(self.size(k)), places) * 1.0
        growth = np.diagonal(units, axis1=1, axis2=2) / pt.diagonal(core)
        return units - core * (growth[:, :, None] + growth[:, None, :]) / 2

    def factors(self, correlation: Any, k: int) -> Any:
        return correlation[np.tril_indices(k)]

    def matrices(self, factors: Any, k: int) -> tuple[Any, Any, Any]:
        """Give the core, its Cholesky factor and the roots of its diagonal."""
        core = symmetric(factors, k)
        return core, pt.linalg.cholesky(core), pt.sqrt(pt.diagonal(core))

    def step(self, factors: Any, change: Any, k: int) -> Any:
        """Give the shortest step in the triangle that changes the correlations as asked.

        Q has k more entries than the correlations, so this is the Moore-Penrose solution.
        """
        core = symmetric(factors, k)
        hollow = 1 - np.eye(k)
        squares = core * core * hollow
        system = squares + np.eye(k) * (squares.sum(axis=1) + 4 * pt.diagonal(core) ** 2)
        shift = pt.linalg.solve(system, (core * change * hollow).sum(axis=1), assume_a="pos")
        return (change * hollow - core * (shift[:, None] + shift))[np.tril_indices(k)]


class HypersphereCorrelation:
    """The factors are the angles of the rows of the correlation matrix's Cholesky factor."""

    axis = "pair"

    def size(self, k: int) -> int:
        return k * (k - 1) // 2

    def change(self, factors: Any, move: Any, k: int) -> Any:
        """Give the rate of change of the correlations as the angles move in one direction."""
        cosines, sines, below = pt.cos(factors), pt.sin(factors), np.tril_indices(k, -1)
        factor, lengths = unit_rows(cosines, sines, k)
        stretch = pt.zeros((k, k))[below].set(move * cosines / sines)
        turned = pt.zeros((k, k))[below].set(move * sines) * lengths
        half = pt.dot(factor * (pt.cumsum(stretch, axis=1) - stretch) - turned, factor.T)
        return half + half.T

    def directions(self, factors: Any, k: int) -> Any:
        """Give each factor's effect on the core."""
        return pt.stack([self.change(factors, move, k) for move in np.eye(self.size(k))])

    def factors(self, correlation: Any, k: int) -> Any:
        factor = pt.linalg.cholesky(correlation)
        below = np.tril_indices(k, -1)
        return pt.arctan2(pt.sqrt(_sum_to_the_right(factor**2, k)[below]), factor[below])

    def matrices(self, factors: Any, k: int) -> tuple[Any, Any, Any]:
        """Give the core, its Cholesky factor and the roots of its diagonal."""
        factor, _ = unit_rows(pt.cos(factors), pt.sin(factors), k)
        return pt.dot(factor, factor.T) * (1 - np.eye(k)) + np.eye(k), factor, pt.ones(k)

    def step(self, factors: Any, change: Any, k: int) -> Any:
        """Give the step in the angles that changes the correlations as asked."""
        cosines, sines = pt.cos(factors), pt.sin(factors)
        factor, lengths = unit_rows(cosines, sines, k)
        moved = cholesky_change(factor, change * (1 - np.eye(k)), k)
        below = np.tril_indices(k, -1)
        rest_moved = _sum_to_the_right(factor * moved, k)[below] / (lengths[below] * sines)
        return (cosines * rest_moved - sines * moved[below]) / lengths[below]


def symmetric(triangle: Any, k: int) -> Any:
    """Build a symmetric matrix from its lower triangle, row by row."""
    places = np.zeros((k, k), dtype=int)
    places[np.tril_indices(k)] = np.arange(k * (k + 1) // 2)
    return triangle[np.maximum(places, places.T)]


def pair_number(earlier: int, later: int) -> int:
    """Give a pair's place along the ``pair`` dimension."""
    return later * (later - 1) // 2 + earlier


def realized_rows(matrices: Array) -> Array:
    """Lay matrices out as the filter reads them: the lower triangle, then the log-determinant."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return np.column_stack([matrices[:, rows, columns], np.linalg.slogdet(matrices)[1]])


def lower_triangular(triangle: Any, k: int) -> Any:
    """Build a lower triangular matrix from its entries, row by row."""
    return symmetric(triangle, k) * np.tri(k)


def cholesky_change(factor: Any, change: Any, k: int) -> Any:
    """Give the change in a Cholesky factor that a small change in its matrix brings."""
    half = pt.linalg.solve_triangular(factor, change, lower=True)
    whitened = pt.linalg.solve_triangular(factor, half.T, lower=True)
    return pt.dot(factor, whitened * (np.tri(k) - np.eye(k) / 2))


def unit_rows(cosines: Any, sines: Any, k: int) -> tuple[Any, Any]:
    """Build the lower triangular matrix whose unit rows have these angles.

    Also give, at each entry, the length of the row from that entry on.
    """
    count = k * (k - 1) // 2
    places = np.full((k, k), count)
    places[np.tril_indices(k, -1)] = np.arange(count)
    shifted = np.column_stack([np.full(k, count), places[:, :-1]])
    lengths = pt.cumprod(pt.concatenate([sines, [1.0]])[shifted], axis=1)
    return pt.concatenate([cosines, [1.0]])[places] * lengths * np.tri(k), lengths


def lower_outer(vector: Any, k: int) -> Any:
    """Give the lower triangle of a vector's outer product."""
    rows, columns = np.tril_indices(k)
    return vector[rows] * vector[columns]


def correlation_of(covariance: Any, library: Any) -> Any:
    """Rescale a matrix to a unit diagonal, in NumPy or in PyTensor."""
    scale = 1 / library.sqrt(covariance.diagonal())
    return covariance * library.outer(scale, scale)


def with_variances(matrix: Any, variances: Any) -> Any:
    """Rescale a symbolic matrix to a given diagonal."""
    return correlation_of(matrix, pt) * pt.outer(pt.sqrt(variances), pt.sqrt(variances))


def from_partial_correlations(partial: Any, k: int) -> Any:
    """Build a correlation matrix; any values between -1 and 1 give a valid one."""
    factor, _ = unit_rows(partial, pt.sqrt(1 - partial**2), k)
    return pt.dot(factor, factor.T)


def partial_correlations(covariance: Any) -> Any:
    """Give, for each pair in NumPy, its correlation given the series before the pair's first."""
    factor = np.linalg.cholesky(covariance)
    lengths = np.sqrt(np.cumsum(factor[..., ::-1] ** 2, axis=-1)[..., ::-1])
    below = np.tril_indices(factor.shape[-1], -1)
    return factor[..., *below] / lengths[..., *below]


def _sum_to_the_right(matrix: Any, k: int) -> Any:
    from_here = pt.cumsum(matrix[:, :0:-1], axis=1)[:, ::-1]
    return pt.concatenate([from_here, pt.zeros((k, 1))], axis=1)


VARIANCE_LINKS: dict[str, LevelVariance | LogVariance] = {
    "level": LevelVariance(),
    "log": LogVariance(),
}
CORRELATION_LINKS: dict[str, QCorrelation | HypersphereCorrelation] = {
    "q": QCorrelation(),
    "hypersphere": HypersphereCorrelation(),
}
LONG_RUN_PARTIAL = Parameter(
    "long_run_pcorr",
    Prior("Normal", mu=0, sigma=0.5),
    (lambda targets: partial_correlations(targets["covariance"]),),
    ("pair",),
    lower=-1,
    upper=1,
    strict=True,
)


def expected_falls(correlation: Any, library: Any, k: int) -> Any:
    """Give E[min(u, 0) min(u, 0)'] for elliptical u with unit variances."""
    rho = correlation * (1 - np.eye(k))
    cross = (rho * (np.pi / 2 + library.arcsin(rho)) + library.sqrt(1 - rho**2)) / (2 * np.pi)
    return cross * (1 - np.eye(k)) + np.eye(k) / 2
