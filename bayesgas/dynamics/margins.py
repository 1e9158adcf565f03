"""Series with a mean and a variance recursion each: the univariate models, and DCC's margins."""

from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Array, Conditional, Innovation, ScaleFamily
from bayesgas.distributions.elliptical import Normal, StudentT
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.skewed import SkewedT
from bayesgas.dynamics.base import Average, Coordinates, Derived, Dynamics
from bayesgas.dynamics.mean import (
    BY_SERIES,
    MOST_LAGS,
    Mean,
    Regression,
    parse_mean,
    regressor_names,
)
from bayesgas.dynamics.volatility.base import Day, Volatility
from bayesgas.dynamics.volatility.fractional import Figarch
from bayesgas.dynamics.volatility.logarithms import BetaTEgarch, Egarch
from bayesgas.dynamics.volatility.powers import Aparch, Tarch
from bayesgas.dynamics.volatility.squares import BetaTGarch, Garch, Gjr, Integrated, RiskMetrics
from bayesgas.engine import Tensors
from bayesgas.errors import (
    DataError,
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)

_VOLATILITIES: dict[str, type[Volatility]] = {
    "garch": Garch,
    "gjr": Gjr,
    "egarch": Egarch,
    "tarch": Tarch,
    "aparch": Aparch,
    "igarch": Integrated,
    "riskmetrics": RiskMetrics,
    "figarch": Figarch,
    "beta-t-garch": BetaTGarch,
    "beta-t-egarch": BetaTEgarch,
}
INNOVATIONS: dict[str, Normal | StudentT | SkewedT] = {
    "normal": Normal(),
    "t": StudentT(),
    "skew-t": SkewedT(),
}
_OPTIONAL = ("p", "q", "targeting", "stationary", "leverage", "decay", "truncation")
_LONGEST_TRUNCATION = 10_000


