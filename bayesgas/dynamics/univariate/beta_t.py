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
    """Harvey and Chakravarty (2008): the score replaces the squared error."""

    options: ClassVar[dict[str, Any]] = Garch.options | {"leverage": False}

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
    """Harvey and Chakravarty (2008): the news is alpha u + gamma sign(-z) (u + 1), centred."""

    options: ClassVar[dict[str, Any]] = Volatility.options | {"leverage": False}

    has_finite_forecasts = True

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
