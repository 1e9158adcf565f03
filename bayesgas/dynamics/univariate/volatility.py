"""What the variance recursions share: an intercept, news, lagged levels and their constraints.

Each works in a *level*: the variance, a power of it, or its logarithm.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior, ScaleFamily
from bayesgas.distributions.parameter import Bound, Formula
from bayesgas.dynamics.parts import lags
from bayesgas.dynamics.parts.mean import Regression, sample_variance
from bayesgas.support.types import Coordinates, Tensors, Values

# Searches begin at these loadings on the news, and these persistences.
START_LOADINGS = (0.06, 0.15, 0.02, 0.1)
START_PERSISTENCES = (0.98, 0.9, 0.995, 0.4)
# Roughly the variance of a squared shock.
_GUIDE_VARIANCE = 4.0
_SMALL = Prior("HalfNormal", sigma=0.5, relative=True)


@dataclass(frozen=True)
class Day:
    """One day's level, error and standardised error."""

    level: Any
    error: Any
    z: Any


@dataclass(frozen=True)
class Volatility(ABC):
    """A recursion in the level x, in which a subclass supplies the news.

        x[t] = omega + c' r[t] + sum_{j=1..q} news_j[t-j] + sum_{j=1..p} beta_j x[t-j]

    Here r holds the variance regressors and c is ``variance_coef``. The subclasses' equations
    leave that term out, and write h for the variance, e for the error and z for e / sqrt(h).
    `p` counts the lagged levels and `q` the lags of news, as in Bollerslev (1986).

    Parameters
    ----------
    innovation : ScaleFamily
        The distribution of z, whose moments enter the persistence.
    dims : tuple of str
        The parameters' axes: none for a lone series, ``("series",)`` for margins.
    regression : Regression
        The variance regressors.
    p, q, targeting, stationary, leverage, decay, truncation
        A subclass takes those that its `options` name, with the defaults given there.
    """

    # The options that a subclass takes, with their defaults.
    options: ClassVar[dict[str, Any]] = {"p": 1, "q": 1, "targeting": False, "stationary": True}
    fewest_lags: ClassVar[dict[str, int]] = {"p": 0, "q": 1}
    # Whether `averaged` gives any terms.
    has_averages: ClassVar[bool] = False
    has_cusps: ClassVar[bool] = False
    level_is_variance: ClassVar[bool] = True
    level_is_positive: ClassVar[bool] = True
    # Whether a day's level depends on those before it.
    has_memory: ClassVar[bool] = True
    # Whether its constraints and forecasts hold under any distribution with unit variance.
    takes_moving_shapes: ClassVar[bool] = True

    innovation: ScaleFamily
    dims: tuple[str, ...]
    regression: Regression
    p: int = 1
    q: int = 1
    targeting: bool = False
    stationary: bool = False
    leverage: bool = False
    decay: float = math.nan
    truncation: int = 0

    @abstractmethod
    def news_parameters(self) -> list[Parameter]:
        """List the parameters of the news terms."""

    @abstractmethod
    def news(self, day: Day, par: Values) -> list[Any]:
        """Give what the day adds to each later day."""

    @abstractmethod
    def loadings(self, par: Values) -> list[Any]:
        """Give the expected news of each lag, as a multiple of the level."""

    def to_level(self, variance: Any, par: Values) -> Any:
        """Convert a variance."""
        return variance

    def inverse_scale(self, level: Any, par: Values) -> Any:
        """Give one over the volatility."""
        return 1 / pt.sqrt(level)

    @property
    def has_finite_forecasts(self) -> bool:
        """Say whether the expected variance exists beyond the next day."""
        return True

    def finite_at(self, par: Values) -> Any:
        """Mark the values, among arrays of numbers, at which it exists, if it does at any."""
        return True

    def parameters(self) -> list[Parameter]:
        """List all its parameters."""
        table = [] if self.targeting else [self.intercept_parameter()]
        table += self.news_parameters() + self.memory_parameters()
        return table + ([self.regression_parameter()] if self.regression.names else [])

    def coordinates(self) -> Coordinates:
        """Label its axes."""
        by_lag = lags.axis_labels(alpha=self.q, gamma=self.q, beta=self.p)
        return by_lag | self.regression.coordinates()

    def constants(self, par: Values, k: int) -> Tensors:
        """Give costly functions of the parameters."""
        if not self.targeting:
            return {}
        target = self.to_level(sample_variance(par, self.dims), par)
        shift = self.regression.effect(par, par, "regressor_mean")
        return {"omega": target * (1 - self.persistence(par)) - shift}

    def conditions(self, par: Values) -> Tensors:
        """Give requirements beyond the bounds."""
        return {}

    def averaged(self, error: Any, par: Values) -> Tensors:
        """Give the terms whose sample means `start` needs."""
        return {}

    def start(self, variance: Any, par: Values) -> Tensors:
        """Give the first state, from the variance before the sample."""
        level = self.to_level(variance, par)
        terms = self._with_memory(self.presample_news(level, par), level, par)
        return lags.first_carry("level", terms)

    def presample_news(self, level: Any, par: Values) -> list[Any]:
        """Give the news of the days before the sample."""
        return self.expected_news(level, par)

    def expected_news(self, level: Any, par: Values) -> list[Any]:
        """Give the expectation of `news`."""
        return [loading * level for loading in self.loadings(par)]

    def level(self, state: Tensors, row: Values, par: Values) -> Any:
        """Give the day's level."""
        return par["omega"] + self.regression.effect(par, row) + state["level1"]

    def update(self, state: Tensors, day: Day, par: Values) -> Tensors:
        """Give the next state."""
        terms = self._with_memory(self.news(day, par), day.level, par)
        return lags.next_carry("level", state, terms)

    def expect(self, state: Tensors, level: Any, par: Values) -> Tensors:
        """Give the next state's expectation."""
        terms = self._with_memory(self.expected_news(level, par), level, par)
        return lags.next_carry("level", state, terms)

    def betas(self, par: Values) -> list[Any]:
        """Give the coefficients of the lagged levels."""
        return lags.by_lag(par, "beta", self.p)

    def persistence(self, par: Values) -> Any:
        """Give the share of a lasting rise in the level that is expected to carry on."""
        return sum(self.loadings(par)) + sum(self.betas(par))

    def half_life(self, par: Values) -> Any:
        """Give the days in which a deviation of the level halves, if it fades by a fixed share."""
        return lags.half_life(self.persistence(par)) if max(self.p, self.q) == 1 else None

    @property
    def has_long_run_formula(self) -> bool:
        """Say whether `long_run_variance` is exact."""
        return self.level_is_variance

    def long_run_variance(self, par: Values) -> Any:
        """Give the unconditional variance."""
        return self.resting_variance(par)

    def resting_intercept(self, par: Values) -> Any:
        """Give the intercept with the regressors at their average."""
        return par["omega"] + self.regression.effect(par, par, "regressor_mean")

    def resting_variance(self, par: Values) -> Any:
        """Give the variance at the level's long-run mean; infinite if there is none."""
        intercept, persistence = self.resting_intercept(par), self.persistence(par)
        variance = self.inverse_scale(intercept / (1 - persistence), par) ** -2
        return pt.switch(persistence < lags.NEARLY_ONE, variance, np.inf)

    def derived(self, par: Values) -> Tensors:
        """Give what it reports besides persistence, half-life and long-run variance."""
        return {"omega": par["omega"]} if self.targeting else {}

    def intercept_parameter(self) -> Parameter:
        """Describe omega."""
        starts = tuple(self.start_intercept(1 - rest) for rest in START_PERSISTENCES)
        row = Parameter("omega", _SMALL, starts, self.dims, lower=0, unit=self._level_unit)
        return replace(row, guide=self._guide_omega) if self.stationary else row

    def _guide_omega(self, par: Values) -> tuple[Any, Any]:
        """Give the omega at which the level matches the sample's, and how well the data fix it."""
        level, days = self._level_unit(par), par["days"]
        slack = (1 - sum(self.betas(par))) * pt.sqrt(_GUIDE_VARIANCE / days) + 1 / days
        return level * (1 - self.persistence(par)), level * slack

    def start_intercept(self, share: float) -> Formula:
        """Give a starting omega: a share of the level of the sample variance."""
        return lambda targets: share * sample_variance(targets, self.dims)

    def regression_parameter(self) -> Parameter:
        """Describe the coefficients of the regressors."""
        regression, share = self.regression, self.start_intercept(1e-3)

        def start(targets: Values) -> Any:
            return np.asarray(share(targets))[..., None] / regression.own(targets["regressor_size"])

        row = Parameter(regression.parameter, _SMALL, (start,), (*self.dims, regression.axis), 0)
        return replace(row, unit=lambda par: regression.unit(par, self._level_unit(par)))

    def memory_parameters(self) -> list[Parameter]:
        """Describe beta, which takes what persistence the news leaves."""
        pairs = zip(START_PERSISTENCES, START_LOADINGS, strict=True)
        starts = [total - loading for total, loading in pairs]
        upper = self.cap(lambda par: 1 - sum(self.loadings(par)) - sum(par["earlier"]))
        prior = Prior("Beta", alpha=3, beta=1)
        return [self.lagged("beta", self.p, prior, starts, 0.0, upper)] if self.p else []

    def lagged(self, name: str, order: int, prior: Prior, starts: Any, *bounds: Bound) -> Parameter:
        """Describe a parameter of each series with one entry a lag; `starts` are of their sum."""
        return lags.lagged(name, order, prior, starts, self.dims, *bounds)

    def times_alpha(self, sizes: list[Any], par: Values) -> list[Any]:
        """Multiply each lag's size of the news by its alpha."""
        return [a * size for a, size in zip(lags.by_lag(par, "alpha", self.q), sizes, strict=True)]

    def room_for_alpha(self, expected_sizes: Callable[[Values], list[Any]]) -> Bound:
        """Give the upper bound of an alpha that multiplies news of these expected sizes."""

        def room(par: Values) -> Any:
            sizes, earlier = expected_sizes(par), par["earlier"]
            used = sum(alpha * size for alpha, size in zip(earlier, sizes, strict=False))
            return (1 - used) / sizes[len(earlier)]

        return self.cap(room)

    def cap(self, room: Bound) -> Bound:
        """Give an upper bound that only stationarity asks for."""
        return room if self.stationary else math.inf

    def _level_unit(self, par: Values) -> Any:
        return self.to_level(sample_variance(par, self.dims), par)

    def _with_memory(self, news: list[Any], level: Any, par: Values) -> list[Any]:
        return lags.add_by_lag(news, [beta * level for beta in self.betas(par)])
