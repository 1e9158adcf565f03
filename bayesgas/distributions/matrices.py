"""The Wishart and matrix-F distributions of a realized covariance matrix whose mean is V."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.base import Array, Innovation, Projection, log_product
from bayesgas.distributions.elliptical import Normal, StudentT, mixing_scale
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior


def _degrees(name: str, lower: int, start: float) -> Parameter:
    prior = Prior("Gamma", alpha=2, beta=0.02)
    return Parameter(name, prior, (lower + start,), lower=lower, strict=True, ceiling=10_000)


def _log_multivariate_gamma(x: Any, k: int) -> Any:
    return k * (k - 1) / 4 * math.log(math.pi) + pt.gammaln(x - np.arange(k) / 2).sum()


def _log_determinant(factor: Any, k: int) -> Any:
    return 2 * log_product(pt.diagonal(factor), k)


@dataclass(frozen=True)
class Wishart:
    """`nu1` degrees of freedom."""

    def parameters(self, k: int) -> list[Parameter]:
        """List the degrees of freedom."""
        return [_degrees("nu1", k - 1, 20)]

    def log_density(
        self, matrix: Any, log_det: Any, mean: Any, factor: Any, p: Values, k: int
    ) -> Any:
        """Give the log-density, given the matrix's log-determinant and the mean's factor."""
        nu = p["nu1"]
        inverse = pt.linalg.solve_triangular(factor, np.eye(k), lower=True)
        trace = pt.sum(pt.dot(inverse.T, inverse) * matrix)
        constant = nu * k / 2 * pt.log(nu / 2) - _log_multivariate_gamma(nu / 2, k)
        return (
            constant + (nu - k - 1) / 2 * log_det - nu / 2 * (_log_determinant(factor, k) + trace)
        )

    def score(self, matrix: Any, mean: Any, p: Values, k: int) -> Any:
        """Give 2 V (d log p / d V) V."""
        return p["nu1"] * (matrix - mean)

    def standard_root(self, bartlett: list[Any], p: Values, k: int) -> Any:
        """Turn one Bartlett factor for each degrees of freedom into a root of a draw with V = I."""
        return bartlett[0] / pt.sqrt(p["nu1"])


@dataclass(frozen=True)
class MatrixF(Wishart):
    """A Wishart whose scale is an inverse Wishart with `nu2` degrees of freedom."""

    def parameters(self, k: int) -> list[Parameter]:
        return [_degrees("nu1", k - 1, 40), _degrees("nu2", k + 1, 30)]

    def log_density(
        self, matrix: Any, log_det: Any, mean: Any, factor: Any, p: Values, k: int
    ) -> Any:
        first, second = p["nu1"] / 2, p["nu2"] / 2
        constant = first * k * pt.log(self._ratio(p, k)) + _log_multivariate_gamma(
            first + second, k
        )
        constant -= _log_multivariate_gamma(first, k) + _log_multivariate_gamma(second, k)
        blend = _log_determinant(self._blend(matrix, mean, p, k), k)
        own = (first - (k + 1) / 2) * log_det + second * _log_determinant(factor, k)
        return constant + own - (first + second) * blend

    def score(self, matrix: Any, mean: Any, p: Values, k: int) -> Any:
        # c RC (I + c V^-1 RC)^-1 = V - V (V + c RC)^-1 V
        half = pt.linalg.solve_triangular(self._blend(matrix, mean, p, k), mean, lower=True)
        return p["nu2"] * mean - (p["nu1"] + p["nu2"]) * pt.dot(half.T, half)

    def standard_root(self, bartlett: list[Any], p: Values, k: int) -> Any:
        root = pt.linalg.solve_triangular(bartlett[1].T, bartlett[0], lower=False)
        return root / pt.sqrt(self._ratio(p, k))

    def _ratio(self, p: Values, k: int) -> Any:
        return p["nu1"] / (p["nu2"] - k - 1)

    def _blend(self, matrix: Any, mean: Any, p: Values, k: int) -> Any:
        return pt.linalg.cholesky(mean + self._ratio(p, k) * matrix)


MEASURES = {"matrix-f": MatrixF(), "wishart": Wishart()}


@dataclass(frozen=True)
class WithRealized(Innovation):
    """The returns' innovation, whose `nu` is called `nu0`, and a matrix independent of it.

    A draw holds the innovation, then the lower triangles of the matrix's Bartlett factors.
    """

    base: Normal | StudentT
    measure: Wishart

    def own(self, p: Values) -> Values:
        """Give the returns' parameters under their usual name."""
        return {"nu": p["nu0"]} if self.base.parameters() else {}

    def parameters(self) -> list[Parameter]:
        return [replace(row, name="nu0") for row in self.base.parameters()]

    def log_density(self, z: Any, p: Values, k: int) -> Any:
        return self.base.log_density(z, self.own(p), k)

    def noise_size(self, k: int) -> int:
        return self.base.noise_size(k) + len(self.measure.parameters(k)) * k * (k + 1) // 2

    def from_noise(self, noise: Array, p: Values) -> Array:
        k = next(n for n in range(1, noise.shape[-1]) if self.noise_size(n) == noise.shape[-1])
        split, size = self.base.noise_size(k), k * (k + 1) // 2
        draws = np.dstack(
            [self.base.from_noise(noise[..., :split], self.own(p)), noise[..., split:]]
        )
        for number, row in enumerate(self.measure.parameters(k)):
            diagonal = k + number * size + np.cumsum(np.arange(1, k + 1)) - 1
            draws[..., diagonal] = _chi(
                draws[..., diagonal], p[row.name][:, None, None] - np.arange(k)
            )
        return draws

    def quiet_draw(self, k: int) -> Array:
        # A matrix-F draw inverts its second factor.
        identity = np.eye(k)[np.tril_indices(k)]
        factors = [number * identity for number in range(len(self.measure.parameters(k)))]
        return np.concatenate([np.zeros(k), *factors])

    def project(self, direction: Array, p: Values) -> Projection:
        return self.base.project(direction, self.own(p))


def _chi(scores: Array, degrees: Array) -> Array:
    """Give roots of chi-square quantiles at normal scores: by table, where that reaches."""
    if (degrees > 2).all():
        return np.sqrt(degrees - 2) / mixing_scale(scores, degrees)
    return np.sqrt(2 * special.gammaincinv(degrees / 2, special.ndtr(scores)))
