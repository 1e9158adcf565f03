"""The generalized hyperbolic distribution of Zhang, Creal, Koopman and Lucas (2011).

x = zeta gamma + sqrt(zeta) N has mean gamma and covariance I + Var(zeta) gamma gamma' = C C'. The
innovation is C^-1 (x - gamma), or in the scale form x - gamma itself.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.bessel import BESSEL, INVERSE_MEAN, LOG_INTEGRAL, LOG_MEAN, MEAN
from bayesgas.distributions.interfaces import Law, ScoreFamily
from bayesgas.distributions.mixing import KINDS, Mixing, mixing_of, mixing_parameters
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Array, Values

_BARELY_FINITE = 4.05
_SKEW = Parameter("gamma", Prior("Normal", mu=0, sigma=0.5), (0.0,), ("series",))
_QUADRATURE_NODES, _QUANTILE_NODES = 96, 600
_MOST_NEWTON_STEPS, _TOLERANCE = 100, 1e-11


@dataclass(frozen=True)
class _NormalMixture(ScoreFamily):
    """A normal whose mean and variance move with one positive variable."""

    def mixed(self, z: Any, par: Values, k: int) -> tuple[Any, Any]:
        """Give x, and C."""
        return z + par["gamma"], pt.as_tensor(np.eye(k))

    def whitened_score(self, z: Any, par: Values, k: int) -> Any:
        x, root = self.mixed(z, par, k)
        pull = pt.dot(root.T, self.weight(z, par, k) * x - par["gamma"])
        rows, columns = np.indices((k, k))
        return pull[np.maximum(rows, columns)] * z[np.minimum(rows, columns)] - np.eye(k)


@dataclass(frozen=True)
class Hyperbolic(_NormalMixture):
    """`kind` is "ghst" (skewed t), "vg" (variance-gamma), "nig" or "gh"."""

    kind: str
    standardised: bool = True

    def parameters(self) -> list[Parameter]:
        return [_SKEW, *mixing_parameters(self.kind, self.standardised)]

    @property
    def simpler_limit(self) -> tuple[str, float, str] | None:
        advice = (
            'kappa is not distinguishable from zero, where this is the skewed t: dist="ghst" '
            "suffices."
        )
        return ("kappa", 1e-6, advice) if self.kind == "gh" else None

    def cautions(self, par: Values) -> tuple[str, ...]:
        caution = (
            "nu is near or below 4, where the skewed t has no variance. Volatilities and "
            "correlations then reflect its far tail, and can be absurd. Prefer a Student t model."
        )
        return (caution,) if self.kind == "ghst" and par["nu"] < _BARELY_FINITE else ()

    def constants(self, par: Values) -> dict[str, Any]:
        natural = vars(mixing_of(self.kind, par, symbolic=True))
        return {f"mixing_{name}": pt.as_tensor(x, dtype="float64") for name, x in natural.items()}

    def covariance(self, par: Values, k: int) -> Any:
        return None if self.standardised else self._spread(par, k)

    def mixed(self, z: Any, par: Values, k: int) -> tuple[Any, Any]:
        if not self.standardised:
            return super().mixed(z, par, k)
        root = pt.linalg.cholesky(self._spread(par, k))
        return pt.dot(root, z) + par["gamma"], root

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        x, root = self.mixed(z, par, k)
        order, near, product = self._given(x, par, k)
        integral = BESSEL(order, product, LOG_INTEGRAL) - order * pt.log(near / 2)
        constant = pt.log(pt.diagonal(root)).sum() - k / 2 * math.log(2 * math.pi)
        return constant - par["mixing_log_normaliser"] + pt.sum(par["gamma"] * x) + integral

    def weight(self, z: Any, par: Values, k: int) -> Any:
        order, near, product = self._given(self.mixed(z, par, k)[0], par, k)
        return 2 * BESSEL(order, product, MEAN) / near

    def inverse_degrees(self, par: Values) -> Any:
        """Take the Student t with the same E[1 / zeta]."""
        return (1 - par["mixing_harmonic_mean"]) / 2

    def noise_size(self, k: int) -> int:
        return k + 1

    def from_noise(self, noise: Array, par: Values) -> Array:
        mixing = mixing_of(self.kind, par, symbolic=False)
        nodes, weights = mixing.grid(_QUANTILE_NODES)
        below, above = np.cumsum(weights, axis=0), np.cumsum(weights[::-1], axis=0)[::-1]
        tails = np.maximum(np.minimum(below, above) - weights / 2, 1e-300)
        scores = special.ndtri(tails) * np.where(below < above, 1, -1)
        groups = noise[..., -1].reshape(nodes.shape[1], -1)
        logs = [np.interp(*table) for table in zip(groups, scores.T, nodes.T, strict=True)]
        zeta = np.exp(logs).reshape(*noise.shape[:2], 1)
        centred = (zeta - 1) * par["gamma"][:, None] + np.sqrt(zeta) * noise[..., :-1]
        return centred @ self._inverse_root(par, mixing).swapaxes(1, 2)

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        mixing = mixing_of(self.kind, par, symbolic=False)
        loadings = (direction[..., None, :] @ self._inverse_root(par, mixing))[..., 0, :]
        skew = (loadings * par["gamma"]).sum(axis=-1)
        return _Law(skew, np.linalg.norm(loadings, axis=-1), mixing)

    def expected_mixing(self, z: Array, par: Values) -> Array:
        """Give E[1 / zeta], E[zeta] and E[log zeta] given each innovation, in the scale form."""
        mixing = mixing_of(self.kind, par, symbolic=False)
        near = mixing.chi + ((z + par["gamma"]) ** 2).sum(axis=1)
        product = near * (mixing.psi + par["gamma"] @ par["gamma"])
        found, half = BESSEL.evaluate(z.shape[1] / 2 - mixing.lam, product), near / 2
        inverse, plain = found[MEAN] / half, half * found[INVERSE_MEAN]
        return np.column_stack([inverse, plain, np.log(half) - found[LOG_MEAN]])

    def mixing_loglik(self, expected: Array, par: Values) -> float:
        """Give the mixing variable's expected log-density, from the means of `expected_mixing`."""
        mixing, (inverse, plain, logarithm) = mixing_of(self.kind, par, symbolic=False), expected
        kernel = (mixing.lam - 1) * logarithm - (mixing.chi * inverse + mixing.psi * plain) / 2
        return float(kernel - mixing.log_normaliser)

    def frozen_weights(self, z: Array, par: Values) -> Array:
        """Give the regressors of `FrozenMixture`."""
        inverse_degrees = (1 - mixing_of(self.kind, par, symbolic=False).harmonic_mean) / 2
        moments = self.expected_mixing(z, par)[:, :2]
        return np.column_stack([moments, np.full(len(z), inverse_degrees)])

    def _given(self, x: Any, par: Values, k: int) -> tuple[Any, Any, Any]:
        """Describe zeta given x: minus its order, its chi, and its chi times its psi."""
        near = par["mixing_chi"] + pt.sum(x * x)
        psi = par["mixing_psi"] + pt.sum(par["gamma"] ** 2)
        return k / 2 - par["mixing_lam"], near, near * psi

    def _spread(self, par: Values, k: int) -> Any:
        return np.eye(k) + par["mixing_variance"] * pt.outer(par["gamma"], par["gamma"])

    def _inverse_root(self, par: Values, mixing: Mixing) -> Array:
        gamma = par["gamma"]
        variance = np.reshape(mixing.variance if self.standardised else 0.0, (-1, 1, 1))
        spread = np.eye(gamma.shape[1]) + variance * gamma[:, :, None] * gamma[:, None, :]
        return np.linalg.inv(np.linalg.cholesky(spread))


