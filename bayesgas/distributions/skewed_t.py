"""The skewed Student t of Fernandez and Steel, standardised as by Lambert and Laurent."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.elliptical import DEGREES_OF_FREEDOM, StudentT, UnitT
from bayesgas.distributions.interfaces import Innovation, Law, ScaleFamily
from bayesgas.distributions.normal_scores import normal_cdf, normal_quantile, score_to_t, t_to_score
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.distributions.tables import tabulated
from bayesgas.support.types import Array, Values

_SKEW = Parameter("xi", Prior("LogNormal", mu=0, sigma=0.3), (1.0,), lower=0, strict=True)

# Double-exponential quadrature, which copes with a power at zero and with algebraic tails.
_NEAR, _FAR = 0.25 * np.arange(-12, 13), 0.1 * np.arange(-33, 47)
_NEAR_NODES = special.expit(np.pi * np.sinh(_NEAR))
_NEAR_WEIGHTS = 0.25 * np.pi * np.cosh(_NEAR) * _NEAR_NODES * (1 - _NEAR_NODES)
_FAR_NODES = np.exp(np.pi / 2 * np.sinh(_FAR))
_FAR_WEIGHTS = 0.1 * np.pi / 2 * np.cosh(_FAR) * _FAR_NODES


def _mean_and_spread(nu: Any, xi: Any, library: Any, gammaln: Any) -> tuple[Any, Any]:
    """Give the moments of the skewed variable before it is standardised."""
    size = library.exp(gammaln((nu - 1) / 2) - gammaln(nu / 2)) * library.sqrt((nu - 2) / np.pi)
    mean = size * (xi - 1 / xi)
    return mean, library.sqrt(xi**2 + 1 / xi**2 - 1 - mean**2)


@dataclass(frozen=True)
class SkewedT(Innovation, ScaleFamily):
    """One series with `nu` degrees of freedom; `xi` below one skews it to the left."""

    def parameters(self) -> list[Parameter]:
        return [DEGREES_OF_FREEDOM, _SKEW]

    def derived(self, par: Values) -> dict[str, Any]:
        return {"log_xi": pt.log(par["xi"])}

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return pt.sum(self.log_pdf(z, par))

    def scale_score(self, z: Any, par: Values) -> Any:
        symmetric, slope = self._unskew(z, par)
        return (par["nu"] + 1) * z * slope * symmetric / (par["nu"] - 2 + symmetric**2)

    def scale_score_floor(self, par: Values) -> Any:
        mean, _ = _mean_and_spread(par["nu"], par["xi"], pt, pt.gammaln)
        return -(par["nu"] + 1) / (par["nu"] - 2) * mean**2 / 4

    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        wide = {name: pt.shape_padright(par[name]) for name in ("nu", "xi")}
        mean, spread = _mean_and_spread(wide["nu"], wide["xi"], pt, pt.gammaln)
        kink = abs(mean) / spread + 1e-100  # at the mode; kept off zero for the logarithm
        nodes = pt.concatenate([kink * _NEAR_NODES, kink + _FAR_NODES], axis=-1)
        weights = pt.concatenate([kink * _NEAR_WEIGHTS, 0 * kink + _FAR_WEIGHTS], axis=-1)
        log_powers = pt.shape_padright(power) * pt.log(nodes)
        below, above = (
            pt.sum(weights * pt.exp(log_powers + self.log_pdf(side * nodes, wide)), axis=-1)
            for side in (-1, 1)
        )
        if isinstance(power, int) and power in (0, 2):  # these are known to sum to one
            return below / (below + above), above / (below + above)
        return tuple(pt.switch(power < par["nu"], half, np.inf) for half in (below, above))

    def to_score(self, z: Any, par: Values) -> Any:
        # Each side works with its own tail, whose small probabilities keep their digits.
        symmetric, _ = self._unskew(z, par)
        side = pt.switch(symmetric < 0, 1.0, -1.0)
        tail = normal_cdf(t_to_score(side * symmetric, par["nu"]))
        stretch = pt.switch(symmetric < 0, par["xi"], 1 / par["xi"])
        return side * normal_quantile(2 * tail / (1 + stretch**2))

    def from_score(self, score: Any, par: Values) -> Any:
        mean, spread = _mean_and_spread(par["nu"], par["xi"], pt, pt.gammaln)
        left = normal_cdf(score) < 1 / (1 + par["xi"] ** 2)
        side, stretch = pt.switch(left, 1.0, -1.0), pt.switch(left, par["xi"], 1 / par["xi"])
        tail = normal_cdf(side * score) * (1 + stretch**2) / 2
        return (side * score_to_t(normal_quantile(tail), par["nu"]) / stretch - mean) / spread

    def noise_size(self, k: int) -> int:
        return 1

    def from_noise(self, noise: Array, par: Values) -> Array:
        nu, xi = par["nu"][:, None, None], par["xi"][:, None, None]
        return _UnitSkewedT(nu, xi).from_scores(noise)

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        return _UnitSkewedT(par["nu"], par["xi"] ** np.sign(direction[..., 0]))

    def _unskew(self, z: Any, par: Values) -> tuple[Any, Any]:
        """Map to the symmetric t, and give the map's slope."""
        mean, spread = _mean_and_spread(par["nu"], par["xi"], pt, pt.gammaln)
        raw = spread * z + mean
        stretch = pt.switch(raw < 0, par["xi"], 1 / par["xi"])
        return raw * stretch, spread * stretch

    def log_pdf(self, z: Any, par: Values) -> Any:
        _, spread = _mean_and_spread(par["nu"], par["xi"], pt, pt.gammaln)
        symmetric = StudentT().log_pdf(self._unskew(z, par)[0], par)
        return pt.log(2 * spread / (par["xi"] + 1 / par["xi"])) + symmetric


