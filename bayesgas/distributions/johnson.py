"""Johnson's SU distribution with mean zero and variance one, as Rigby and Stasinopoulos have it.

With a standard normal r, the variable is sinh((r + skew) / shape), centred and scaled.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.interfaces import Innovation, Law, ScaleFamily
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Array, Values

_SKEW = Parameter("skew", Prior("Normal", mu=0, sigma=1), (0.0,), lower=-20, upper=20)
_SHAPE = Parameter("shape", Prior("LogNormal", mu=0.7, sigma=0.6), (2.0,), lower=0.25, ceiling=100)

# Gauss-Legendre quadrature from zero to one, in a cube root, which smooths a power at zero.
_ROOTS, _ROOT_WEIGHTS = special.roots_sh_legendre(64)
_NODES, _WEIGHTS = _ROOTS**3, 3 * _ROOTS**2 * _ROOT_WEIGHTS
# A normal density has nothing left this far from its peak.
_REACH = 8.0


def _sinh(x: Any, library: Any) -> Any:
    return (library.expm1(x) - library.expm1(-x)) / 2


def _cosh(x: Any, library: Any) -> Any:
    return (library.exp(x) + library.exp(-x)) / 2


def _arcsinh(x: Any) -> Any:
    side = pt.switch(x < 0, -1.0, 1.0)  # unlike the sign, this keeps the slope at zero
    return side * pt.log(side * x + pt.sqrt(1 + x * x))


def _mean_and_spread(par: Values, library: Any) -> tuple[Any, Any]:
    """Give the moments of the hyperbolic sine before it is standardised."""
    tilt, excess = par["skew"] / par["shape"], library.expm1(par["shape"] ** -2)
    variance = excess * ((1 + excess) * _cosh(2 * tilt, library) + 1) / 2
    return library.sqrt(1 + excess) * _sinh(tilt, library), library.sqrt(variance)


def _from_score(score: Any, par: Values, library: Any) -> Any:
    mean, spread = _mean_and_spread(par, library)
    return (_sinh((score + par["skew"]) / par["shape"], library) - mean) / spread


@dataclass(frozen=True)
class JohnsonSU(Innovation, ScaleFamily):
    """One series. A negative `skew` skews it to the left, and a small `shape` fattens the tails."""

    has_all_moments = True
    has_exponential_moments = False  # the tails are a lognormal's
    collapse = ("shape", 0.5)

    def parameters(self) -> list[Parameter]:
        return [_SKEW, _SHAPE]

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return pt.sum(self.log_pdf(z, par))

    def log_pdf(self, z: Any, par: Values) -> Any:
        mean, spread = _mean_and_spread(par, pt)
        slope = par["shape"] * spread / pt.sqrt(1 + (spread * z + mean) ** 2)
        return pt.log(slope / math.sqrt(2 * math.pi)) - self.to_score(z, par) ** 2 / 2

    def to_score(self, z: Any, par: Values) -> Any:
        mean, spread = _mean_and_spread(par, pt)
        return par["shape"] * _arcsinh(spread * z + mean) - par["skew"]

    def from_score(self, score: Any, par: Values) -> Any:
        return _from_score(score, par, pt)

    def scale_score(self, z: Any, par: Values) -> Any:
        mean, spread = _mean_and_spread(par, pt)
        raw = spread * z + mean
        root = pt.sqrt(1 + raw**2)
        return spread * z * (raw / root + par["shape"] * self.to_score(z, par)) / root

    def scale_score_floor(self, par: Values) -> Any:
        # The score is negative only between the mode and the mean. `near` lies short of the mode,
        # and beyond it the log-density curves by no more than `curvature`.
        squared = 1 + par["shape"] ** 2
        near = _sinh(par["skew"] * par["shape"] / squared, pt)
        curvature = squared / (1 + near**2)
        return -curvature * (_mean_and_spread(par, pt)[0] - near) ** 2 / 4

    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        wide = {name: pt.shape_padright(par[name]) for name in ("skew", "shape")}
        powers, shape = pt.shape_padright(power), wide["shape"]
        at_zero, (_, spread) = self.to_score(0.0, wide), _mean_and_spread(wide, pt)
        reach = _REACH + powers / shape + abs(at_zero)
        halves = []
        for side in (-1, 1):
            scores = at_zero + side * reach * _NODES
            # A difference of hyperbolic sines, as a product that keeps its digits.
            middle = ((scores + at_zero) / 2 + wide["skew"]) / shape
            sizes = 2 * _cosh(middle, pt) * _sinh(reach * _NODES / (2 * shape), pt) / spread
            heights = pt.exp(powers * pt.log(sizes) - scores**2 / 2) / math.sqrt(2 * math.pi)
            halves.append(pt.sum(reach * _WEIGHTS * heights, axis=-1))
        return halves[0], halves[1]

    def noise_size(self, k: int) -> int:
        return 1

    def from_noise(self, noise: Array, par: Values) -> Array:
        return _from_score(noise, {n: par[n][:, None, None] for n in ("skew", "shape")}, np)

    def draw(self, noise: Any, par: Values) -> Any:
        return self.from_score(noise, par)

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return _UnitJohnson(par["skew"] * np.sign(direction[..., 0]), par["shape"])


class _UnitJohnson:
    def __init__(self, skew: Array, shape: Array) -> None:
        self._skew, self._shape, self._par = skew, shape, {"skew": skew, "shape": shape}
        self._mean, self._spread = _mean_and_spread(self._par, np)

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def quantile(self, probability: float) -> Array:
        return _from_score(special.ndtri(probability), self._par, np)

    def partial_mean(self, x: Array) -> Array:
        score, rate = self._score(x), 1 / self._shape
        rising, falling = (
            np.exp(rate**2 / 2 + side * rate * self._skew) * special.ndtr(score - side * rate)
            for side in (1, -1)
        )
        raw = (rising - falling) / 2
        return np.asarray((raw - self._mean * special.ndtr(score)) / self._spread)

    def _score(self, x: Array) -> Array:
        return np.asarray(self._shape * np.arcsinh(self._spread * x + self._mean) - self._skew)
