"""The score-driven Beta-t-GARCH and Beta-t-EGARCH."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions import Parameter
from bayesgas.dynamics.parts.lags import by_lag
from bayesgas.dynamics.univariate.egarch import Egarch
from bayesgas.dynamics.univariate.garch import Garch
from bayesgas.dynamics.univariate.volatility import START_LOADINGS, Day, Volatility
from bayesgas.errors import SpecError
from bayesgas.support.types import Values


@dataclass(frozen=True)
class BetaTGarch(Garch):
    """Beta-t-GARCH: the score of the day's density replaces the squared error.

        h[t] = omega + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j h[t-j]
        news_j[t] = (alpha_j + gamma_j I[t]) (u[t] + 1) h[t]
        u[t] = -1 - z[t] d log p(z[t]) / dz

    I[t] is one if e[t] < 0, and otherwise zero. For the Student t, u + 1 is
    (nu + 1) z^2 / (nu - 2 + z^2), which is bounded. For the normal it is z^2, which gives GARCH.
    Under the skewed t it can be slightly negative, so p must be at least q.

    Parameters
    ----------
    p, q : int
        The lags of the level (beta) and of the news (alpha); one each by default.
    targeting : bool
        Whether omega follows from the sample variance. By default it is estimated.
    stationary : bool
        Whether the persistence must stay below one, as it must by default.
    leverage : bool
        Whether there is a gamma. By default there is none.

    References
    ----------
    Harvey and Chakravarty (2008). Beta-t-(E)GARCH. Working paper, University of Cambridge.
    """

    options: ClassVar[dict[str, Any]] = Garch.options | {"leverage": False}
    takes_moving_shapes = False

    def __post_init__(self) -> None:
        if not self.innovation.is_symmetric and self.p < self.q:
            raise SpecError("With a skewed score, positive variances need p of at least q.")

    def surprise(self, day: Day, par: Values) -> Any:
        return self.innovation.scale_score(day.z, par) * day.level

    def share_of_falls(self, par: Values) -> Any:
        return self.innovation.half_moments(0, par)[0]

    def memory_parameters(self) -> list[Parameter]:
        def lower(par: Values) -> Any:
            # A skewed score can be slightly negative, and beta must make up for it.
            lag = len(par["earlier"])
            if lag >= self.q:
                return 0.0
            largest = pt.maximum(self._weights(par, 0)[lag], self._weights(par, 1)[lag])
            return -self.innovation.scale_score_floor(par) * largest

        table = super().memory_parameters()
        return table if self.innovation.is_symmetric else [replace(b, lower=lower) for b in table]


@dataclass(frozen=True)
class BetaTEgarch(Egarch):
    """Beta-t-EGARCH: the score of the day's density drives the log variance.

        log h[t] = omega + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j log h[t-j]
        news_j[t] = alpha_j u[t] + gamma_j (v[t] - E[v])
        v[t] = sign(-z[t]) (u[t] + 1)

    u is the score, as in `BetaTGarch`. E[v] = P(z < 0) - P(z > 0) is zero unless z is skewed.

    Parameters
    ----------
    p, q : int
        The lags of the level (beta) and of the news (alpha); one each by default.
    targeting : bool
        Whether omega follows from the sample variance. By default it is estimated.
    stationary : bool
        Whether the persistence must stay below one, as it must by default.
    leverage : bool
        Whether there is a gamma. By default there is none.

    References
    ----------
    Harvey and Chakravarty (2008). Beta-t-(E)GARCH. Working paper, University of Cambridge.
    """

    options: ClassVar[dict[str, Any]] = Volatility.options | {"leverage": False}

    has_finite_forecasts = True
    takes_moving_shapes = True

    def finite_at(self, par: Values) -> Any:
        return True

    def news_parameters(self) -> list[Parameter]:
        alpha = self.unbounded("alpha", START_LOADINGS)
        return [alpha, self.unbounded("gamma", [0.0])] if self.leverage else [alpha]

    def news_mean(self, par: Values) -> Any:
        below, above = self.innovation.half_moments(0, par) if self.leverage else (0.5, 0.5)
        return below - above

    def news(self, day: Day, par: Values) -> list[Any]:
        score = self.innovation.scale_score(day.z, par)
        terms = [alpha * (score - 1) for alpha in by_lag(par, "alpha", self.q)]
        if not self.leverage:
            return terms
        signed = pt.switch(day.z < 0, score, -score) - par["news_mean"]
        return [t + g * signed for t, g in zip(terms, by_lag(par, "gamma", self.q), strict=True)]
