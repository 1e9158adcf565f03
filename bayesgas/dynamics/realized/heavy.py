"""HEAVY GAS tF, the score-driven model of Janus et al. (2015)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.parts.links import correlation_of, expected_falls, lower_outer
from bayesgas.dynamics.realized.base import RETURNS_ALONE, RealizedRecursion, score_coefficients
from bayesgas.dynamics.realized.forms import Form
from bayesgas.errors import require_flag
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values

_ASYMMETRY_PRIOR = Prior("HalfNormal", sigma=0.1)


@dataclass(frozen=True)
class Heavy(RealizedRecursion, Expects):
    """HEAVY GAS tF: V follows the scores of the returns and of the realized matrix X.

        V[t+1] = V_bar + beta (V[t] - V_bar) + alpha S[t]
        S = (w e e' - V + M) / (nu1 + 1)
        w = (nu0 + k) / (nu0 - 2 + e' V^-1 e)
        M = nu2 V - (nu1 + nu2) V (V + c X)^-1 V,  with c = nu1 / (nu2 - k - 1)

    V is the covariance of the errors e and the mean of X. It reverts to V_bar, and
    0 < alpha < beta < 1. For normal returns w = 1, and for a Wishart matrix M = nu1 (X - V).

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    measure : {"matrix-f", "wishart"}
        The distribution of X.
    form : {"scalar", "diagonal", "triangular"}
        The shape of A and B in equation 13, which has A S A' and B (V - V_bar) B'. alpha and beta
        are the squares of their diagonals, and ``A_lower`` and ``B_lower`` the entries below.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    scale : bool
        Whether each series' return variance is its entry of V times an estimated factor.
    targeting : bool
        Whether V_bar is the sample mean of X, or is estimated.
    first_state : {"mean", "realized", "estimated"}
        Whether V starts at V_bar, at the first X, or at a matrix of its own.
    asymmetric : bool
        Whether to add gamma (w n n' - E[w n n']), with n = min(e, 0), so that falls raise V.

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
    targeting: bool = True
    first_state: str = "mean"
    asymmetric: bool = False

    def __post_init__(self) -> None:
        self._form  # noqa: B018
        require_flag("asymmetric", self.asymmetric)
        super().__post_init__()

    def own_parameters(self, k: int) -> list[Parameter]:
        table = score_coefficients(self._form.dims) + self._form.spillovers(k)
        gamma = Parameter("gamma", _ASYMMETRY_PRIOR, (0.02,), self._form.dims, 0, _largest_gamma)
        return [*table, gamma] if self.asymmetric else table

    def conditions(self, par: Values, k: int) -> Tensors:
        own = self._form.conditions(self.resting(par, k), ["beta"], par, k)
        return super().conditions(par, k) | own

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        score = self.scaled_score(now, row, par, k)[np.tril_indices(k)]
        moved = self._reverted(triangle, par, k) + self._form.times("alpha", score, par, k)
        if not self.asymmetric:
            return moved
        falls = lower_outer(pt.minimum(now.scaled(row["returns"]), 0), k)
        surprise = self.weight(now, row, par, k) * falls - _expected_falls(now.core, k)
        return moved + self._form.times("gamma", surprise, par, k)

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"matrix": self._reverted(state["matrix"], par, k)}

    def derived(self, par: Values, k: int) -> Derived:
        return self._form.half_life(par["beta"], k) | super().derived(par, k)

    @cached_property
    def _form(self) -> Form:
        return Form(self.form)

    def _reverted(self, triangle: Any, par: Values, k: int) -> Any:
        resting = self.resting(par, k)
        return resting + self._form.times("beta", triangle - resting, par, k)


def _largest_gamma(par: Values) -> Any:
    """Keep the variances positive: a day takes off at most alpha + gamma / 2 of each."""
    return 2 * (par["beta"] - par["alpha"])


def _expected_falls(core: Any, k: int) -> Any:
    """Give the lower triangle of E[w n n'], which is the same for normal and Student t errors."""
    falls = expected_falls(correlation_of(core, pt), pt, k)[np.tril_indices(k)]
    return lower_outer(pt.sqrt(pt.diagonal(core)), k) * falls
