"""The options of a mean and a variance recursion, for one series or for each of several."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesgas.distributions import ScaleFamily
from bayesgas.distributions.elliptical import Normal, StudentT
from bayesgas.distributions.generalized_error import GeneralizedError
from bayesgas.distributions.johnson import JohnsonSU
from bayesgas.distributions.skewed_t import SkewedT
from bayesgas.dynamics.parts.mean import MOST_LAGS, Regression, parse_mean, regressor_names
from bayesgas.dynamics.univariate.aparch import Aparch, Tarch
from bayesgas.dynamics.univariate.beta_t import BetaTEgarch, BetaTGarch
from bayesgas.dynamics.univariate.component import ComponentGarch
from bayesgas.dynamics.univariate.constant import Constant
from bayesgas.dynamics.univariate.egarch import Egarch
from bayesgas.dynamics.univariate.figarch import Figarch
from bayesgas.dynamics.univariate.garch import Garch, Gjr
from bayesgas.dynamics.univariate.igarch import Igarch, RiskMetrics
from bayesgas.dynamics.univariate.margins import Margins
from bayesgas.dynamics.univariate.ngarch import Ngarch
from bayesgas.dynamics.univariate.volatility import Volatility
from bayesgas.errors import (
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)

VOLATILITIES: dict[str, type[Volatility]] = {
    "garch": Garch,
    "gjr": Gjr,
    "egarch": Egarch,
    "tarch": Tarch,
    "aparch": Aparch,
    "igarch": Igarch,
    "riskmetrics": RiskMetrics,
    "figarch": Figarch,
    "beta-t-garch": BetaTGarch,
    "beta-t-egarch": BetaTEgarch,
    "ngarch": Ngarch,
    "component-garch": ComponentGarch,
    "constant": Constant,
}
type Distribution = Normal | StudentT | SkewedT | JohnsonSU | GeneralizedError
INNOVATIONS: dict[str, Distribution] = {
    "normal": Normal(),
    "t": StudentT(),
    "skew-t": SkewedT(),
    "jsu": JohnsonSU(),
    "ged": GeneralizedError(),
}
# Those that map to normal scores with a gradient in their parameters.
COPULA_MARGINS = ("normal", "t", "skew-t", "jsu")
_OPTIONAL = ("p", "q", "targeting", "stationary", "leverage", "decay", "truncation")
_LONGEST_TRUNCATION = 10_000


@dataclass(frozen=True)
class MarginOptions:
    """An option left as None takes the recursion's default, if it has that option."""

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

    def settle(self, distributions: Collection[str]) -> None:
        """Fill in the defaults, and refuse what the recursion cannot take."""
        require_choice("volatility", self.volatility, VOLATILITIES)
        require_choice("dist", self.dist, distributions)
        kind = VOLATILITIES[self.volatility]
        for option in _OPTIONAL:
            if getattr(self, option) is None:
                object.__setattr__(self, option, kind.options.get(option))
            elif option not in kind.options:
                raise SpecError(self._lacks(option, kind))
        for option in ("mean_regressors", "variance_regressors"):
            object.__setattr__(self, option, regressor_names(option, getattr(self, option)))
        self._check(kind)

    def make_margins(self, law: ScaleFamily, dims: tuple[str, ...]) -> Margins:
        """Build the recursions, for standardised errors that follow `law`."""
        kind = VOLATILITIES[self.volatility]
        regression = Regression("variance", self.variance_regressors, len(self.mean_regressors))
        options = {option: getattr(self, option) for option in kind.options}
        recursion = kind(law, dims, regression, **options)
        return Margins(parse_mean(self.mean, dims, self.mean_regressors), recursion, self.presample)

    def _lacks(self, option: str, kind: type[Volatility]) -> str:
        if kind.has_memory:
            return f"{self.volatility} has no option {option}."
        hint = ' The orders of the mean are written like mean="arma(2,1)".'
        return f"A constant variance has no option {option}.{hint * (option in ('p', 'q'))}"

    def _check(self, kind: type[Volatility]) -> None:
        taken = set(kind.options)
        for order in taken & {"p", "q"}:
            require_count(order, getattr(self, order), kind.fewest_lags[order], MOST_LAGS)
        for flag in taken & {"targeting", "stationary", "leverage"}:
            require_flag(flag, getattr(self, flag))
        if "decay" in taken:
            require_probability("decay", self.decay)
        if "truncation" in taken:
            require_count("truncation", self.truncation, 2, _LONGEST_TRUNCATION)
        if (variance := self.presample) is not None:
            if not kind.has_memory:
                raise SpecError(self._lacks("presample", kind))
            if kind.has_averages:
                raise SpecError(f"{self.volatility} starts from sample means, not from presample.")
            usable = isinstance(variance, Real) and 0 <= variance < np.inf
            if not usable or not (variance or kind.level_is_positive):
                raise SpecError(f"presample must be a variance, not {variance!r}.")
        if self.targeting and not self.stationary:
            raise SpecError("Targeting needs a long-run variance, so it needs stationary=True.")
        if self.targeting and self.variance_regressors and kind.level_is_positive:
            raise SpecError(
                f"With variance regressors, targeting could make the intercept of "
                f"{self.volatility} negative. Use targeting=False, or a model in logarithms."
            )
