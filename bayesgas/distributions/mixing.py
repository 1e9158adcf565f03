"""Generalized inverse Gaussian mixing variables with mean one, and their two limits.

The density is proportional to zeta^(lam - 1) exp(-(chi / zeta + psi zeta) / 2). The formulas serve
both PyTensor and NumPy values.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.bessel import BESSEL, LOG_INTEGRAL
from bayesgas.distributions.elliptical import DEGREES_OF_FREEDOM
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Array, Values

KINDS = ("ghst", "vg", "nig", "gh")

_KAPPA = Parameter(
    "kappa", Prior("HalfNormal", sigma=2), (0.5, 2.0), lower=0, strict=True, ceiling=1000
)
_ORDER = Parameter("lam", Prior("Normal", mu=0, sigma=5), (-3.0, -0.5, 2.0), lower=-100, upper=100)
_SHAPE = Parameter(
    "lam", Prior("Gamma", alpha=2, beta=0.2), (4.0,), lower=0, strict=True, ceiling=500
)
# Keeps the variance-gamma weight finite at the very centre.
_LEAST_CHI = 1e-16
_TAIL_DROP = 34.0


@dataclass(frozen=True)
class Mixing:
    """The parameters in natural form; the log of the normalising integral; two moments."""

    lam: Any
    chi: Any
    psi: Any
    log_normaliser: Any
    variance: Any
    # One over E[1 / zeta], which is zero where that is infinite.
    harmonic_mean: Any

    def grid(self, count: int) -> tuple[Array, Array]:
        """Give nodes in log zeta and weights that sum to one, along a new first axis.

        The nodes crowd at the peak and thin out, to reach as far as the tails matter for a mean.
        """
        lam, chi, psi = np.broadcast_arrays(self.lam, self.chi, self.psi)
        curvature = np.sqrt(lam**2 + chi * psi)
        with np.errstate(all="ignore"):
            peak = np.log(np.where(lam > 0, (curvature + lam) / psi, chi / (curvature - lam)))

        def log_density(u: Array) -> Array:
            return lam * u - (chi * np.exp(-u) + psi * np.exp(u)) / 2

        width, top, ends = 2 / np.sqrt(1 + curvature), log_density(peak), []
        for side in (-1, 1):
            reaches = np.linspace(0.5, 5.5, 21).reshape(-1, *[1] * lam.ndim)
            u = peak + side * width * np.sinh(reaches)
            alive = log_density(u) + np.maximum(u - peak, 0) > top - _TAIL_DROP
            ends.append(side * (0.5 + 0.25 * np.minimum(alive.sum(axis=0), 20)))
        places = np.linspace(ends[0], ends[1], count)
        nodes = peak + width * np.sinh(places)
        weights = np.exp(log_density(nodes) - top) * np.cosh(places)
        return nodes, weights / weights.sum(axis=0)


def mixing_parameters(kind: str, needs_variance: bool) -> list[Parameter]:
    """List the parameters of a kind of mixing variable."""
    nu = replace(DEGREES_OF_FREEDOM, lower=4 if needs_variance else 2)
    return {"ghst": [nu], "vg": [_SHAPE], "nig": [_KAPPA], "gh": [_ORDER, _KAPPA]}[kind]


def mixing_of(kind: str, par: Values, symbolic: bool) -> Mixing:
    """Put a mixing variable in natural form, with chi and psi such that its mean is one."""
    gammaln, where = (pt.gammaln, pt.switch) if symbolic else (special.gammaln, np.where)
    if kind == "ghst":
        nu = par["nu"]
        variance = where(nu > 4, 2 / where(nu > 4, nu - 4, 1), np.inf)
        normaliser = gammaln(nu / 2) - nu / 2 * np.log(nu / 2 - 1)
        return Mixing(-nu / 2, nu - 2, 0.0, normaliser, variance, 1 - 2 / nu)
    if kind == "vg":
        lam = par["lam"]
        normaliser, harmonic = gammaln(lam) - lam * np.log(lam), where(lam > 1, 1 - 1 / lam, 0)
        return Mixing(lam, _LEAST_CHI, 2 * lam, normaliser, 1 / lam, harmonic)
    lam, square = par["lam"] if kind == "gh" else -0.5, par["kappa"] ** 2
    # chi / (2 zeta) has the integrand of G(-lam, kappa^2), so zeta's moments are ratios of G.
    before, here, first, second = (
        BESSEL(order, square, LOG_INTEGRAL)
        if symbolic
        else BESSEL.evaluate(order, square)[LOG_INTEGRAL]
        for order in (1 - lam, -lam, -1 - lam, -2 - lam)
    )
    chi = 2 * np.exp(here - first)
    variance, harmonic_mean = np.expm1(second + here - 2 * first), np.exp(2 * here - first - before)
    return Mixing(lam, chi, square / chi, lam * (here - first) + here, variance, harmonic_mean)