@dataclass(frozen=True)
class Univariate(Dynamics):
    """One series. An option left as None takes the recursion's default, if it has that option."""

    family: ClassVar[str] = "univariate"
    dims: ClassVar[tuple[str, ...]] = ()
    distributions: ClassVar[tuple[str, ...]] = tuple(INNOVATIONS)

    volatility: str = "garch"
    dist: str = "normal"
    mean: str = "constant"
    p: int | None = None
    q: int | None = None
    targeting: bool | None = None
    stationary: bool | None = None
    leverage: bool | None = None
    decay: float | None = None
    truncation: int | None = None
    presample: float | None = None
    mean_regressors: tuple[str, ...] = ()
    variance_regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_choice("volatility", self.volatility, _VOLATILITIES)
        require_choice("dist", self.dist, self.distributions)
        defaults = _VOLATILITIES[self.volatility].options
        for option in _OPTIONAL:
            if getattr(self, option) is None:
                object.__setattr__(self, option, defaults.get(option))
            elif option not in defaults:
                raise SpecError(f"{self.volatility} has no option {option}.")
        for option in ("mean_regressors", "variance_regressors"):
            object.__setattr__(self, option, regressor_names(option, getattr(self, option)))
        self._check_options(set(defaults))
        self.location  # noqa: B018

    def _check_options(self, taken: set[str]) -> None:
        skewed_score = self.volatility == "beta-t-garch" and not self.marginal.is_symmetric
        fewest = {"p": int(self.volatility == "igarch"), "q": int(self.volatility != "figarch")}
        for order in taken & {"p", "q"}:
            require_count(order, getattr(self, order), fewest[order], MOST_LAGS)
        for flag in taken & {"targeting", "stationary", "leverage"}:
            require_flag(flag, getattr(self, flag))
        if "decay" in taken:
            require_probability("decay", self.decay)
        if "truncation" in taken:
            require_count("truncation", self.truncation, 2, _LONGEST_TRUNCATION)
        if (variance := self.presample) is not None:
            if self.recursion.has_averages:
                raise SpecError(f"{self.volatility} starts from sample means, not from presample.")
            usable = isinstance(variance, Real) and 0 <= variance < np.inf
            if not usable or not (variance or self.recursion.level_is_positive):
                raise SpecError(f"presample must be a variance, not {variance!r}.")
        if skewed_score and self.recursion.p < self.recursion.q:
            raise SpecError("With a skewed score, positive variances need p of at least q.")
        if self.targeting and not self.stationary:
            raise SpecError("Targeting needs a long-run variance, so it needs stationary=True.")
        if self.targeting and self.variance_regressors and self.recursion.level_is_positive:
            raise SpecError(
                f"With variance regressors, targeting could make the intercept of "
                f"{self.volatility} negative. Use targeting=False, or a model in logarithms."
            )

    @property
    def innovation(self) -> Innovation:
        return INNOVATIONS[self.dist]

    @property
    def marginal(self) -> ScaleFamily:
        """Give the distribution of each series' standardised error."""
        return INNOVATIONS[self.dist]

    @cached_property
    def location(self) -> Mean:
        return parse_mean(self.mean, self.dims, self.mean_regressors)

    @cached_property
    def recursion(self) -> Volatility:
        """Give the variance recursion."""
        kind = _VOLATILITIES[self.volatility]
        regression = Regression("variance", self.variance_regressors, len(self.mean_regressors))
        options = {option: getattr(self, option) for option in kind.options}
        return kind(self.marginal, self.dims, regression, **options)

    @property
    def regressors(self) -> tuple[str, ...]:
        return self.mean_regressors + self.variance_regressors

    @property
    def has_exact_forecasts(self) -> bool:
        return self.recursion.level_is_variance

    @property
    def has_fixed_decay(self) -> bool:
        return self.decay is not None

    @property
    def has_finite_forecasts(self) -> bool:
        return self.recursion.has_finite_forecasts

    @property
    def needs_simulated_long_run(self) -> bool:
        return self.has_finite_forecasts and not self.recursion.has_long_run_formula

    def alone(self, dist: str) -> "Univariate":
        """Give the model of one series with the same options."""
        options = {field.name: getattr(self, field.name) for field in fields(Univariate)}
        options["dist"] = dist
        return Univariate(**options)

    def check_size(self, k: int) -> None:
        if k > 1:
            raise DataError(
                f"{self.volatility} is for one series, and there are {k}. Choose a column, or "
                f'use model("dcc", volatility="{self.volatility}").'
            )

    def check_regressors(self, regressors: Array) -> None:
        negative = (self.recursion.regression.own(regressors) < 0).any(axis=0)
        if self.recursion.level_is_positive and negative.any():
            raise DataError(
                f"The variance regressor {self.variance_regressors[negative.argmax()]!r} has "
                "negative values, which could make a variance negative. Square or shift it, or "
                "use a model in logarithms such as egarch."
            )

    def margin_parameters(self) -> list[Parameter]:
        """List the parameters of the means and the variances."""
        return self.location.parameters() + self.recursion.parameters()

    def parameters(self, k: int) -> list[Parameter]:
        return self.margin_parameters() + self.innovation.parameters()

    def coordinates(self, series: Any) -> Coordinates:
        return super().coordinates(series) | self.recursion.coordinates()

    def constants(self, p: Values, k: int) -> Tensors:
        return self.recursion.constants(p, k)

    def conditions(self, p: Values, k: int) -> Tensors:
        return self.location.conditions(p) | self.recursion.conditions(p)

    def averages(self, k: int) -> list[Average]:
        def step(state: Tensors, row: Tensors, p: Values) -> tuple[Tensors, Tensors]:
            mean = self.location.predict(state, row, p, k)
            terms = self.recursion.averaged(row["returns"] - mean, p)
            return self.location.update(state, mean, row, p), terms

        def assumed(p: Values) -> Tensors:  # a rise and a fall of the typical size
            size = pt.sqrt(p["variance"])
            rise, fall = self.recursion.averaged(size, p), self.recursion.averaged(-size, p)
            return {name: (rise[name] + fall[name]) / 2 for name in rise}

        first = Average(lambda p: self.location.start(k), step, assumed)
        return [first] if self.recursion.has_averages else []

    def start(self, p: Values, k: int) -> Tensors:
        variance = p["variance"]
        if self.presample is not None:
            variance = pt.as_tensor(np.full(k, float(self.presample)))
        elif not self.targeting:  # the mean squared error at the current mean
            variance = variance + self.location.offset(p) ** 2
        return self.location.start(k) | self.recursion.start(variance, p)

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        precision = self.recursion.precision(self.recursion.level(state, row, p), p)
        identity = pt.as_tensor(np.eye(k))
        return Conditional(self.location.predict(state, row, p, k), precision, identity, identity)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        level, error = self.recursion.level(state, row, p), row["returns"] - now.mean
        day = Day(level, error, error * self.recursion.precision(level, p))
        return self.location.update(state, now.mean, row, p) | self.recursion.update(state, day, p)

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state | self.recursion.expect(state, self.recursion.level(state, row, p), p)

    def resting_covariance(self, p: Values, k: int) -> Any:
        return None if self.targeting else np.eye(k) * self.recursion.resting_variance(p)

    def derived(self, p: Values, k: int) -> Derived:
        recursion = self.recursion
        persistence = recursion.persistence(p)
        found = recursion.derived(p) | {
            "persistence": persistence,
            "half_life": recursion.half_life(p),
        }
        if recursion.has_long_run_formula:
            found["long_run_var"] = recursion.long_run_variance(p)
        elif not recursion.has_finite_forecasts:
            found["long_run_var"] = pt.full_like(persistence, np.inf)
        own: Derived = {
            name: (self.dims, value) for name, value in found.items() if value is not None
        }
        return own | {name: ((), value) for name, value in self.innovation.derived(p).items()}


class JoinedMargins(Univariate):
    """Several series that share a recursion, joined by correlations that can be projected."""

    dims: ClassVar[tuple[str, ...]] = BY_SERIES

    @property
    def has_exact_forecasts(self) -> bool:
        return False

    @property
    def has_projection(self) -> bool:
        return True
