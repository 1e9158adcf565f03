"""The Wishart and matrix-F distributions of a realized covariance matrix whose mean is V."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.elliptical import Normal, StudentT, mixing_scale
from bayesgas.distributions.interfaces import Innovation, Law, log_product
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Array, Values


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
        self, matrix: Any, log_det: Any, mean: Any, factor: Any, par: Values, k: int
    ) -> Any:
        """Give the log-density, given the matrix's log-determinant and the mean's factor."""
        nu = par["nu1"]
        inverse = pt.linalg.solve_triangular(factor, np.eye(k), lower=True)
        trace = pt.sum(pt.dot(inverse.T, inverse) * matrix)
        constant = nu * k / 2 * pt.log(nu / 2) - _log_multivariate_gamma(nu / 2, k)
        of_mean = _log_determinant(factor, k) + trace
        return constant + (nu - k - 1) / 2 * log_det - nu / 2 * of_mean

    def score(self, matrix: Any, mean: Any, par: Values, k: int) -> Any:
        """Give 2 V (d log p / d V) V."""
        return par["nu1"] * (matrix - mean)

    def standard_root(self, bartlett: list[Any], par: Values, k: int) -> Any:
        """Turn one Bartlett factor for each degrees of freedom into a root of a draw with V = I."""
        return bartlett[0] / pt.sqrt(par["nu1"])

    def variance_cdf(self, ratios: Array, par: Values, k: int) -> Array:
        """Give the distribution function of a diagonal entry over its mean, in NumPy."""
        return np.asarray(special.chdtr(par["nu1"], par["nu1"] * ratios))


@dataclass(frozen=True)
class MatrixF(Wishart):
    """A Wishart whose scale is an inverse Wishart with `nu2` degrees of freedom."""

    def parameters(self, k: int) -> list[Parameter]:
        return [_degrees("nu1", k - 1, 40), _degrees("nu2", k + 1, 30)]

    def log_density(
        self, matrix: Any, log_det: Any, mean: Any, factor: Any, par: Values, k: int
    ) -> Any:
        first, second = par["nu1"] / 2, par["nu2"] / 2
        constant = first * k * pt.log(self._ratio(par, k))
        constant += _log_multivariate_gamma(first + second, k)
        constant -= _log_multivariate_gamma(first, k) + _log_multivariate_gamma(second, k)
        blend = _log_determinant(self._blend(matrix, mean, par, k), k)
        own = (first - (k + 1) / 2) * log_det + second * _log_determinant(factor, k)
        return constant + own - (first + second) * blend

    def score(self, matrix: Any, mean: Any, par: Values, k: int) -> Any:
        # c RC (I + c V^-1 RC)^-1 = V - V (V + c RC)^-1 V
        half = pt.linalg.solve_triangular(self._blend(matrix, mean, par, k), mean, lower=True)
        return par["nu2"] * mean - (par["nu1"] + par["nu2"]) * pt.dot(half.T, half)

    def standard_root(self, bartlett: list[Any], par: Values, k: int) -> Any:
        root = pt.linalg.solve_triangular(bartlett[1].T, bartlett[0], lower=False)
        return root / pt.sqrt(self._ratio(par, k))

    def variance_cdf(self, ratios: Array, par: Values, k: int) -> Array:
        degrees = par["nu2"] - k + 1
        return np.asarray(special.fdtr(par["nu1"], degrees, ratios * degrees / (degrees - 2)))

    def _ratio(self, par: Values, k: int) -> Any:
        return par["nu1"] / (par["nu2"] - k - 1)

    def _blend(self, matrix: Any, mean: Any, par: Values, k: int) -> Any:
        return pt.linalg.cholesky(mean + self._ratio(par, k) * matrix)


MEASURES = {"matrix-f": MatrixF(), "wishart": Wishart()}


@dataclass(frozen=True)
class WithRealized(Innovation):
    """The returns' innovation, whose `nu` is called `nu0`, and a matrix independent of it.

    A draw holds the innovation, then the lower triangles of the matrix's Bartlett factors.
    """

    base: Normal | StudentT
    measure: Wishart

    def own(self, par: Values) -> Values:
        """Give the returns' parameters under their usual name."""
        return {"nu": par["nu0"]} if self.base.parameters() else {}

    def parameters(self) -> list[Parameter]:
        return [replace(row, name="nu0") for row in self.base.parameters()]

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return self.base.log_density(z, self.own(par), k)

    def noise_size(self, k: int) -> int:
        return self.base.noise_size(k) + len(self.measure.parameters(k)) * k * (k + 1) // 2

    def from_noise(self, noise: Array, par: Values) -> Array:
        k = next(n for n in range(1, noise.shape[-1]) if self.noise_size(n) == noise.shape[-1])
        split, size = self.base.noise_size(k), k * (k + 1) // 2
        innovations = self.base.from_noise(noise[..., :split], self.own(par))
        draws = np.dstack([innovations, noise[..., split:]])
        for number, row in enumerate(self.measure.parameters(k)):
            diagonal = k + number * size + np.cumsum(np.arange(1, k + 1)) - 1
            degrees = par[row.name][:, None, None] - np.arange(k)
            draws[..., diagonal] = _chi(draws[..., diagonal], degrees)
        return draws

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return self.base.law_of_sum(direction, self.own(par))


def _chi(scores: Array, degrees: Array) -> Array:
    """Give roots of chi-square quantiles at normal scores: by table, where that reaches."""
    if (degrees > 2).all():
        return np.sqrt(degrees - 2) / mixing_scale(scores, degrees)
    return np.sqrt(2 * special.gammaincinv(degrees / 2, special.ndtr(scores)))
