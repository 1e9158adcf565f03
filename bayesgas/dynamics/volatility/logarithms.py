"""Recursions in the log variance: EGARCH and Beta-t-EGARCH."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.lags import by_lag
from bayesgas.dynamics.mean import sample_variance, stability
from bayesgas.dynamics.volatility.base import START_LOADINGS, START_PERSISTENCES, Day, Volatility
from bayesgas.engine import Tensors

_NEAR_ZERO = Prior("Normal", mu=0, sigma=0.3)
_RELATIVE = Prior("Normal", mu=0, sigma=0.5, relative=True)


@dataclass(frozen=True)
class Egarch(Volatility):
    """Nelson (1991): the news is alpha (|z| - E|z|) + gamma z."""

    level_is_variance: ClassVar[bool] = False
    level_is_positive: ClassVar[bool] = False

    @property
    def has_finite_forecasts(self) -> bool:
        """Say no under fat tails, for which exp(alpha |z|) has no expectation."""
        return self.innovation.has_all_moments

    def to_level(self, variance: Any, p: Values) -> Any:
        return pt.log(variance)

    def precision(self, level: Any, p: Values) -> Any:
        return pt.exp(-0.5 * level)

    def start(self, variance: Any, p: Values) -> Tensors:
        """Make the first day's variance the given one, as the published benchmark does."""
        return super().start(variance, p) | {"level1": pt.log(variance) - self.resting_intercept(p)}

    def intercept_parameter(self) -> Parameter:
        def origin(p: Values) -> Any:
            return (1 - self.persistence(p)) * pt.log(sample_variance(p, self.dims))

        starts = tuple(
            self.start_intercept(1 - total * bool(self.p)) for total in START_PERSISTENCES
        )
        return Parameter("omega", _RELATIVE, starts, self.dims, unit=lambda p: 1.0, origin=origin)

    def start_intercept(self, share: float) -> Any:
        return lambda targets: share * np.log(sample_variance(targets, self.dims))

    def regression_parameter(self) -> Parameter:
        def unit(p: Values) -> Any:
            return self.regression.unit(p, pt.ones(()))

        free = {"prior": _RELATIVE, "starts": (0.0,), "lower": -math.inf, "unit": unit}
        return replace(super().regression_parameter(), **free)  # type: ignore[arg-type]

    def news_parameters(self) -> list[Parameter]:
        sizes = [2 * loading for loading in START_LOADINGS]
        return [self._free("alpha", sizes), self._free("gamma", [0.0])]

    def memory_parameters(self) -> list[Parameter]:
        if not self.p:
            return []
        reach = float(math.comb(self.p, self.p // 2)) if self.stationary else math.inf

        def upper(p: Values) -> Any:  # the usual way out of stationarity is a sum of one
            return 1 - sum(p["earlier"]) if len(p["earlier"]) == self.p - 1 else reach

        prior = Prior("Normal", mu=0.9, sigma=0.5)
        bounds = -reach, self.cap(upper) if self.p > 1 else reach
        return [self.lagged("beta", self.p, prior, START_PERSISTENCES, *bounds)]

    def conditions(self, p: Values) -> Tensors:
        if self.stationary and self.p > 1:
            return {"beta must be stationary": stability(self.betas(p))}
        return {}

    def constants(self, p: Values, k: int) -> Tensors:
        return super().constants(p, k) | {
            "news_mean": pt.as_tensor(self.news_mean(p), dtype="float64")
        }

    def news_mean(self, p: Values) -> Any:
        """Give the expectation that centres the news."""
        return sum(self.innovation.half_moments(1, p))

    def news(self, day: Day, p: Values) -> list[Any]:
        pairs = zip(by_lag(p, "alpha", self.q), by_lag(p, "gamma", self.q), strict=True)
        return [alpha * (abs(day.z) - p["news_mean"]) + gamma * day.z for alpha, gamma in pairs]

    def loadings(self, p: Values) -> list[Any]:
        return [pt.zeros_like(alpha) for alpha in by_lag(p, "alpha", self.q)]

    def _free(self, name: str, starts: Any) -> Parameter:
        return self.lagged(name, self.q, _NEAR_ZERO, starts, -math.inf, math.inf)


@dataclass(frozen=True)
class BetaTEgarch(Egarch):
    """Harvey and Chakravarty (2008): the news is alpha u + gamma sign(-z) (u + 1), centred."""

    options: ClassVar[dict[str, Any]] = Volatility.options | {"leverage": False}

    @property
    def has_finite_forecasts(self) -> bool:
        return True

    def news_parameters(self) -> list[Parameter]:
        alpha = self._free("alpha", START_LOADINGS)
        return [alpha, self._free("gamma", [0.0])] if self.leverage else [alpha]

    def news_mean(self, p: Values) -> Any:
        below, above = self.innovation.half_moments(0, p) if self.leverage else (0.5, 0.5)
        return below - above

    def news(self, day: Day, p: Values) -> list[Any]:
        score = self.innovation.scale_score(day.z, p)
        terms = [alpha * (score - 1) for alpha in by_lag(p, "alpha", self.q)]
        if not self.leverage:
            return terms
        signed = pt.switch(day.z < 0, score, -score) - p["news_mean"]
        return [t + g * signed for t, g in zip(terms, by_lag(p, "gamma", self.q), strict=True)]
