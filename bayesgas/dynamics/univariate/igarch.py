"""GARCH with a persistence of one: IGARCH and RiskMetrics."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions import Parameter
from bayesgas.dynamics.univariate.garch import Garch
from bayesgas.dynamics.univariate.volatility import Day, Volatility
from bayesgas.support.types import Coordinates, Tensors, Values


@dataclass(frozen=True)
class Igarch(Garch):
    """IGARCH: GARCH whose last beta is not estimated, but makes the persistence one.

        h[t] = omega + sum_{j=1..q} alpha_j e[t-j]^2 + sum_{j=1..p} beta_j h[t-j]
        beta_p = 1 - sum_{j=1..q} alpha_j - sum_{j=1..p-1} beta_j

    Parameters
    ----------
    p, q : int
        The lags of the level (beta) and of the news (alpha); one each by default.

    References
    ----------
    Engle and Bollerslev (1986). Modeling the persistence of conditional variances. Econometric
    Reviews 5.
    """

    options: ClassVar[dict[str, Any]] = {"p": 1, "q": 1}
    fewest_lags: ClassVar[dict[str, int]] = {"p": 1, "q": 1}

    def cap(self, room: Any) -> Any:
        return room

    def coordinates(self) -> Coordinates:
        free = {"beta_lag": [str(lag) for lag in range(1, self.p)]} if self.p > 1 else {}
        return super().coordinates() | free

    def memory_parameters(self) -> list[Parameter]:
        return super().memory_parameters() if self.p > 1 else []

    def betas(self, par: Values) -> list[Any]:
        free = [par["beta"][..., lag] for lag in range(self.p - 1)]
        return [*free, 1 - sum(self.loadings(par)) - sum(free)]

    def persistence(self, par: Values) -> Any:
        return pt.ones_like(par["omega"])

    def derived(self, par: Values) -> Tensors:
        return {"beta" if self.p == 1 else "beta_last": self.betas(par)[-1]}


@dataclass(frozen=True)
class RiskMetrics(Volatility):
    """An exponentially weighted average of squared errors, with nothing to estimate.

        h[t] = (1 - decay) e[t-1]^2 + decay h[t-1]

    Parameters
    ----------
    decay : float
        Between 0 and 1; 0.94 by default.

    References
    ----------
    J.P. Morgan (1996). RiskMetrics Technical Document, 4th edition.
    """

    options: ClassVar[dict[str, Any]] = {"decay": 0.94}

    def parameters(self) -> list[Parameter]:
        return [self.regression_parameter()] if self.regression.names else []

    def news_parameters(self) -> list[Parameter]:
        return []

    def constants(self, par: Values, k: int) -> Tensors:
        return {"omega": pt.zeros((k,) if self.dims else (), dtype="float64")}

    def news(self, day: Day, par: Values) -> list[Any]:
        return [(1 - self.decay) * day.error**2]

    def loadings(self, par: Values) -> list[Any]:
        return [1 - self.decay]

    def betas(self, par: Values) -> list[Any]:
        return [self.decay]

    def persistence(self, par: Values) -> Any:
        return pt.ones_like(par["omega"])
