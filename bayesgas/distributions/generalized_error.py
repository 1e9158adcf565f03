"""The generalized error distribution, with unit variance as in Nelson (1991).

Its density is proportional to exp(-|z / width|^nu), so |z / width|^nu is gamma with shape 1 / nu.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.elliptical import StudentT, mixing_scale
from bayesgas.distributions.interfaces import Innovation, Law, ScaleFamily
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Array, Values

_SHAPE = Parameter("nu", Prior("LogNormal", mu=0.4, sigma=0.5), (1.5,), lower=0.1, ceiling=100)


def _log_width(nu: Any, gammaln: Any) -> Any:
    return (gammaln(1 / nu) - gammaln(3 / nu)) / 2


@dataclass(frozen=True)
class GeneralizedError(Innovation, ScaleFamily):
    """One series with the shape `nu`: 2 is the normal, 1 the Laplace, and less has fatter tails."""

    is_symmetric = True
    has_all_moments = True
    has_cusps = True
    collapse = ("nu", 0.5)

    def parameters(self) -> list[Parameter]:
        return [_SHAPE]

    def exponential_moments_at(self, par: Values) -> Any:
        return par["nu"] > 1

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return pt.sum(self.log_pdf(z, par))

    def log_pdf(self, z: Any, par: Values) -> Any:
        nu = par["nu"]
        constant = pt.log(nu / 2) - pt.gammaln(1 / nu) - _log_width(nu, pt.gammaln)
        return constant - self._gamma_value(z, nu)

    def scale_score(self, z: Any, par: Values) -> Any:
        return par["nu"] * self._gamma_value(z, par["nu"])

    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        if isinstance(power, int) and power in (0, 2):
            return 0.5, 0.5
        nu = par["nu"]
        ratio = pt.gammaln((power + 1) / nu) - pt.gammaln(1 / nu)
        half = pt.exp(power * _log_width(nu, pt.gammaln) + ratio) / 2
        return half, half

    def noise_size(self, k: int) -> int:
        return 2

    # A draw is uniform within width * g^(1 / nu) of zero, for a gamma g of shape 1 + 1 / nu. That g
    # is 1 / (nu m^2), where m is the tabulated mixing scale of a t with 2 + 2 / nu degrees.
    def from_noise(self, noise: Array, par: Values) -> Array:
        nu = par["nu"][:, None, None]
        mixing = mixing_scale(noise[..., 1:], 2 + 2 / nu)
        reach = np.exp(_log_width(nu, special.gammaln) - np.log(nu * mixing**2) / nu)
        return np.asarray(special.erf(noise[..., :1] / math.sqrt(2)) * reach)

    def draw(self, noise: Any, par: Values) -> Any:
        nu = par["nu"]
        mixing = StudentT().draw(pt.stack([1.0, noise[1]]), {"nu": 2 + 2 / nu})
        reach = pt.exp(_log_width(nu, pt.gammaln) - pt.log(nu * mixing**2) / nu)
        return pt.erf(noise[:1] / math.sqrt(2)) * reach

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return _UnitGeneralizedError(par["nu"])

    def _gamma_value(self, z: Any, nu: Any) -> Any:
        # The floor keeps the slopes finite on a day whose error is exactly zero.
        return pt.exp(nu * (pt.log(abs(z) + 1e-300) - _log_width(nu, pt.gammaln)))


class _UnitGeneralizedError:
    def __init__(self, nu: Array) -> None:
        self._nu, self._width = nu, np.exp(_log_width(nu, special.gammaln))

    def cdf(self, x: Array) -> Array:
        tail = special.gammaincc(1 / self._nu, self._gamma_value(x)) / 2
        return np.where(x < 0, tail, 1 - tail)

    def quantile(self, probability: float) -> Array:
        value = special.gammainccinv(1 / self._nu, 2 * min(probability, 1 - probability))
        return np.asarray(np.sign(probability - 0.5) * self._width * value ** (1 / self._nu))

    def partial_mean(self, x: Array) -> Array:
        nu = self._nu
        size = self._width * np.exp(special.gammaln(2 / nu) - special.gammaln(1 / nu))
        return np.asarray(-size / 2 * special.gammaincc(2 / nu, self._gamma_value(x)))

    def _gamma_value(self, x: Array) -> Array:
        with np.errstate(over="ignore"):  # far out, the tail is empty
            return np.asarray(np.abs(x / self._width) ** self._nu)
