"""GARCH, and its asymmetric kin GJR."""

from dataclasses import dataclass, replace
from typing import Any

import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts.lags import by_lag
from bayesgas.dynamics.univariate.volatility import START_LOADINGS, Day, Volatility
from bayesgas.support.types import Tensors, Values

ALPHA_PRIOR = Prior("Beta", alpha=1, beta=8)


@dataclass(frozen=True)
class Garch(Volatility):
    """GARCH(p, q).

        h[t] = omega + sum_{j=1..q} alpha_j e[t-j]^2 + sum_{j=1..p} beta_j h[t-j]

    No coefficient is negative, and the persistence is the sum of all alpha and beta. A subclass
    that is `asymmetric` adds gamma to alpha after a fall.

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
    Bollerslev (1986). Generalized autoregressive conditional heteroskedasticity. Journal of
    Econometrics 31.
    """

    @property
    def asymmetric(self) -> bool:
        return self.leverage

    def surprise(self, day: Day, par: Values) -> Any:
        """Give what alpha multiplies. Its expectation is the variance."""
        return day.error**2

    def share_of_falls(self, par: Values) -> Any:
        """Give the part of the expected surprise that comes with a negative error."""
        return self.innovation.half_moments(2, par)[0]

    def news_parameters(self) -> list[Parameter]:
        upper = self.cap(lambda par: 1 - sum(par["earlier"]))
        alpha = self.lagged("alpha", self.q, ALPHA_PRIOR, START_LOADINGS, 0.0, upper)
        if not self.asymmetric:
            return [alpha]

        def lower(par: Values) -> Any:
            return -by_lag(par, "alpha", self.q)[len(par["earlier"])]

        def room(par: Values) -> Any:
            left = 1 - sum(by_lag(par, "alpha", self.q))
            return left / self.share_of_falls(par) - sum(par["earlier"])

        prior, starts = Prior("Normal", mu=0, sigma=0.2), [0.8 * s for s in START_LOADINGS]
        gamma = self.lagged("gamma", self.q, prior, starts, lower, self.cap(room))
        return [replace(alpha, starts=tuple(0.6 * s / self.q for s in START_LOADINGS)), gamma]

    def constants(self, par: Values, k: int) -> Tensors:
        shared = {"share_of_falls": pt.as_tensor(self.share_of_falls(par), dtype="float64")}
        return super().constants(par, k) | (shared if self.asymmetric else {})

    def news(self, day: Day, par: Values) -> list[Any]:
        return [weight * self.surprise(day, par) for weight in self._weights(par, day.error < 0)]

    def loadings(self, par: Values) -> list[Any]:
        return self._weights(par, self.share_of_falls(par))

    def expected_news(self, level: Any, par: Values) -> list[Any]:
        falling = par["share_of_falls"] if self.asymmetric else 0
        return [weight * level for weight in self._weights(par, falling)]

    def _weights(self, par: Values, falling: Any) -> list[Any]:
        alphas = by_lag(par, "alpha", self.q)
        if not self.asymmetric:
            return alphas
        return [a + g * falling for a, g in zip(alphas, by_lag(par, "gamma", self.q), strict=True)]


@dataclass(frozen=True)
class Gjr(Garch):
    """GJR: GARCH in which a fall counts for more, or less, than a rise.

        h[t] = omega + sum_{j=1..q} (alpha_j + gamma_j I[t-j]) e[t-j]^2 + sum_{j=1..p} beta_j h[t-j]

    I[t] is one if e[t] < 0, and otherwise zero. Neither alpha nor alpha + gamma is negative. The
    persistence sums alpha + gamma E[z^2; z < 0] + beta over the lags.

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
    Glosten, Jagannathan and Runkle (1993). On the relation between the expected value and the
    volatility of the nominal excess return on stocks. Journal of Finance 48.
    """

    asymmetric = True
    takes_moving_shapes = False
