"""Recursions in a power of the volatility: APARCH and TARCH."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.parameter import Formula
from bayesgas.dynamics.parts.lags import axis_of, by_lag
from bayesgas.dynamics.parts.mean import sample_variance
from bayesgas.dynamics.univariate.garch import ALPHA_PRIOR
from bayesgas.dynamics.univariate.volatility import START_LOADINGS, Day, Volatility
from bayesgas.support.types import Tensors, Values

_LOWEST_POWER, _HIGHEST_POWER = 0.1, 5.0


@dataclass(frozen=True)
class Tarch(Volatility):
    """TARCH: an asymmetric recursion in the volatility s = sqrt(h).

        s[t] = omega + sum_{j=1..q} alpha_j (|e[t-j]| - gamma_j e[t-j]) + sum_{j=1..p} beta_j s[t-j]

    Each gamma lies between -1 and 1. The persistence sums alpha E[|z| - gamma z] + beta over the
    lags. Before the sample, the news is its sample mean.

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
    Zakoian (1994). Threshold heteroskedastic models. Journal of Economic Dynamics and Control 18.
    """

    has_averages = True
    has_cusps = True
    level_is_variance = False
    takes_moving_shapes = False
    start_power: ClassVar[float] = 1.0

    def power(self, par: Values) -> Any:
        """Give the power of the volatility that the recursion is in."""
        return 1

    def to_level(self, variance: Any, par: Values) -> Any:
        return variance ** (self.power(par) / 2)

    def inverse_scale(self, level: Any, par: Values) -> Any:
        return level ** (-1 / self.power(par))

    def start_intercept(self, share: float) -> Formula:
        return lambda targets: share * sample_variance(targets, self.dims) ** (self.start_power / 2)

    def news_parameters(self) -> list[Parameter]:
        room = self.room_for_alpha(self._expected_sizes)
        gamma_dims = self.dims + axis_of("gamma", self.q)
        return [
            self.lagged("alpha", self.q, ALPHA_PRIOR, START_LOADINGS, 0.0, room),
            Parameter("gamma", Prior("Normal", mu=0, sigma=0.7), (0.2,), gamma_dims, -1, 1),
        ]

    def news(self, day: Day, par: Values) -> list[Any]:
        return self.times_alpha(self._sizes(day.error, par), par)

    def loadings(self, par: Values) -> list[Any]:
        return self.times_alpha(self._expected_sizes(par), par)

    @property
    def has_long_run_formula(self) -> bool:
        return (self.p, self.q, self.regression.names) == (1, 1, ())

    def long_run_variance(self, par: Values) -> Any:
        # The volatility is omega + c times the day before's; `first` and `second` are c's moments.
        below, above = self.innovation.half_moments(2, par)
        squares = par["alpha"] ** 2 * (
            below * (1 + par["gamma"]) ** 2 + above * (1 - par["gamma"]) ** 2
        )
        first = self.persistence(par)
        second = squares + par["beta"] * (2 * first - par["beta"])
        variance = par["omega"] ** 2 * (1 + first) / ((1 - first) * (1 - second))
        return pt.switch(second < 1, variance, math.inf)

    def averaged(self, error: Any, par: Values) -> Tensors:
        return {"presample_sizes": pt.stack(self._sizes(error, par))}

    def presample_news(self, level: Any, par: Values) -> list[Any]:
        return self.times_alpha([par["presample_sizes"][lag] for lag in range(self.q)], par)

    def _sizes(self, error: Any, par: Values) -> list[Any]:
        # The floor keeps the slope in the power finite on a day whose error is exactly zero.
        tilted = [abs(error) - gamma * error for gamma in by_lag(par, "gamma", self.q)]
        return [(size + 1e-300) ** self.power(par) for size in tilted]

    def _expected_sizes(self, par: Values) -> list[Any]:
        power = self.power(par)
        below, above = self.innovation.half_moments(power, par)
        gammas = by_lag(par, "gamma", self.q)
        return [below * (1 + gamma) ** power + above * (1 - gamma) ** power for gamma in gammas]


@dataclass(frozen=True)
class Aparch(Tarch):
    """APARCH: TARCH in an estimated power, delta, of the volatility s = sqrt(h).

        s[t]^delta = omega + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j s[t-j]^delta
        news_j[t] = alpha_j (|e[t]| - gamma_j e[t])^delta

    delta lies between 0.1 and 5, and in a stationary model below nu. The persistence sums
    alpha E[(|z| - gamma z)^delta] + beta over the lags.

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
    Ding, Granger and Engle (1993). A long memory property of stock market returns and a new model.
    Journal of Empirical Finance 1.
    """

    start_power: ClassVar[float] = 1.4

    def power(self, par: Values) -> Any:
        return par["delta"]

    has_long_run_formula = False

    def parameters(self) -> list[Parameter]:
        def upper(par: Values) -> Any:  # stationarity needs the moment of order delta
            return pt.minimum(_HIGHEST_POWER, self.innovation.moment_limit(par))

        bounded = self.stationary and not self.innovation.has_all_moments
        prior = Prior("LogNormal", mu=0.3, sigma=0.5)
        limits = _LOWEST_POWER, upper if bounded else _HIGHEST_POWER
        return [
            *super().parameters(),
            Parameter("delta", prior, (self.start_power,), self.dims, *limits),
        ]
