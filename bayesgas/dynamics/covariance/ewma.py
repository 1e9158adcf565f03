"""Exponentially weighted averages of outer products."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.core import Traits
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts.gaps import expected_outer
from bayesgas.dynamics.parts.links import lower_outer
from bayesgas.errors import SpecError, require_probability
from bayesgas.support.limits import THOUSANDS, SeriesLimit
from bayesgas.support.types import Tensors, Values


@dataclass(frozen=True)
class Ewma(NormalOrT, Expects):
    """A moving average of the errors' outer products, from the sample covariance on.

        H[t+1] = decay H[t] + (1 - decay) w[t] e[t] e[t]'
        w[t] = (robust_nu + k) / (robust_nu - 2 + e[t]' H[t]^-1 e[t])

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    decay : float
        Between 0 and 1. It is not estimated.
    robust_nu : float, optional
        Above 2; the lower it is, the less an outlier counts. Without it, w is one.

    References
    ----------
    J.P. Morgan (1996). RiskMetrics Technical Document, 4th edition.

    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    Equation 34 gives w for k = 2 series.
    """

    limit = SeriesLimit(1000, THOUSANDS)
    traits = Traits(fixed_decay=True)

    dist: str = "normal"
    decay: float = 0.94
    robust_nu: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_probability("decay", self.decay)
        nu = self.robust_nu
        if nu is not None and not (isinstance(nu, Real) and 2 < nu < math.inf):
            raise SpecError(f"robust_nu must be a number above 2, not {nu!r}.")

    @property
    def expected(self) -> str | None:
        return "covariance" if self.robust_nu is None else None

    def parameters(self, k: int) -> list[Parameter]:
        return self.location.parameters() + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        return {"average": par["covariance"][np.tril_indices(k)]}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        return self.with_covariance(state["average"], state, row, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        weight, error = 1.0, row["returns"] - now.mean
        if (nu := self.robust_nu) is not None:
            weight = (nu + now.count(k)) / (nu - 2 + pt.sum(now.whiten(row["returns"]) ** 2))
        if now.seen is None:
            news = (1 - self.decay) * weight * lower_outer(error, k)
        else:
            products = expected_outer(error, now.whole.covariance, now.seen, k, weight)
            news = (1 - self.decay) * products[np.tril_indices(k)]
        return {"average": self.decay * state["average"] + news}

    @property
    def takes_gaps(self) -> bool:
        return True
