"""The multivariate normal and Student t, standardised to unit variance."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import ndimage, special

from bayesgas.distributions.base import Array, Conditional, Innovation, Projection
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior

DEGREES_OF_FREEDOM = Parameter(
    "nu", Prior("Gamma", alpha=2, beta=0.1), (8.0,), lower=2, strict=True, ceiling=1000
)


@dataclass(frozen=True)
class Normal(Innovation):
    """The standard normal distribution."""

    def parameters(self) -> list[Parameter]:
        return []

    def log_density(self, z: Any, p: Values, k: int) -> Any:
        return -0.5 * pt.sum(z * z) - 0.5 * k * math.log(2 * math.pi)

    def scaled_score(self, now: Conditional, returns: Any, p: Values, k: int) -> Any:
        scaled = now.scaled(returns)
        return pt.outer(scaled, scaled) - now.core

    def largest_fall(self, p: Values, k: int) -> Any:
        """Give the most that the scaled score can take off a variance, as a multiple of it."""
        return 1.0

    def noise_size(self, k: int) -> int:
        return k

    def from_noise(self, noise: Array, p: Values) -> Array:
        return noise

    def project(self, direction: Array, p: Values) -> Projection:
        return _UnitNormal()


@dataclass(frozen=True)
class StudentT(Innovation):
    """The Student t distribution with `nu` degrees of freedom and identity covariance."""

    def parameters(self) -> list[Parameter]:
        return [DEGREES_OF_FREEDOM]

    def log_density(self, z: Any, p: Values, k: int) -> Any:
        nu = p["nu"]
        constant = pt.gammaln((nu + k) / 2) - pt.gammaln(nu / 2) - k / 2 * pt.log((nu - 2) * np.pi)
        return constant - (nu + k) / 2 * pt.log(1 + pt.sum(z * z) / (nu - 2))

    def scaled_score(self, now: Conditional, returns: Any, p: Values, k: int) -> Any:
        # L (U + tr(U) / nu I) L' / g with U = w z z' - I needs no matrix product, as L z is known.
        nu = p["nu"]
        scaled, z = now.scaled(returns), now.whiten(returns)
        distance = pt.sum(z * z)
        weight = (nu + k + 2) / (nu - 2 + distance)
        shrink = weight * distance / nu - self.largest_fall(p, k)
        return weight * pt.outer(scaled, scaled) + shrink * now.core

    def largest_fall(self, p: Values, k: int) -> Any:
        """Give the most that the scaled score can take off a variance, as a multiple of it."""
        return (p["nu"] + k + 2) / p["nu"]

    def noise_size(self, k: int) -> int:
        return k + 1

    def from_noise(self, noise: Array, p: Values) -> Array:
        return noise[..., :-1] * mixing_scale(noise[..., -1], p["nu"][:, None])[..., None]

    def project(self, direction: Array, p: Values) -> Projection:
        return UnitT(p["nu"])


_WIDEST_SCORE = 7.0
_SCORES = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, 897)
_SPREADS = np.linspace(0.0, 1.0, 241)


@cache
def _log_mixing_table() -> Array:
    """Tabulate log(chi2(nu) / nu) by sqrt(2 / nu) and normal score, in which it is nearly flat."""
    shape = 1 / _SPREADS[1:, None] ** 2
    quantiles = special.gammaincinv(shape, special.ndtr(_SCORES))
    return np.vstack([np.zeros_like(_SCORES), np.log(quantiles / shape)])


def mixing_scale(score: Array, nu: Array) -> Array:
    """Turn standard normals into sqrt((nu - 2) / chi2(nu)), to a relative error below 1e-4."""
    rows = np.broadcast_to(np.sqrt(2 / nu) * (len(_SPREADS) - 1), score.shape)
    columns = (score + _WIDEST_SCORE) / (_SCORES[1] - _SCORES[0])
    logs = ndimage.map_coordinates(_log_mixing_table(), [rows, columns], order=1, mode="nearest")
    return np.asarray(np.sqrt(1 - 2 / nu) * np.exp(-0.5 * logs))


class _UnitNormal:
    def cdf(self, x: Array) -> Array:
        return special.ndtr(x)

    def quantile(self, probability: float) -> Array:
        return np.asarray(special.ndtri(probability))

    def partial_mean(self, x: Array) -> Array:
        return -np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


class UnitT:
    """The univariate Student t with unit variance."""

    def __init__(self, nu: Array) -> None:
        self._nu = nu
        self._scale = np.sqrt(1 - 2 / nu)

    def cdf(self, x: Array) -> Array:
        return special.stdtr(self._nu, x / self._scale)

    def quantile(self, probability: float | Array) -> Array:
        return np.asarray(special.stdtrit(self._nu, probability) * self._scale)

    def partial_mean(self, x: Array) -> Array:
        nu = self._nu
        height = np.sqrt(nu - 2) / (nu - 1) / special.beta(0.5, nu / 2)
        return np.asarray(-height * np.exp((1 - nu) / 2 * np.log1p(x * x / (nu - 2))))
