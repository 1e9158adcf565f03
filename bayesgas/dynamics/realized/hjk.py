"""HJK, the normal and Wishart rival of HEAVY GAS tF, which moves a Cholesky factor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.parts.links import cholesky_change, lower_triangular
from bayesgas.dynamics.parts.scaling import by_inverse_root
from bayesgas.dynamics.realized.base import RealizedRecursion, score_coefficients
from bayesgas.errors import DataError, require_choice
from bayesgas.support.types import Derived, Values

_MOST_SERIES = 15


def _typical_volatility(par: Values) -> Any:
    return par["covariance"].diagonal().mean() ** 0.5


# The root of the information leaves the score without units, so alpha has those of the factor.
_ROOT_ALPHA = Parameter(
    "alpha",
    Prior("HalfNormal", sigma=0.1, relative=True),
    tuple(lambda t, share=share: share * _typical_volatility(t) for share in (0.02, 0.05, 0.003)),
    lower=0,
    unit=_typical_volatility,
)


@dataclass(frozen=True)
class Hjk(RealizedRecursion):
    """HJK: the Cholesky factor L of V follows the score, scaled by its inverse information.

        L[t+1] = L_bar + beta (L[t] - L_bar) + alpha L[t] Phi(L[t]^-1 S[t] L[t]^-T)
        S = (e e' - V + nu1 (X - V)) / (nu1 + 1)

    The errors e are normal with covariance V = L L', and the realized matrix X is Wishart with mean
    V. Phi keeps the lower triangle and halves the diagonal. L_bar is the factor of V_bar, and
    0 < alpha < beta < 1. It takes at most 15 series.

    Parameters
    ----------
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    scale : bool
        Whether each series' return variance is its entry of V times an estimated factor.
    targeting : bool
        Whether V_bar is the sample mean of X, or is estimated.
    first_state : {"mean", "realized", "estimated"}
        Whether V starts at V_bar, at the first X, or at a matrix of its own.
    scaling : {"inverse", "inverse-sqrt"}
        The power of the information. The inverse square root gives estimates like those of Janus
        et al.; alpha is then any positive number, in the units of the returns.

    References
    ----------
    Hansen, Janus and Koopman (2014). Modeling daily covariance: a joint framework for low and
    high-frequency based measures. Working paper.

    Janus, Lucas, Opschoor and van Dijk (2015). New HEAVY models for fat-tailed returns and realized
    covariance kernels. Tinbergen Institute Discussion Paper 2014-073/IV.
    Section 3.2 sketches the model, and leaves the scaling open.
    """

    dist = "normal"
    measure = "wishart"

    mean: str = "zero"
    scale: bool = False
    targeting: bool = True
    first_state: str = "mean"
    scaling: str = "inverse"

    def __post_init__(self) -> None:
        require_choice("scaling", self.scaling, ("inverse", "inverse-sqrt"))
        super().__post_init__()

    def check_size(self, k: int) -> None:
        if k > _MOST_SERIES:
            raise DataError(f"hjk takes at most {_MOST_SERIES} series, not {k}. Use heavy-gas-tf.")

    def own_parameters(self, k: int) -> list[Parameter]:
        alpha, beta = score_coefficients(())
        return [alpha if self.scaling == "inverse" else _ROOT_ALPHA, beta]

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        score = self.scaled_score(now, row, par, k)
        if self.scaling == "inverse":
            step = cholesky_change(now.factor, score, k)
        else:
            step = pt.sqrt(par["nu1"] + 1) * _root_scaled_step(now.factor, score, k)
        resting = self.resting(par, k)
        reverted = resting + par["beta"] * (triangle - resting)
        return reverted + par["alpha"] * step[np.tril_indices(k)]

    def derived(self, par: Values, k: int) -> Derived:
        return {"half_life": ((), half_life(par["beta"]))} | super().derived(par, k)

    def state_of(self, matrix: Any, k: int) -> Any:
        return pt.linalg.cholesky(matrix)[np.tril_indices(k)]

    def matrices_of(self, triangle: Any, k: int) -> tuple[Any, Any]:
        factor = lower_triangular(triangle, k)
        return pt.dot(factor, factor.T), factor


def _root_scaled_step(factor: Any, score: Any, k: int) -> Any:
    """Give one normal vector's information to the power -1/2, times the score in the factor.

    The information has a block for each column j: the precision from row and column j on, with
    1 / L[j, j]^2 added to its first entry. With the series reversed those are leading blocks, so
    one Cholesky factor serves them all, and the addition changes only each block's last pivot.
    """
    inverse = pt.linalg.solve_triangular(factor, np.eye(k), lower=True)
    precision = pt.dot(inverse.T, inverse)
    gradient = (pt.dot(precision, pt.dot(score, inverse.T)) * np.tri(k))[::-1, ::-1]
    added = pt.diagonal(factor)[::-1] ** -2

    def solve(shift: Any) -> Any:
        root = pt.linalg.cholesky(precision[::-1, ::-1] + shift * np.eye(k))
        pivots = pt.diagonal(root) ** 2
        kept = np.tri(k, k, -1).T + np.eye(k) * (pivots / (pivots + added))
        half = pt.linalg.solve_triangular(root, gradient, lower=True) * kept
        return pt.linalg.solve_triangular(root.T, half, lower=False)

    ceiling = pt.diagonal(precision).sum() + added.sum()
    return by_inverse_root(solve, ceiling)[::-1, ::-1]
