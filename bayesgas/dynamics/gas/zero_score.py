"""The forecast of Creal, Koopman and Lucas (2010, section 5.2), whose future scores are zero."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import pytensor.tensor as pt

from bayesgas.distributions import Conditional
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.parts.autoregression import Autoregression
from bayesgas.errors import require_choice
from bayesgas.support.types import Tensors, Values


class ZeroScore(Expects, ABC):
    """Gives a family the option ``forecast="zero-score"``.

    Scores have mean zero, so that path is the factors' expectation. The covariance on it is not
    the expected covariance, because the links are not linear.
    """

    forecast: str | None

    @abstractmethod
    def processes(self, k: int) -> Iterable[Autoregression]:
        """Give the autoregressions that the scores drive."""

    def check_forecast(self) -> None:
        """Refuse an unknown kind of forecast."""
        if self.forecast is not None:
            require_choice("forecast", self.forecast, ("simulated", "zero-score"))

    @property
    def expected(self) -> str | None:
        return "covariance" if self.forecast == "zero-score" else None

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        following: Tensors = {}
        for process in self.processes(k):
            following |= process.update(state, pt.zeros_like(process.deviation(state)), par)
        return following
