"""A variance that does not move."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.univariate.volatility import Day, Volatility
from bayesgas.support.types import Values


@dataclass(frozen=True)
class Constant(Volatility):
    """The variance is omega, plus the effect of any variance regressors."""

    options: ClassVar[dict[str, Any]] = {}
    has_memory = False

    def intercept_parameter(self) -> Parameter:
        prior = Prior("HalfNormal", sigma=2, relative=True)
        return replace(
            super().intercept_parameter(), prior=prior, starts=(self.start_intercept(1),)
        )

    def news_parameters(self) -> list[Parameter]:
        return []

    def memory_parameters(self) -> list[Parameter]:
        return []

    def news(self, day: Day, par: Values) -> list[Any]:
        return [pt.zeros_like(day.level)]

    def loadings(self, par: Values) -> list[Any]:
        return [pt.zeros_like(par["omega"])]

    def betas(self, par: Values) -> list[Any]:
        return []
