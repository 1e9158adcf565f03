"""Recursions in the variance: GARCH and its integrated, asymmetric and score-driven kin."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.lags import by_lag, lag_labels
from bayesgas.dynamics.volatility.base import START_LOADINGS, Day, Volatility
from bayesgas.engine import Tensors

ALPHA_PRIOR = Prior("Beta", alpha=1, beta=8)


@dataclass(frozen=True)
class Garch(Volatility):
    """The news is alpha times the squared error, and gamma times it more after a fall."""

    @property
    def asymmetric(self) -> bool:
        return self.leverage

    def surprise(self, day: Day, p: Values) -> Any:
        """Give what alpha multiplies. Its expectation is the variance."""
        return day.error**2

    def share_of_falls(self, p: Values) -> Any:
        """Give the part of the expected surprise that comes with a negative error."""
        return self.innovation.half_moments(2, p)[0]

    def news_parameters(self) -> list[Parameter]:
        upper = self.cap(lambda p: 1 - sum(p["earlier"]))
        alpha = self.lagged("alpha", self.q, ALPHA_PRIOR, START_LOADINGS, 0.0, upper)
        if not self.asymmetric:
            return [alpha]

        def lower(p: Values) -> Any:
            return -by_lag(p, "alpha", self.q)[len(p["earlier"])]

        def room(p: Values) -> Any:
            left = 1 - sum(by_lag(p, "alpha", self.q))
            return left / self.share_of_falls(p) - sum(p["earlier"])

        prior = Prior("Normal", mu=0, sigma=0.2)
        return [
            replace(alpha, starts=tuple(0.6 * start / self.q for start in START_LOADINGS)),
            self.lagged(
                "gamma", self.q, prior, [0.8 * s for s in START_LOADINGS], lower, self.cap(room)
            ),
        ]

    def constants(self, p: Values, k: int) -> Tensors:
        shared = {"share_of_falls": pt.as_tensor(self.share_of_falls(p), dtype="float64")}
        return super().constants(p, k) | (shared if self.asymmetric else {})

    def news(self, day: Day, p: Values) -> list[Any]:
        return [weight * self.surprise(day, p) for weight in self._weights(p, day.error < 0)]

    def loadings(self, p: Values) -> list[Any]:
        return self._weights(p, self.share_of_falls(p))

    def expected_news(self, level: Any, p: Values) -> list[Any]:
        return [weight * level for weight in self._weights(p, p.get("share_of_falls"))]

    def _weights(self, p: Values, falling: Any) -> list[Any]:
        alphas = by_lag(p, "alpha", self.q)
        if not self.asymmetric:
            return alphas
        return [a + g * falling for a, g in zip(alphas, by_lag(p, "gamma", self.q), strict=True)]


@dataclass(frozen=True)
class Gjr(Garch):
    """Glosten, Jagannathan and Runkle (1993)."""

    @property
    def asymmetric(self) -> bool:
        return True


@dataclass(frozen=True)
class BetaTGarch(Garch):
    """Harvey and Chakravarty (2008): the score replaces the squared error."""

    options: ClassVar[dict[str, Any]] = Garch.options | {"leverage": False}

    def surprise(self, day: Day, p: Values) -> Any:
        return self.innovation.scale_score(day.z, p) * day.level

    def share_of_falls(self, p: Values) -> Any:
        return self.innovation.half_moments(0, p)[0]

    def memory_parameters(self) -> list[Parameter]:
        def lower(p: Values) -> Any:
            # A skewed score can be slightly negative, and beta must make up for it.
            lag = len(p["earlier"])
            if lag >= self.q:
                return 0.0
            largest = pt.maximum(self._weights(p, 0)[lag], self._weights(p, 1)[lag])
            return -self.innovation.scale_score_floor(p) * largest

        table = super().memory_parameters()
        return table if self.innovation.is_symmetric else [replace(b, lower=lower) for b in table]


@dataclass(frozen=True)
class Integrated(Garch):
    """GARCH whose last beta makes the persistence one."""

    options: ClassVar[dict[str, Any]] = {"p": 1, "q": 1}

    def cap(self, room: Any) -> Any:
        return room

    def coordinates(self) -> dict[str, list[str]]:
        free = [labels[:-1] for labels in lag_labels(beta=self.p).values()]
        return super().coordinates() | {"beta_lag": labels for labels in free}  # noqa: B035

    def memory_parameters(self) -> list[Parameter]:
        return super().memory_parameters() if self.p > 1 else []

    def betas(self, p: Values) -> list[Any]:
        free = [p["beta"][..., lag] for lag in range(self.p - 1)]
        return [*free, 1 - sum(self.loadings(p)) - sum(free)]

    def persistence(self, p: Values) -> Any:
        return pt.ones_like(p["omega"])

    def derived(self, p: Values) -> Tensors:
        return {"beta" if self.p == 1 else "beta_last": self.betas(p)[-1]}


@dataclass(frozen=True)
class RiskMetrics(Volatility):
    """An exponentially weighted average of squared errors, with nothing to estimate."""

    options: ClassVar[dict[str, Any]] = {"decay": 0.94}

    def parameters(self) -> list[Parameter]:
        return [self.regression_parameter()] if self.regression.names else []

    def news_parameters(self) -> list[Parameter]:
        return []

    def constants(self, p: Values, k: int) -> Tensors:
        return {"omega": pt.zeros((k,) if self.dims else (), dtype="float64")}

    def news(self, day: Day, p: Values) -> list[Any]:
        return [(1 - self.decay) * day.error**2]

    def loadings(self, p: Values) -> list[Any]:
        return [1 - self.decay]

    def betas(self, p: Values) -> list[Any]:
        return [self.decay]

    def persistence(self, p: Values) -> Any:
        return pt.ones_like(p["omega"])
