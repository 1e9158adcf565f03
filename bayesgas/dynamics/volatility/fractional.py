"""FIGARCH, of Baillie, Bollerslev and Mikkelsen (1996), as a truncated sum of squared errors."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.lags import by_lag, lag_labels
from bayesgas.dynamics.volatility.base import Day, Volatility
from bayesgas.engine import Tensors

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Figarch(Volatility):
    """variance = omega / (1 - beta(1)) + [1 - (1 - phi(L)) (1 - L)^d / (1 - beta(L))] e^2."""

    options: ClassVar[dict[str, Any]] = {"p": 1, "q": 1, "truncation": 1000}

    def coordinates(self) -> dict[str, list[str]]:
        return lag_labels(phi=self.q, beta=self.p) | self.regression.coordinates()

    def news_parameters(self) -> list[Parameter]:
        def upper(p: Values) -> Any:
            return (2 - p["d"]) / 3 if self.p else (1 - p["d"]) / 2

        order = Parameter("d", Prior("Beta", alpha=2, beta=2), (0.4, 0.7, 0.2), self.dims, 0, 1)
        bounds = (0.0, upper) if self._has_exact_bounds else (-1.0, 1.0)
        phi = Prior("Normal", mu=0, sigma=0.5)
        return (
            [self.lagged("phi", self.q, phi, (0.2, 0.1, 0.1), *bounds), order]
            if self.q
            else [order]
        )

    def memory_parameters(self) -> list[Parameter]:
        # Between these roots the second weight is positive, and below d + phi the first.
        def roots(p: Values) -> tuple[Any, Any, Any]:
            d, phi = p["d"], sum(by_lag(p, "phi", self.q))
            gap = pt.sqrt((d - phi) ** 2 + 2 * d * (1 - d))
            return (d + phi - gap) / 2, (d + phi + gap) / 2, d + phi

        bounds: Any = (-1.0, lambda p: 1 - sum(p["earlier"]))
        if self._has_exact_bounds:
            bounds = (
                lambda p: pt.maximum(0, roots(p)[0]),
                lambda p: pt.minimum(pt.minimum(*roots(p)[1:]), 1),
            )
        prior = Prior("Normal", mu=0.5, sigma=0.5)
        return [self.lagged("beta", self.p, prior, (0.45, 0.7, 0.15), *bounds)] if self.p else []

    @property
    def _has_exact_bounds(self) -> bool:
        return max(self.p, self.q) <= 1

    def constants(self, p: Values, k: int) -> Tensors:
        return {"weights": self._weights(p, k)}

    def conditions(self, p: Values) -> Tensors:
        if self._has_exact_bounds:
            return {}
        return {"every lag must have a weight of zero or more": p["weights"] + _ROUNDING}

    def start(self, variance: Any, p: Values) -> Tensors:
        return {"squares": variance[:, None] * np.ones(self.truncation)}

    def level(self, state: Tensors, row: Tensors, p: Values) -> Any:
        history = (p["weights"] * state["squares"]).sum(axis=1)
        return self._floor(p["omega"] + self.regression.effect(p, row), p) + history

    def news(self, day: Day, p: Values) -> list[Any]:
        return [day.error**2]

    def loadings(self, p: Values) -> list[Any]:
        return [p["weights"].sum(axis=1 if self.dims else None)]

    def update(self, state: Tensors, day: Day, p: Values) -> Tensors:
        return self.expect(state, self.news(day, p)[0], p)

    def expect(self, state: Tensors, level: Any, p: Values) -> Tensors:
        return {"squares": pt.concatenate([level[:, None], state["squares"][:, :-1]], axis=1)}

    def persistence(self, p: Values) -> Any:
        return self.loadings(p)[0]

    def resting_variance(self, p: Values) -> Any:
        floor = self._floor(self.resting_intercept(p), p)
        return pt.switch(self.persistence(p) < 1, floor / (1 - self.persistence(p)), np.inf)

    def half_life(self, p: Values) -> Any:
        return None  # shocks fade hyperbolically, not by a fixed share

    def _floor(self, intercept: Any, p: Values) -> Any:
        return intercept / (1 - sum(self.betas(p)))

    def _weights(self, p: Values, k: int) -> Any:
        def column(value: Any) -> Any:
            return (value * np.ones(k))[:, None]

        def times(series: Any, polynomial: list[Any], spacing: int) -> Any:
            """Multiply a power series by 1 + the sum of polynomial[j - 1] L^(j spacing)."""
            shifts = [(c, j * spacing) for j, c in enumerate(polynomial, 1)]
            return series + sum(
                c * pt.concatenate([np.zeros((k, by)), series[:, :-by]], axis=1)
                for c, by in shifts
                if by <= self.truncation
            )

        lags = np.arange(1.0, self.truncation + 1)
        differences = pt.cumprod((lags - 1 - column(p["d"])) / lags, axis=1)
        series = pt.concatenate([np.ones((k, 1)), differences], axis=1)
        series = times(series, [-column(phi) for phi in by_lag(p, "phi", self.q)], 1)
        # 1 / a(L) = a(-L) / b(L^2) with b(L^2) = a(L) a(-L): ten vector steps reach lag 1000.
        a, spacing = [1.0, *(-column(beta) for beta in self.betas(p))], 1
        while self.p and spacing <= self.truncation:
            mirrored = [(-1) ** j * c for j, c in enumerate(a)]
            series = times(series, mirrored[1:], spacing)
            terms = range(self.p + 1)
            a = [
                sum(a[j] * mirrored[2 * n - j] for j in terms if 2 * n - j in terms) for n in terms
            ]
            spacing *= 2
        return -series[:, 1:]
