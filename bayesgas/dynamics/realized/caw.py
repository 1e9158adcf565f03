"""Recursions that are linear in the realized matrices: CAW, and their moving average."""

from dataclasses import dataclass, replace
from typing import Any

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.core import Targeted, Traits
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.realized.base import REACTION_PRIOR, RETURNS_ALONE, RealizedRecursion
from bayesgas.errors import require_probability
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values


@dataclass(frozen=True)
class Caw(RealizedRecursion, Expects):
    """The conditional autoregressive Wishart model, in its scalar form.

        V[t+1] = (1 - alpha - beta) V_bar + alpha X[t] + beta V[t]

    The realized matrix X is Wishart with mean V and nu1 degrees of freedom. V starts at V_bar, the
    sample mean of X. Neither alpha nor beta is negative, and their sum is below one. It has no
    options, and does not describe the returns.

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
    traits = Traits(
        assumption="caw has no model of the returns. VaR and simulated returns take them to be "
        "normal with mean zero and the expected realized covariance, which understates fat tails."
    )

    def own_parameters(self) -> list[Parameter]:
        alpha = Parameter("alpha", REACTION_PRIOR, (0.25, 0.45, 0.1), (), 0, 1)
        beta = Parameter("beta", Prior("Beta", alpha=3, beta=1), (0.73, 0.5, 0.89), (), 0)
        return [alpha, replace(beta, upper=lambda par: 1 - par["alpha"])]

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        intercept = (1 - par["alpha"] - par["beta"]) * self.resting(par, k)
        return intercept + par["alpha"] * row["realized"] + par["beta"] * triangle

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"matrix": self.advance(state["matrix"], now, {"realized": state["matrix"]}, par, k)}

    def derived(self, par: Values, k: int) -> Derived:
        persistence = par["alpha"] + par["beta"]
        return {"persistence": ((), persistence), "half_life": ((), half_life(persistence))}


@dataclass(frozen=True)
class RealizedEwma(RealizedRecursion, Expects):
    """A moving average of the realized matrices X; only the distributions are estimated.

        V[t+1] = decay V[t] + (1 - decay) X[t]

    V is the covariance of the returns and the mean of X, and starts at the sample mean of X.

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

    References
    ----------
    Janus, Lucas, Opschoor and van Dijk (2015). New HEAVY models for fat-tailed returns and realized
    covariance kernels. Tinbergen Institute Discussion Paper 2014-073/IV.
    Section 4.3 has it as a benchmark.
    """

    limit = SeriesLimit(200, RETURNS_ALONE)

    decay: float = 0.96
    dist: str = "t"
    measure: str = "matrix-f"
    mean: str = "zero"
    scale: bool = False

    def __post_init__(self) -> None:
        require_probability("decay", self.decay)
        super().__post_init__()

    @property
    def targeted(self) -> Targeted:
        return Targeted()  # the sample mean is only where it starts

    def own_parameters(self) -> list[Parameter]:
        return []

    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        return self.decay * triangle + (1 - self.decay) * row["realized"]
