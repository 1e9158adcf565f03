"""Recursions that are linear in the realized matrices: CAW, and their moving average."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.core import Targeted, Traits
from bayesgas.dynamics.realized.base import REACTION_PRIOR, RETURNS_ALONE, RealizedRecursion
from bayesgas.dynamics.realized.forms import Form
from bayesgas.errors import require_probability
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values

_NO_RETURNS = (
    "caw has no model of the returns. VaR and simulated returns take them to be normal with mean "
    "zero and the expected realized covariance, which understates fat tails."
)


@dataclass(frozen=True)
class Caw(RealizedRecursion, Expects):
    """The conditional autoregressive Wishart model.

        V[t+1] = (1 - alpha - beta) V_bar + alpha X[t] + beta V[t]

    The realized matrix X is Wishart with mean V and nu1 degrees of freedom. Neither alpha nor
    beta is negative, and their sum is below one. It does not describe the returns.

    Parameters
    ----------
    form : {"scalar", "diagonal", "triangular"}
        The shape of A and B in V_bar + A (X - V_bar) A' + B (V - V_bar) B'. alpha and beta are the
        squares of their diagonals, and ``A_lower`` and ``B_lower`` the entries below.
    targeting : bool
        Whether V_bar is the sample mean of X, or is estimated.
    first_state : {"mean", "realized", "estimated"}
        Whether V starts at V_bar, at the first X, or at a matrix of its own.

    References
    ----------
    Golosnoy, Gribisch and Liesenfeld (2012). The conditional autoregressive Wishart model for
    multivariate stock market volatility. Journal of Econometrics 167.
    """

    limit = SeriesLimit(200, RETURNS_ALONE)
    dist = "normal"
    measure = "wishart"
    mean = "zero"
    scale = False
    describes_returns = False

    form: str = "scalar"
    targeting: bool = True
    first_state: str = "mean"

    def __post_init__(self) -> None:
        self._form  # noqa: B018
        super().__post_init__()

    @property
    def traits(self) -> Traits:
        return replace(super().traits, assumption=_NO_RETURNS)

    def own_parameters(self, k: int) -> list[Parameter]:
        dims = self._form.dims
        alpha = Parameter("alpha", REACTION_PRIOR, (0.25, 0.45, 0.1), dims, 0, 1)
        beta = Parameter("beta", Prior("Beta", alpha=3, beta=1), (0.73, 0.5, 0.89), dims, 0)
        return [alpha, replace(beta, upper=lambda par: 1 - par["alpha"]), *self._form.spillovers(k)]

    def conditions(self, par: Values, k: int) -> Tensors:
        return self._form.conditions(self.resting(par, k), ["alpha", "beta"], par, k)

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        resting = self.resting(par, k)
        news = self._form.times("alpha", row["realized"] - resting, par, k)
        return resting + news + self._form.times("beta", triangle - resting, par, k)

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"matrix": self.advance(state["matrix"], now, {"realized": state["matrix"]}, par, k)}

    def derived(self, par: Values, k: int) -> Derived:
        persistence = par["alpha"] + par["beta"]
        found: Derived = {"persistence": (self._form.dims, persistence)}
        return found | self._form.half_life(persistence, k) | super().derived(par, k)

    @cached_property
    def _form(self) -> Form:
        return Form(self.form)


@dataclass(frozen=True)
class RealizedEwma(RealizedRecursion, Expects):
    """A moving average of the realized matrices X; only the distributions are estimated.

        V[t+1] = decay V[t] + (1 - decay) X[t]

    V is the covariance of the returns and the mean of X.

    Parameters
    ----------
    decay : float
        Between 0 and 1.
    dist : {"t", "normal"}
        The distribution of the returns.
    measure : {"matrix-f", "wishart"}
        The distribution of X.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    scale : bool
        Whether each series' return variance is its entry of V times an estimated factor.
    first_state : {"mean", "realized", "estimated"}
        Whether V starts at the sample mean of X, at the first X, or at a matrix of its own.

    References
    ----------
    Janus, Lucas, Opschoor and van Dijk (2015). New HEAVY models for fat-tailed returns and realized
    covariance kernels. Tinbergen Institute Discussion Paper 2014-073/IV.
    Section 4.3 has it as a benchmark.
    """

    limit = SeriesLimit(200, RETURNS_ALONE)
    targeting = True

    decay: float = 0.96
    dist: str = "t"
    measure: str = "matrix-f"
    mean: str = "zero"
    scale: bool = False
    first_state: str = "mean"

    def __post_init__(self) -> None:
        require_probability("decay", self.decay)
        super().__post_init__()

    @property
    def targeted(self) -> Targeted:
        return Targeted()  # the sample mean is only where it starts

    @property
    def traits(self) -> Traits:
        return Traits(uses_sample_covariance=self.first_state != "estimated")

    def own_parameters(self, k: int) -> list[Parameter]:
        return []

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        return self.decay * triangle + (1 - self.decay) * row["realized"]
