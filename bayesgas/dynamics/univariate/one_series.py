"""The model of one series, and what it shares with the models that join several."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from bayesgas.distributions import Conditional, Innovation, Parameter
from bayesgas.dynamics.abilities import ChecksValues, Expects, Rests
from bayesgas.dynamics.core import Average, Dynamics, Targeted, Traits
from bayesgas.dynamics.parts.gaps import at_mean
from bayesgas.dynamics.parts.mean import Mean
from bayesgas.dynamics.univariate.margins import Margins, UniformMargins
from bayesgas.dynamics.univariate.options import INNOVATIONS, MarginOptions
from bayesgas.errors import DataError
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

        y[t] = mu + b' x[t] + d[t]
        d[t] = sum_j ar_j d[t-j] + e[t] + sum_j ma_j e[t-j]
        e[t] = sqrt(h[t]) z[t]

    x holds the mean regressors and b is ``mean_coef``. The z are independent, with mean zero and
    variance one. Before the sample d and e are zero.

    Parameters
    ----------
    volatility : str
        The recursion of h: a key of `VOLATILITIES`, whose class gives the equation and its source.
    dist : {"normal", "t", "skew-t"}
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

    References
    ----------
    The XlQuant Team (2020). Estimating and forecasting GARCH models using XlQuant. Chapter 1.
    """

    def __post_init__(self) -> None:
        self.settle(INNOVATIONS)
        self.each_series  # noqa: B018

    @cached_property
    def each_series(self) -> Margins:
        return self.make_margins(INNOVATIONS[self.dist], ())

    @property
    def innovation(self) -> Innovation:
        return INNOVATIONS[self.dist]

    @property
    def expected(self) -> str | None:
        return "covariance" if self.each_series.recursion.level_is_variance else None

    def check_size(self, k: int) -> None:
        if k > 1:
            raise DataError(
                f"{self.volatility} is for one series, and there are {k}. Choose a column, or "
                f'use model("dcc", volatility="{self.volatility}").'
            )

    def parameters(self, k: int) -> list[Parameter]:
        return self.each_series.parameters() + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        return self.each_series.start(par, k)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        return self.each_series.predict(state, row, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return self.each_series.update(state, now.mean, row, par)

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        recursion = self.each_series.recursion
        return recursion.expect(state, recursion.level(state, row, par), par)

    def derived(self, par: Values, k: int) -> Derived:
        of_shape = {name: ((), value) for name, value in self.innovation.derived(par).items()}
        return self.each_series.derived(par) | of_shape

    @property
    def takes_gaps(self) -> bool:
        return True
