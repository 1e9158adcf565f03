"""The multivariate normal and Student t, standardised to unit variance."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.interfaces import Conditional, Law, ScaleFamily, ScoreFamily
from bayesgas.distributions.normal_scores import score_to_t, t_to_score
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.distributions.tables import tabulated
from bayesgas.support.types import Array, Values

DEGREES_OF_FREEDOM = Parameter(
    "nu", Prior("Gamma", alpha=2, beta=0.1), (8.0,), lower=2, strict=True, ceiling=1000
)


class _Elliptical(ScoreFamily, ScaleFamily):
    is_symmetric = True

    @abstractmethod
    def log_density_at(self, distance: Any, par: Values, k: int) -> Any:
        """Give the log-density at a squared distance from the centre."""

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return self.log_density_at(pt.sum(z * z), par, k)

    def log_pdf(self, z: Any, par: Values) -> Any:
        return self.log_density_at(z * z, par, 1)

    def scaled_score(self, now: Conditional, returns: Any, par: Values, k: int) -> Any:
        # With U = w z z' - I no matrix product is needed, because L z is known.
        scaled, z, inverse = now.scaled(returns), now.whiten(returns), self.inverse_degrees(par)
        weight = self.weight(z, par, k) / self.information_factor(par, k)
        shrink = weight * pt.sum(z * z) * inverse - (1 + (k + 2) * inverse)
        return weight * pt.outer(scaled, scaled) + shrink * now.core

    @abstractmethod
    def absolute_moment(self, power: Any, par: Values) -> Any:
        """Give E|z|^power for one series."""

    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        if isinstance(power, int) and power in (0, 2):
            return 0.5, 0.5
        half = self.absolute_moment(pt.as_tensor(power, dtype="float64"), par) / 2
        return half, half


@dataclass(frozen=True)
class Normal(_Elliptical):
    """The standard normal distribution."""

    def parameters(self) -> list[Parameter]:
        return []

    has_all_moments = True

    def absolute_moment(self, power: Any, par: Values) -> Any:
        return pt.exp(power / 2 * math.log(2) + pt.gammaln((power + 1) / 2)) / math.sqrt(math.pi)

    def scale_score(self, z: Any, par: Values) -> Any:
        return z**2

    def log_density_at(self, distance: Any, par: Values, k: int) -> Any:
        return -0.5 * distance - 0.5 * k * math.log(2 * math.pi)

    def weight(self, z: Any, par: Values, k: int) -> Any:
        return 1.0

    def inverse_degrees(self, par: Values) -> Any:
        return 0.0

    def to_score(self, z: Any, par: Values) -> Any:
        return z

    def from_score(self, score: Any, par: Values) -> Any:
        return score

    def noise_size(self, k: int) -> int:
        return k

    def from_noise(self, noise: Array, par: Values) -> Array:
        return noise

    def draw(self, noise: Any, par: Values) -> Any:
        return noise

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return _UnitNormal()


@dataclass(frozen=True)
class StudentT(_Elliptical):
    """The Student t distribution with `nu` degrees of freedom and identity covariance."""

    def parameters(self) -> list[Parameter]:
        return [DEGREES_OF_FREEDOM]

    def log_density_at(self, distance: Any, par: Values, k: int) -> Any:
        nu = par["nu"]
        constant = pt.gammaln((nu + k) / 2) - pt.gammaln(nu / 2) - k / 2 * pt.log((nu - 2) * np.pi)
        return constant - (nu + k) / 2 * pt.log(1 + distance / (nu - 2))

    def absolute_moment(self, power: Any, par: Values) -> Any:
        nu = par["nu"]
        ratio = pt.gammaln((nu - power) / 2) - pt.gammaln(nu / 2) + power / 2 * pt.log(nu / 2 - 1)
        return pt.switch(power < nu, Normal().absolute_moment(power, par) * pt.exp(ratio), np.inf)

    def scale_score(self, z: Any, par: Values) -> Any:
        return (par["nu"] + 1) * z**2 / (par["nu"] - 2 + z**2)

    def weight(self, z: Any, par: Values, k: int) -> Any:
        return (par["nu"] + k) / (par["nu"] - 2 + pt.sum(z * z))

    def inverse_degrees(self, par: Values) -> Any:
        return 1 / par["nu"]

    def to_score(self, z: Any, par: Values) -> Any:
        return t_to_score(z, par["nu"])

    def from_score(self, score: Any, par: Values) -> Any:
        return score_to_t(score, par["nu"])

    def noise_size(self, k: int) -> int:
        return k + 1

    def from_noise(self, noise: Array, par: Values) -> Array:
        return noise[..., :-1] * mixing_scale(noise[..., -1], par["nu"][:, None])[..., None]

    def draw(self, noise: Any, par: Values) -> Any:
        return noise[:-1] * (
            pt.sqrt(1 - 2 / par["nu"]) * _MIXING(pt.sqrt(2 / par["nu"]), noise[-1])
        )

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return UnitT(par["nu"])


ELLIPTICAL: dict[str, Normal | StudentT] = {"normal": Normal(), "t": StudentT()}


def _log_mixing(nu: Array, score: Array) -> Array:
    return -np.log(special.gammaincinv(nu / 2, special.ndtr(score)) * 2 / nu) / 2


_MIXING = tabulated(_log_mixing)


def mixing_scale(score: Array, nu: Array) -> Array:
    """Turn standard normals into sqrt((nu - 2) / chi2(nu)), to a relative error below 1e-4."""
    return np.sqrt(1 - 2 / nu) * _MIXING.evaluate(np.sqrt(2 / nu), score)[0]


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
