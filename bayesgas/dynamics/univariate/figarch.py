"""FIGARCH, of Baillie, Bollerslev and Mikkelsen (1996), as a truncated sum of squared errors."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts.lags import axis_labels, by_lag
from bayesgas.dynamics.univariate.volatility import Day, Volatility
from bayesgas.support.types import Coordinates, Tensors, Values

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Figarch(Volatility):
    """FIGARCH(p, d, q), in which the weights of past squared errors fade hyperbolically.

        h[t] = omega / (1 - beta(1)) + [1 - (1 - phi(L)) (1 - L)^d / (1 - beta(L))] e[t]^2
        phi(L) = sum_{j=1..q} phi_j L^j
        beta(L) = sum_{j=1..p} beta_j L^j

    L is the lag operator, and d lies between 0 and 1. The bracket is expanded into a weight for
    each lag from the first. Up to order one the bounds keep those from being negative; at higher
    orders a condition does.

    Parameters
    ----------
    p, q : int
        The lags of beta and of phi; one each by default. Either may be zero.
    truncation : int
        How many weights are kept; 1000 by default.

    References
    ----------
    Baillie, Bollerslev and Mikkelsen (1996). Fractionally integrated generalized autoregressive
    conditional heteroskedasticity. Journal of Econometrics 74.
    """

    options: ClassVar[dict[str, Any]] = {"p": 1, "q": 1, "truncation": 1000}
    fewest_lags: ClassVar[dict[str, int]] = {"p": 0, "q": 0}

    def coordinates(self) -> Coordinates:
        return axis_labels(phi=self.q, beta=self.p) | self.regression.coordinates()

    def news_parameters(self) -> list[Parameter]:
        def upper(par: Values) -> Any:
            return (2 - par["d"]) / 3 if self.p else (1 - par["d"]) / 2

        order = Parameter("d", Prior("Beta", alpha=2, beta=2), (0.4, 0.7, 0.2), self.dims, 0, 1)
        bounds = (0.0, upper) if self._has_exact_bounds else (-1.0, 1.0)
        if not self.q:
            return [order]
        prior = Prior("Normal", mu=0, sigma=0.5)
        return [self.lagged("phi", self.q, prior, (0.2, 0.1, 0.1), *bounds), order]

    def memory_parameters(self) -> list[Parameter]:
        # Between these roots the second weight is positive, and below d + phi the first.
        def roots(par: Values) -> tuple[Any, Any, Any]:
            d, phi = par["d"], sum(by_lag(par, "phi", self.q))
            gap = pt.sqrt((d - phi) ** 2 + 2 * d * (1 - d))
            return (d + phi - gap) / 2, (d + phi + gap) / 2, d + phi

        bounds: Any = (-1.0, lambda par: 1 - sum(par["earlier"]))
        if self._has_exact_bounds:
            bounds = (
                lambda par: pt.maximum(0, roots(par)[0]),
                lambda par: pt.minimum(pt.minimum(*roots(par)[1:]), 1),
            )
        prior = Prior("Normal", mu=0.5, sigma=0.5)
        return [self.lagged("beta", self.p, prior, (0.45, 0.7, 0.15), *bounds)] if self.p else []

    @property
    def _has_exact_bounds(self) -> bool:
        return max(self.p, self.q) <= 1

    def constants(self, par: Values, k: int) -> Tensors:
        return {"weights": self._weights(par, k)}

    def conditions(self, par: Values) -> Tensors:
        if self._has_exact_bounds:
            return {}
        return {"every lag must have a weight of zero or more": par["weights"] + _ROUNDING}

    def start(self, variance: Any, par: Values) -> Tensors:
        return {"squares": variance[:, None] * np.ones(self.truncation)}

    def level(self, state: Tensors, row: Values, par: Values) -> Any:
        history = (par["weights"] * state["squares"]).sum(axis=1)
        return self._floor(par["omega"] + self.regression.effect(par, row), par) + history

    def news(self, day: Day, par: Values) -> list[Any]:
        return [day.error**2]

    def loadings(self, par: Values) -> list[Any]:
        return [par["weights"].sum(axis=1 if self.dims else None)]

    def update(self, state: Tensors, day: Day, par: Values) -> Tensors:
        return self.expect(state, self.news(day, par)[0], par)

    def expect(self, state: Tensors, level: Any, par: Values) -> Tensors:
        return {"squares": pt.concatenate([level[:, None], state["squares"][:, :-1]], axis=1)}

    def persistence(self, par: Values) -> Any:
        return self.loadings(par)[0]

    def resting_variance(self, par: Values) -> Any:
        floor = self._floor(self.resting_intercept(par), par)
        return pt.switch(self.persistence(par) < 1, floor / (1 - self.persistence(par)), np.inf)

    def half_life(self, par: Values) -> Any:
        return None  # shocks fade hyperbolically, not by a fixed share

    def _floor(self, intercept: Any, par: Values) -> Any:
        return intercept / (1 - sum(self.betas(par)))

    def _weights(self, par: Values, k: int) -> Any:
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
        differences = pt.cumprod((lags - 1 - column(par["d"])) / lags, axis=1)
        series = pt.concatenate([np.ones((k, 1)), differences], axis=1)
        series = times(series, [-column(phi) for phi in by_lag(par, "phi", self.q)], 1)
        # 1 / a(L) = a(-L) / b(L^2) with b(L^2) = a(L) a(-L): ten vector steps reach lag 1000.
        a, spacing = [1.0, *(-column(beta) for beta in self.betas(par))], 1
        while self.p and spacing <= self.truncation:
            mirrored = [(-1) ** j * c for j, c in enumerate(a)]
            series = times(series, mirrored[1:], spacing)
            terms = range(self.p + 1)
            a = [
                sum(a[j] * mirrored[2 * n - j] for j in terms if 2 * n - j in terms) for n in terms
            ]
            spacing *= 2
        return -series[:, 1:]
