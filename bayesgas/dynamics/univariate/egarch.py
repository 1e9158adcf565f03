"""EGARCH, a recursion in the log variance."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts.lags import by_lag
from bayesgas.dynamics.parts.mean import sample_variance, stability
from bayesgas.dynamics.univariate.volatility import (
    START_LOADINGS,
    START_PERSISTENCES,
    Day,
    Volatility,
)
from bayesgas.support.types import Tensors, Values

_NEAR_ZERO = Prior("Normal", mu=0, sigma=0.3)
_RELATIVE = Prior("Normal", mu=0, sigma=0.5, relative=True)


@dataclass(frozen=True)
class Egarch(Volatility):
    """EGARCH(p, q).

        log h[t] = omega + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j log h[t-j]
        news_j[t] = alpha_j (|z[t]| - E|z|) + gamma_j z[t]

    The coefficients may have either sign. The news has mean zero, so the persistence is the sum of
    beta, and stationarity is that of an autoregression with these coefficients.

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
    Nelson (1991). Conditional heteroskedasticity in asset returns: a new approach.
    Econometrica 59.
    """

    level_is_variance = False
    level_is_positive = False
    takes_moving_shapes = False

    @property
    def has_finite_forecasts(self) -> bool:
        """Say no under fat tails, for which exp(alpha |z|) has no expectation."""
        return self.innovation.has_exponential_moments

    def finite_at(self, par: Values) -> Any:
        return self.innovation.exponential_moments_at(par)

    def to_level(self, variance: Any, par: Values) -> Any:
        return pt.log(variance)

    def inverse_scale(self, level: Any, par: Values) -> Any:
        return pt.exp(-0.5 * level)

    def start(self, variance: Any, par: Values) -> Tensors:
        """Make the first day's variance the given one, as the published benchmark does."""
        carried = pt.log(variance) - self.resting_intercept(par)
        return super().start(variance, par) | {"level1": carried}

    def intercept_parameter(self) -> Parameter:
        def origin(par: Values) -> Any:
            return (1 - self.persistence(par)) * pt.log(sample_variance(par, self.dims))

        shares = [1 - total if self.p else 1 for total in START_PERSISTENCES]
        starts = tuple(map(self.start_intercept, shares))
        return Parameter("omega", _RELATIVE, starts, self.dims, unit=lambda par: 1.0, origin=origin)

    def start_intercept(self, share: float) -> Any:
        return lambda targets: share * np.log(sample_variance(targets, self.dims))

    def regression_parameter(self) -> Parameter:
        def unit(par: Values) -> Any:
            return self.regression.unit(par, pt.ones(()))

        free = {"prior": _RELATIVE, "starts": (0.0,), "lower": -math.inf, "unit": unit}
        return replace(super().regression_parameter(), **free)  # type: ignore[arg-type]

    def news_parameters(self) -> list[Parameter]:
        sizes = [2 * loading for loading in START_LOADINGS]
        return [self.unbounded("alpha", sizes), self.unbounded("gamma", [0.0])]

    def memory_parameters(self) -> list[Parameter]:
        if not self.p:
            return []
        reach = float(math.comb(self.p, self.p // 2)) if self.stationary else math.inf

        def upper(par: Values) -> Any:  # the usual way out of stationarity is a sum of one
            return 1 - sum(par["earlier"]) if len(par["earlier"]) == self.p - 1 else reach

        prior = Prior("Normal", mu=0.9, sigma=0.5)
        bounds = -reach, self.cap(upper) if self.p > 1 else reach
        return [self.lagged("beta", self.p, prior, START_PERSISTENCES, *bounds)]

    def conditions(self, par: Values) -> Tensors:
        if self.stationary and self.p > 1:
            return {"beta must be stationary": stability(self.betas(par))}
        return {}

    def constants(self, par: Values, k: int) -> Tensors:
        news_mean = pt.as_tensor(self.news_mean(par), dtype="float64")
        return super().constants(par, k) | {"news_mean": news_mean}

    def news_mean(self, par: Values) -> Any:
        """Give the expectation that centres the news."""
        return sum(self.innovation.half_moments(1, par))

    def news(self, day: Day, par: Values) -> list[Any]:
        pairs = zip(by_lag(par, "alpha", self.q), by_lag(par, "gamma", self.q), strict=True)
        return [alpha * (abs(day.z) - par["news_mean"]) + gamma * day.z for alpha, gamma in pairs]

    def loadings(self, par: Values) -> list[Any]:
        return [pt.zeros_like(alpha) for alpha in by_lag(par, "alpha", self.q)]

    def unbounded(self, name: str, starts: Any) -> Parameter:
        """Describe a coefficient of the news, which may have either sign."""
        return self.lagged(name, self.q, _NEAR_ZERO, starts, -math.inf, math.inf)