def _log_stretch(nu: Array, scores: Array) -> Array:
    """Give the log of a t quantile over its normal score."""
    sizes = np.maximum(np.abs(scores), 1e-4)
    return np.log(-special.stdtrit(nu, special.ndtr(-sizes)) / sizes)


_STRETCH = tabulated(_log_stretch)


class _UnitSkewedT:
    def __init__(self, nu: Array, xi: Array) -> None:
        self._nu, self._xi, self._t = nu, xi, UnitT(nu)
        self._mean, self._spread = _mean_and_spread(nu, xi, np, special.gammaln)
        self._left = 1 / (1 + xi**2)

    def cdf(self, x: Array) -> Array:
        raw = self._spread * x + self._mean
        below = 2 * self._left * self._t.cdf(np.minimum(raw, 0) * self._xi)
        return below + (1 - self._left) * (2 * self._t.cdf(np.maximum(raw, 0) / self._xi) - 1)

    def quantile(self, probability: float) -> Array:
        tail, stretch = self._side(probability, 1 - probability)
        return (stretch * self._t.quantile(tail) - self._mean) / self._spread

    def partial_mean(self, x: Array) -> Array:
        raw, xi, t = self._spread * x + self._mean, self._xi, self._t
        below = 2 * self._left / xi * t.partial_mean(np.minimum(raw, 0) * xi)
        rise = t.partial_mean(np.maximum(raw, 0) / xi) - t.partial_mean(np.zeros(1))
        return (below + 2 * (1 - self._left) * xi * rise - self._mean * self.cdf(x)) / self._spread

    def from_scores(self, scores: Array) -> Array:
        """Give the quantiles at normal scores, through a table."""
        tail, stretch = self._side(special.ndtr(scores), special.ndtr(-scores))
        score = special.ndtri(tail)
        symmetric = score * _STRETCH.evaluate(np.sqrt(2 / self._nu), score)[0]
        return (stretch * symmetric * np.sqrt(1 - 2 / self._nu) - self._mean) / self._spread

    def _side(self, below: Any, above: Any) -> tuple[Array, Array]:
        """Give the symmetric t's lower-tail probability, and what to multiply its quantile by."""
        left = below < self._left
        tail = np.where(left, below / self._left, above / (1 - self._left)) / 2
        return tail, np.where(left, 1 / self._xi, -self._xi)
