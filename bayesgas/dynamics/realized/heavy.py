"""The score-driven models of Janus et al. (2015): HEAVY GAS tF, and its rival HJK."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.parts.links import cholesky_change, lower_triangular, symmetric
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.dynamics.realized.base import REACTION_PRIOR, RETURNS_ALONE, RealizedRecursion
from bayesgas.errors import DataError, require_choice
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values

_MOST_HJK_SERIES = 15


def _score_coefficients(dims: tuple[str, ...]) -> list[Parameter]:
    """Describe 0 < alpha < beta < 1."""
    return [
        Parameter("alpha", REACTION_PRIOR, (0.4, 0.8, 0.1), dims, 0, lambda par: par["beta"]),
        Parameter("beta", Prior("Beta", alpha=10, beta=1), (0.985, 0.96, 0.995), dims, 0, 1),
    ]


@dataclass(frozen=True)
class Heavy(RealizedRecursion, Expects):
    """HEAVY GAS tF: V follows the scores of the returns and of the realized matrix X.

        V[t+1] = V_bar + beta (V[t] - V_bar) + alpha S[t]
        S = (w e e' - V + M) / (nu1 + 1)
        w = (nu0 + k) / (nu0 - 2 + e' V^-1 e)
        M = nu2 V - (nu1 + nu2) V (V + c X)^-1 V,  with c = nu1 / (nu2 - k - 1)

    V is the covariance of the errors e and the mean of X. It starts at V_bar, the sample mean of X,
    and 0 < alpha < beta < 1. For normal returns w = 1, and for a Wishart matrix M = nu1 (X - V).

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    measure : {"matrix-f", "wishart"}
        The distribution of X.
    form : {"scalar", "diagonal"}
        In the diagonal form alpha and beta are by series: the squares of equation 13's A and B.
        Entry (i, j) then has sqrt(alpha_i alpha_j) and sqrt(beta_i beta_j).
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    scale : bool
        Whether each series' return variance is its entry of V times an estimated factor.

    References
    ----------
    Janus, Lucas, Opschoor and van Dijk (2015). New HEAVY models for fat-tailed returns and realized
    covariance kernels. Tinbergen Institute Discussion Paper 2014-073/IV.
    """

    limit = SeriesLimit(100, RETURNS_ALONE)

    dist: str = "t"
    measure: str = "matrix-f"
    form: str = "scalar"
    mean: str = "zero"
    scale: bool = False

    def __post_init__(self) -> None:
        require_choice("form", self.form, ("scalar", "diagonal"))
        super().__post_init__()

    def own_parameters(self) -> list[Parameter]:
        return _score_coefficients(self._dims)

    def conditions(self, par: Values, k: int) -> Tensors:
        found = super().conditions(par, k)
        if self._dims:
            intercept = symmetric((1 - self._by_entry(par["beta"], k)) * self.resting(par, k), k)
            needs = "the intercept that targeting implies must be positive definite"
            found[needs] = pt.diagonal(pt.linalg.cholesky(intercept))
        return found

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        score = self.scaled_score(now, row, par, k)[np.tril_indices(k)]
        return self._reverted(triangle, par, k) + self._by_entry(par["alpha"], k) * score

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"matrix": self._reverted(state["matrix"], par, k)}

    def derived(self, par: Values, k: int) -> Derived:
        return {"half_life": (self._dims, half_life(par["beta"]))}

    @property
    def _dims(self) -> tuple[str, ...]:
        return BY_SERIES if self.form == "diagonal" else ()

    def _by_entry(self, coefficient: Any, k: int) -> Any:
        rows, columns = np.tril_indices(k)
        return pt.sqrt(coefficient[rows] * coefficient[columns]) if self._dims else coefficient

    def _reverted(self, triangle: Any, par: Values, k: int) -> Any:
        resting = self.resting(par, k)
        return resting + self._by_entry(par["beta"], k) * (triangle - resting)


@dataclass(frozen=True)
class Hjk(RealizedRecursion):
    """HJK: the Cholesky factor L of V follows the score, scaled by its inverse information.

        L[t+1] = L_bar + beta (L[t] - L_bar) + alpha L[t] Phi(L[t]^-1 S[t] L[t]^-T)
        S = (e e' - V + nu1 (X - V)) / (nu1 + 1)

    The errors e are normal with covariance V = L L', and the realized matrix X is Wishart with mean
    V. Phi keeps the lower triangle and halves the diagonal. L starts at L_bar, the factor of the
    sample mean of X, and 0 < alpha < beta < 1. It takes at most 15 series.

    Parameters
    ----------
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    scale : bool
        Whether each series' return variance is its entry of V times an estimated factor.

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

    def check_size(self, k: int) -> None:
        if k > _MOST_HJK_SERIES:
            raise DataError(
                f"hjk takes at most {_MOST_HJK_SERIES} series, not {k}. Use heavy-gas-tf."
            )

    def own_parameters(self) -> list[Parameter]:
        return _score_coefficients(())

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        step = cholesky_change(now.factor, self.scaled_score(now, row, par, k), k)
        resting = self.resting(par, k)
        reverted = resting + par["beta"] * (triangle - resting)
        return reverted + par["alpha"] * step[np.tril_indices(k)]

    def derived(self, par: Values, k: int) -> Derived:
        return {"half_life": ((), half_life(par["beta"]))}

    def resting(self, par: Values, k: int) -> Any:
        return pt.linalg.cholesky(par["covariance"])[np.tril_indices(k)]

    def matrices_of(self, triangle: Any, k: int) -> tuple[Any, Any]:
        factor = lower_triangular(triangle, k)
        return pt.dot(factor, factor.T), factor