HYPERBOLIC = {kind: Hyperbolic(kind) for kind in KINDS}


@dataclass(frozen=True)
class FrozenMixture(_NormalMixture):
    """EM's stand-in for the scale form: a normal given moments of zeta that arrive as regressors.

    They are E[1 / zeta], E[zeta], and one over the degrees of freedom that scale the score.
    """

    def parameters(self) -> list[Parameter]:
        return [_SKEW]

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        x, gamma, frozen = z + par["gamma"], par["gamma"], par["regressors"]
        return pt.sum(x * gamma - (frozen[0] * x * x + frozen[1] * gamma * gamma) / 2)

    def weight(self, z: Any, par: Values, k: int) -> Any:
        return par["regressors"][0]

    def inverse_degrees(self, par: Values) -> Any:
        return par["regressors"][2]

    def _not_simulated(self, *arguments: Any, **named: Any) -> Any:
        raise NotImplementedError("an objective function is not simulated")

    noise_size = from_noise = law_of_sum = _not_simulated


class _Law:
    """skew (zeta - 1) + spread sqrt(zeta) N, by quadrature over zeta."""

    def __init__(self, skew: Array, spread: Array, mixing: Mixing) -> None:
        self._skew, self._spread = skew, spread
        nodes, self._weights = mixing.grid(_QUADRATURE_NODES)
        self._zetas = np.exp(nodes)

    def _normals(self, x: Array) -> Any:
        """Give each node's weight, mean and deviation, and x in its standard units."""
        for weight, zeta in zip(self._weights, self._zetas, strict=True):
            mean, deviation = self._skew * (zeta - 1), self._spread * np.sqrt(zeta)
            yield weight, mean, deviation, (x - mean) / deviation

    def cdf(self, x: Array) -> Array:
        return np.asarray(sum(weight * special.ndtr(z) for weight, _, _, z in self._normals(x)))

    def partial_mean(self, x: Array) -> Array:
        normals = self._normals(x)
        terms = (w * (m * special.ndtr(z) - s * _normal_density(z)) for w, m, s, z in normals)
        return np.asarray(sum(terms))

    def quantile(self, probability: float) -> Array:
        # Newton's method on the log of the tail, which is nearly straight.
        x = special.ndtri(probability) * self._spread
        for _ in range(_MOST_NEWTON_STEPS):
            below = self.cdf(x)
            excess = np.log(below / probability)
            if not (np.abs(excess) > _TOLERANCE).any():
                break
            density = sum(w * _normal_density(z) / s for w, _, s, z in self._normals(x))
            reach = (self._spread + np.abs(x)) / 2
            x = x - np.clip(excess * below / density, -reach, reach)
        return np.where(np.abs(excess) > _TOLERANCE, np.nan, x)


def _normal_density(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
