"""The component GARCH of Engle and Lee."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.parameter import Bound
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.univariate.garch import ALPHA_PRIOR
from bayesgas.dynamics.univariate.volatility import START_PERSISTENCES, Day, Volatility
from bayesgas.support.types import Tensors, Values

_STARTS = {
    "rho": START_PERSISTENCES,
    "phi": (0.03, 0.05, 0.02, 0.05),
    "alpha": (0.06, 0.1, 0.05, 0.05),
    "beta": (0.8, 0.4, 0.88, 0.2),
}


@dataclass(frozen=True)
class ComponentGarch(Volatility):
    """Component GARCH: the variance reverts quickly to a trend m, which itself reverts slowly.

        m[t] = omega + rho m[t-1] + phi (e[t-1]^2 - h[t-1])
        h[t] = m[t] + alpha (e[t-1]^2 - m[t-1]) + beta (h[t-1] - m[t-1])

    No coefficient is negative, alpha + beta is at most rho, and phi at most beta. That tells the
    two components apart, and keeps h positive on every path. The persistence is rho. Variance
    regressors enter the trend, which starts at the variance before the sample.

    Parameters
    ----------
    targeting : bool
        Whether omega follows from the sample variance. By default it is estimated.
    stationary : bool
        Whether the persistence must stay below one, as it must by default.

    References
    ----------
    Engle and Lee (1999). A long-run and short-run component model of stock return volatility. In
    Cointegration, Causality, and Forecasting. Oxford University Press.
    """

    options: ClassVar[dict[str, Any]] = {"targeting": False, "stationary": True}

    def news_parameters(self) -> list[Parameter]:
        return [
            self._coefficient("alpha", ALPHA_PRIOR, lambda par: par["rho"]),
            self._coefficient(
                "beta", Prior("Beta", alpha=2, beta=1), lambda par: par["rho"] - par["alpha"]
            ),
        ]

    def memory_parameters(self) -> list[Parameter]:
        # Without stationarity rho may pass one, where a beta prior ends.
        prior = Prior("Normal", mu=1, sigma=0.1)
        return [
            self._coefficient("rho", prior, self.cap(1.0)),
            self._coefficient("phi", Prior("Beta", alpha=1, beta=15), lambda par: par["beta"]),
        ]

    # To the base class, the trend is a GARCH(1, 1) with these two coefficients.
    def loadings(self, par: Values) -> list[Any]:
        return [par["phi"]]

    def betas(self, par: Values) -> list[Any]:
        return [par["rho"] - par["phi"]]

    def news(self, day: Day, par: Values) -> list[Any]:
        return [day.error**2 - day.level]

    def start(self, variance: Any, par: Values) -> Tensors:
        return {"level1": par["rho"] * variance, "transitory": pt.zeros_like(variance)}

    def update(self, state: Tensors, day: Day, par: Values) -> Tensors:
        (surprise,), expected = self.news(day, par), self.expect(state, day.level, par)
        return {
            "level1": expected["level1"] + (par["alpha"] + par["phi"]) * surprise,
            "transitory": expected["transitory"] + par["alpha"] * surprise,
        }

    def expect(self, state: Tensors, level: Any, par: Values) -> Tensors:
        trend = level - state["transitory"]
        transitory = (par["alpha"] + par["beta"]) * state["transitory"]
        return {"level1": par["rho"] * trend + transitory, "transitory": transitory}

    def derived(self, par: Values) -> Tensors:
        fading = par["alpha"] + par["beta"]
        return super().derived(par) | {"transitory_half_life": half_life(fading)}

    def _coefficient(self, name: str, prior: Prior, upper: Bound) -> Parameter:
        return Parameter(name, prior, _STARTS[name], self.dims, 0.0, upper)
