"""The filters of historical simulation, whose forecasts resample what the filter leaves."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.elliptical import Normal
from bayesgas.distributions.interfaces import Conditional
from bayesgas.distributions.parameter import Parameter
from bayesgas.dynamics.core import Dynamics, Traits
from bayesgas.dynamics.parts.links import correlation_of
from bayesgas.errors import require_probability
from bayesgas.support.limits import THOUSANDS, SeriesLimit
from bayesgas.support.types import Array, Tensors, Values


@dataclass(frozen=True)
class Historical(Dynamics):
    """Volatilities that are constant, or exponentially weighted averages.

        h[t+1] = decay h[t] + (1 - decay) e[t]^2

    A scenario is one past day's returns, each over its volatility then and times its volatility
    now. h starts at the sample's mean square. The correlations are the sample's, and only serve
    `Fit.covariance` and a normal working likelihood: they cancel out of the scenarios.

    Parameters
    ----------
    decay : float, optional
        Without it the volatilities are constant, and a scenario is a past day as it was.
    mean : str
        "zero", "constant", or an ARMA order for each series, like "arma(1,1)".

    References
    ----------
    Hull and White (1998). Incorporating volatility updating into the historical simulation method
    for value-at-risk. Journal of Risk 1.

    Barone-Adesi, Giannopoulos and Vosper (1999). VaR without correlations for portfolios of
    derivative securities. Journal of Futures Markets 19.
    """

    limit = SeriesLimit(1000, THOUSANDS)
    traits = Traits(
        caveat="Historical simulation has no likelihood: loglik, AIC and BIC are a normal's.",
        fixed_decay=True,
    )
    innovation = Normal()
    takes_gaps = True
    decay: float | None = None
    mean: str = "zero"

    def __post_init__(self) -> None:
        if self.decay is not None:
            require_probability("decay", self.decay)
        self.location  # noqa: B018

    def parameters(self, k: int) -> list[Parameter]:
        return self.location.parameters()

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        # Factored here, since compiling a factorisation of hundreds of series is out of reach.
        found = super().targets(returns, extras)
        return found | {"factor": np.linalg.cholesky(correlation_of(found["covariance"], np))}

    def start(self, par: Values, k: int) -> Tensors:
        return {"average": par["variance"]}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        mean, core = (
            self.location.predict(state, row, par, k),
            correlation_of(par["covariance"], pt),
        )
        return Conditional(mean, 1 / pt.sqrt(state["average"]), core, par["factor"])

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        news = now.where_seen((row["returns"] - now.mean) ** 2 - state["average"])
        return {"average": state["average"] + (1 - (self.decay or 1)) * news}
