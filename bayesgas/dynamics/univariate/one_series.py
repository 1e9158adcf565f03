"""The model of one series, and what it shares with the models that join several."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from bayesgas.distributions import Conditional, Parameter
from bayesgas.distributions.moving_shapes import MOVING
from bayesgas.dynamics.abilities import ChecksValues, Expects, Rests
from bayesgas.dynamics.core import Average, Dynamics, Targeted, Traits
from bayesgas.dynamics.parts.gaps import at_mean
from bayesgas.dynamics.parts.mean import IN_MEAN, Mean
from bayesgas.dynamics.univariate.margins import Margins, UniformMargins
from bayesgas.dynamics.univariate.moving import Moving, moving_features
from bayesgas.dynamics.univariate.options import (
    INNOVATIONS,
    VOLATILITIES,
    Distribution,
    MarginOptions,
)
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values


class WithMargins(MarginOptions, Dynamics, ChecksValues, Rests):
    """A model that holds `Margins`, and leaves to them whatever it has nothing to add to."""

    @property
    @abstractmethod
    def each_series(self) -> Margins | UniformMargins:
        """Give the margins."""

    @cached_property
    def location(self) -> Mean:
        return self.each_series.location

    @property
    def regressors(self) -> tuple[str, ...]:
        return self.mean_regressors + self.variance_regressors

    @property
    def traits(self) -> Traits:
        return self.each_series.traits

    @property
    def targeted(self) -> Targeted:
        return self.each_series.targeted

    def alone(self, dist: str) -> "Univariate":
        """Give the model of one series with the same options."""
        options = {field.name: getattr(self, field.name) for field in fields(MarginOptions)}
        return Univariate(**dict[str, Any](options, dist=dist))

    def check_regressors(self, regressors: Array) -> None:
        self.each_series.check_regressors(regressors)

    def coordinates(self, series: Sequence[str]) -> Coordinates:
        return super().coordinates(series) | self.each_series.coordinates()

    def constants(self, par: Values, k: int) -> Tensors:
        return self.each_series.constants(par, k)

    def conditions(self, par: Values, k: int) -> Tensors:
        return self.each_series.conditions(par)

    def averages(self, k: int) -> list[Average]:
        return self.each_series.averages(k)

    def average_of_shocks(
        self, terms: Callable[[Any, Values], Tensors], assumed: Callable[[Values], Tensors], k: int
    ) -> Average:
        """Give a first pass that averages a function of the standardised errors."""
        margins, location = self.each_series, self.location

        def step(state: Tensors, row: Values, par: Values) -> tuple[Tensors, Tensors]:
            now = margins.predict(state, row, par, k)
            row = at_mean(row, now.mean)
            following = location.update(state, now.mean, row, par)
            following |= margins.update(state, now.mean, row, par)
            return following, terms(now.scaled(row["returns"]), {**par, **row})

        return Average(
            lambda par: location.start(k) | margins.start(par, k), step, assumed, is_target=True
        )

    def resting_covariance(self, par: Values, k: int) -> Any:
        return self.each_series.resting_covariance(par, k)


@dataclass(frozen=True)
class Univariate(WithMargins, Expects):
    """One series: an ARMA mean, and a variance h that follows a `Volatility` recursion.

        y[t] = mu + b' x[t] + kappa g[t] + d[t]
        d[t] = sum_j ar_j d[t-j] + e[t] + sum_j ma_j e[t-j]
        e[t] = sqrt(h[t]) z[t]

    x holds the mean regressors and b is ``mean_coef``. The z are independent, with mean zero and
    variance one. Before the sample d and e are zero. g is there only with `in_mean`.

    Parameters
    ----------
    volatility : str
        The recursion of h: a key of `VOLATILITIES`, whose class gives the equation and its source.
    dist : {"normal", "t", "skew-t", "ged", "jsu"}
        The distribution of z.
    mean : str
        "constant", "zero", or an ARMA order like "arma(1,1)".
    p, q, targeting, stationary, leverage, decay, truncation : optional
        The recursion's options. One that it does not have is refused.
    presample : float, optional
        The variance before the sample; not for tarch and aparch. By default it is the mean square
        of y less its level, mu + b' x at the average x; with targeting, the sample variance.
    mean_regressors, variance_regressors : tuple of str
        The columns that enter the mean, and those that are added to omega.
    in_mean : {"volatility", "variance"}, optional
        Whether g is sqrt(h) or h.
    moving : tuple of str, or "all"
        Which of "location", "skew" and "tails" follow their scores, as in `Moving`.

    References
    ----------
    The XlQuant Team (2020). Estimating and forecasting GARCH models using XlQuant. Chapter 1.
    """

    in_mean: str | None = None
    moving: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.settle(INNOVATIONS)
        if self.in_mean is not None:
            require_choice("in_mean", self.in_mean, IN_MEAN)
        object.__setattr__(self, "moving", moving_features(self.moving, self.dist))
        recursion = self.each_series.recursion
        if self.in_mean and not (recursion.has_memory or self.variance_regressors):
            raise SpecError("in_mean needs a variance that moves: a constant one is part of mu.")
        if self._moving.ranges and not recursion.takes_moving_shapes:
            able = ", ".join(
                name for name, kind in VOLATILITIES.items() if kind.takes_moving_shapes
            )
            raise SpecError(
                f"{self.volatility} rests on moments of a fixed distribution, so its skew and "
                f"tails cannot move. Choose the volatility from: {able}."
            )

    @cached_property
    def each_series(self) -> Margins:
        margins = self.make_margins(self.innovation, ())
        power = IN_MEAN[self.in_mean] if self.in_mean else 0
        return replace(margins, location=replace(margins.location, power=power))

    @cached_property
    def _moving(self) -> Moving:
        ranges = {name: MOVING[self.dist][1][name] for name in self.moving if name != "location"}
        return Moving(self.innovation, self.moving, ranges)

    @property
    def innovation(self) -> Distribution:
        return MOVING[self.dist][0] if self.moving else INNOVATIONS[self.dist]

    @property
    def traits(self) -> Traits:
        # Only a premium that is linear in the level has a recursion for its expectation.
        is_linear = not self.in_mean or (self.in_mean == "variance" and bool(self.expected))
        return replace(super().traits, simulated_mean=not is_linear)

    @property
    def expected(self) -> str | None:
        return "covariance" if self.each_series.recursion.level_is_variance else None

    def check_size(self, k: int) -> None:
        if k > 1:
            is_plain = self.each_series.recursion.has_memory and not self.moving
            raise DataError(
                f"{self.volatility if is_plain else 'This model'} is for one series, and there are "
                f'{k}. Choose a column, or use model("dcc", volatility="{self.volatility}").'
            )

    def parameters(self, k: int) -> list[Parameter]:
        table = self.each_series.parameters() + self._moving.parameters()
        # A mean or a shape that follows the filter lets every parameter move the kinks.
        return (
            [replace(row, in_mean=True) for row in table] if self.in_mean or self.moving else table
        )

    def start(self, par: Values, k: int) -> Tensors:
        return self.each_series.start(par, k) | self._moving.start()

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        return self._moving.predict(self.each_series.predict(state, row, par, k), state, par)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        shapes = (now.whole or now).shapes
        following = self.each_series.update(state, now.mean, row, {**par, **shapes})
        return following | self._moving.update(state, now, row["returns"], par)

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        recursion = self.each_series.recursion
        following = recursion.expect(state, recursion.level(state, row, par), par)
        return following | self._moving.expect(state, par)

    def derived(self, par: Values, k: int) -> Derived:
        own = self.innovation.derived(par) | self._moving.derived(par)
        return self.each_series.derived(par) | {name: ((), value) for name, value in own.items()}

    @property
    def takes_gaps(self) -> bool:
        return True
