"""The nonlinear asymmetric GARCH of Engle and Ng."""

from dataclasses import dataclass
from typing import Any

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts.lags import axis_of, by_lag
from bayesgas.dynamics.univariate.garch import ALPHA_PRIOR
from bayesgas.dynamics.univariate.volatility import START_LOADINGS, Day, Volatility
from bayesgas.support.types import Values

_START_SHIFT, _LARGEST_SHIFT = 0.3, 10.0


@dataclass(frozen=True)
class Ngarch(Volatility):
    """NGARCH: GARCH in which the calmest news is an error of gamma volatilities.

        h[t] = omega + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j h[t-j]
        news_j[t] = alpha_j (e[t] - gamma_j sqrt(h[t]))^2

    This is rugarch's NAGARCH, and not the power model of Higgins and Bera. With a positive gamma
    a fall counts for more. The persistence sums alpha (1 + gamma^2) + beta over the lags.

    Parameters
    ----------
    p, q : int
        The lags of the level (beta) and of the news (alpha); one each by default.
    targeting : bool
        Whether omega follows from the sample variance. By default it is estimated.
    stationary : bool
        Whether the persistence must stay below one, as it must by default.

    References
    ----------
    Engle and Ng (1993). Measuring and testing the impact of news on volatility. Journal of
    Finance 48.
    """

    def news_parameters(self) -> list[Parameter]:
        starts = [loading / (1 + _START_SHIFT**2) for loading in START_LOADINGS]
        alpha = self.lagged(
            "alpha", self.q, ALPHA_PRIOR, starts, 0.0, self.room_for_alpha(self._expected_sizes)
        )
        prior, dims = Prior("Normal", mu=0, sigma=1), self.dims + axis_of("gamma", self.q)
        limits = -_LARGEST_SHIFT, _LARGEST_SHIFT
        return [alpha, Parameter("gamma", prior, (_START_SHIFT,), dims, *limits)]

    def news(self, day: Day, par: Values) -> list[Any]:
        sizes = [day.level * (day.z - gamma) ** 2 for gamma in by_lag(par, "gamma", self.q)]
        return self.times_alpha(sizes, par)

    def loadings(self, par: Values) -> list[Any]:
        return self.times_alpha(self._expected_sizes(par), par)

    def _expected_sizes(self, par: Values) -> list[Any]:
        return [1 + gamma**2 for gamma in by_lag(par, "gamma", self.q)]
