"""Recursions in the covariance matrix itself: BEKK and exponentially weighted averages."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Conditional
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Coordinates, Derived
from bayesgas.dynamics.elliptical import Elliptical
from bayesgas.dynamics.lags import (
    add_by_lag,
    by_lag,
    first_carry,
    half_life,
    lag_dims,
    lag_labels,
    next_carry,
)
from bayesgas.dynamics.links import correlation_of, lower_outer, symmetric
from bayesgas.dynamics.mean import BY_SERIES, MOST_LAGS
from bayesgas.engine import Tensors
from bayesgas.errors import (
    DataError,
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)

_START_NEWS, _START_MEMORY = (0.03, 0.08, 0.008), (0.96, 0.85, 0.988)
_MOST_FULL_SERIES = 8


@dataclass(frozen=True)
class CovarianceRecursion(Elliptical):
    """A model whose state gives the covariance matrix directly."""

    dist: str = "normal"

    def _conditional(
        self, triangle: Any, state: Tensors, row: Tensors, p: Values, k: int
    ) -> Conditional:
        mean, covariance = self.location.predict(state, row, p, k), symmetric(triangle, k)
        return Conditional(
            mean, pt.as_tensor(np.ones(k)), covariance, pt.linalg.cholesky(covariance)
        )


@dataclass(frozen=True)
class Ewma(CovarianceRecursion):
    """RiskMetrics' average; with `robust_nu`, that of Creal, Koopman and Lucas, equation 34."""

    family: ClassVar[str] = "ewma"

    decay: float = 0.94
    robust_nu: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_probability("decay", self.decay)
        nu = self.robust_nu
        if nu is not None and not (isinstance(nu, Real) and 2 < nu < math.inf):
            raise SpecError(f"robust_nu must be a number above 2, not {nu!r}.")

    @property
    def has_exact_forecasts(self) -> bool:
        return self.robust_nu is None

    @property
    def has_fixed_decay(self) -> bool:
        return True

    def parameters(self, k: int) -> list[Parameter]:
        return self.location.parameters() + self.innovation.parameters()

    def start(self, p: Values, k: int) -> Tensors:
        return self.location.start(k) | {"average": p["covariance"][np.tril_indices(k)]}

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        return self._conditional(state["average"], state, row, p, k)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        weight = 1 - self.decay
        if (nu := self.robust_nu) is not None:
            weight *= (nu + k) / (nu - 2 + pt.sum(now.whiten(row["returns"]) ** 2))
        average = self.decay * state["average"] + weight * lower_outer(row["returns"] - now.mean, k)
        return self.location.update(state, now.mean, row, p) | {"average": average}

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state


@dataclass(frozen=True)
class Bekk(CovarianceRecursion):
    """H[t] = C C' + sum of A' e e' A + sum of B' H B over lags (Engle and Kroner, 1995).

    In the scalar form alpha and beta stand for the squares of A and B.
    """

    family: ClassVar[str] = "bekk"

    form: str = "full"
    p: int = 1
    q: int = 1
    targeting: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, ("scalar", "diagonal", "full"))
        require_count("p", self.p, 0, MOST_LAGS)
        require_count("q", self.q, 1, MOST_LAGS)
        require_flag("targeting", self.targeting)

    @property
    def has_exact_forecasts(self) -> bool:
        return True

    @property
    def _orders(self) -> dict[str, int]:
        news, memory = ("alpha", "beta") if self.form == "scalar" else ("A", "B")
        return {news: self.q, memory: self.p}

    def check_size(self, k: int) -> None:
        if self.form == "full" and k > _MOST_FULL_SERIES:
            raise DataError(
                f"The full BEKK model takes at most {_MOST_FULL_SERIES} series, and there are "
                f"{k}. Use diagonal-bekk, scalar-bekk or dcc."
            )

    def coordinates(self, series: Any) -> Coordinates:
        return super().coordinates(series) | {"series2": list(series)} | lag_labels(**self._orders)

    def parameters(self, k: int) -> list[Parameter]:
        table = self.location.parameters() + ([] if self.targeting else _intercept_table(k))
        table += [
            self._coefficient(name, order, k) for name, order in self._orders.items() if order
        ]
        return table + self.innovation.parameters()

    def _coefficient(self, name: str, order: int, k: int) -> Parameter:
        news = next(iter(self._orders))
        shares = [start / order for start in (_START_NEWS if name == news else _START_MEMORY)]
        lags, power = lag_dims(name, order), 1 if self.form == "scalar" else 2
        if self.form == "full":
            identity = np.eye(k).reshape(k, k, *[1] * len(lags))
            starts: Any = tuple(math.sqrt(share) * identity for share in shares)
            prior = Prior("Normal", mu=0, sigma=0.5 if name == news else 1, relative=True)
            dims = ("series", "series2", *lags)
            return Parameter(
                name, prior, starts, dims, unit=lambda p: _spreads(p) / _spreads(p)[:, None]
            )

        def upper(p: Values) -> Any:
            used = p["earlier"] + ([] if name == news else by_lag(p, news, self.q))
            return (1 - sum(term**power for term in used)) ** (1 / power)

        shapes = (power, 8) if name == news else (10 * power, 1)
        prior = Prior("Beta", alpha=shapes[0], beta=shapes[1])
        dims = BY_SERIES * (self.form == "diagonal") + lags
        return Parameter(name, prior, tuple(s ** (1 / power) for s in shares), dims, 0, upper)

    def constants(self, p: Values, k: int) -> Tensors:
        if self.targeting:
            intercept = p["covariance"] - self._carried(p["covariance"], p)
        else:
            root = pt.diag(p["C_diag"])
            root = root[np.tril_indices(k, -1)].set(p["C_lower"]) if k > 1 else root
            intercept = pt.dot(root, root.T)
        return {"intercept": intercept[np.tril_indices(k)]}

    def conditions(self, p: Values, k: int) -> Tensors:
        found = super().conditions(p, k)
        if self.targeting and self.form != "scalar":
            needs = "the intercept that targeting implies must be positive definite"
            found[needs] = _definiteness(symmetric(p["intercept"], k))
        elif self.form == "full":
            found["A and B must be stationary"] = _definiteness(self._long_run(p, k))
        return found

    def start(self, p: Values, k: int) -> Tensors:
        terms = self._terms(p["covariance"], p["covariance"], p, k)
        return self.location.start(k) | first_carry("covariance", terms)

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        return self._conditional(p["intercept"] + state["covariance1"], state, row, p, k)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        error = row["returns"] - now.mean
        terms = self._terms(pt.outer(error, error), now.core, p, k)
        return self.location.update(state, now.mean, row, p) | next_carry(
            "covariance", state, terms
        )

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state | next_carry("covariance", state, self._terms(now.core, now.core, p, k))

    def resting_covariance(self, p: Values, k: int) -> Any:
        return None if self.targeting else self._long_run(p, k)

    def derived(self, p: Values, k: int) -> Derived:
        long_run = p["covariance"] if self.targeting else self._long_run(p, k)
        found: Derived = {}
        if self.form != "full" and max(self.p, self.q) == 1:
            persistence = pt.diagonal(self._carried(pt.as_tensor(np.eye(k)), p))
            found = {
                "persistence": (BY_SERIES, persistence),
                "half_life": (BY_SERIES, half_life(persistence)),
            }
        found["long_run_var"] = (BY_SERIES, pt.diagonal(long_run))
        if k > 1 and not self.targeting:
            found["long_run_corr"] = (
                ("pair",),
                correlation_of(long_run, pt)[np.tril_indices(k, -1)],
            )
        return found

    def _sandwiches(self, name: str, matrix: Any, p: Values) -> list[Any]:
        coefficients = by_lag(p, name, self._orders[name])
        if self.form == "full":
            return [pt.dot(c.T, pt.dot(matrix, c)) for c in coefficients]
        return [(c if self.form == "scalar" else pt.outer(c, c)) * matrix for c in coefficients]

    def _terms(self, products: Any, covariance: Any, p: Values, k: int) -> list[Any]:
        news, memory = self._orders
        terms = add_by_lag(
            self._sandwiches(news, products, p), self._sandwiches(memory, covariance, p)
        )
        return [term[np.tril_indices(k)] for term in terms]

    def _carried(self, covariance: Any, p: Values) -> Any:
        """Give what a lasting covariance is expected to pass on."""
        return sum(term for name in self._orders for term in self._sandwiches(name, covariance, p))

    def _long_run(self, p: Values, k: int) -> Any:
        if self.form != "full":
            return symmetric(p["intercept"], k) / (
                1 - self._carried(pt.as_tensor(np.ones((k, k))), p)
            )
        # In units of the series, by normal equations: the engine's solver does not pivot.
        rows, columns = triangle = np.tril_indices(k)
        units = (_spreads(p)[rows] * _spreads(p)[columns])[:, None]
        passed = 0
        for name, order in self._orders.items():
            for c in by_lag(p, name, order):
                straight = c[rows][:, rows] * c[columns][:, columns]
                passed += (
                    straight
                    + (rows != columns)[:, None] * c[columns][:, rows] * c[rows][:, columns]
                )
        system = np.eye(len(triangle[0])) - (passed * units).T / units
        right = pt.dot(system.T, p["intercept"] / units[:, 0])
        return symmetric(
            pt.linalg.solve(pt.dot(system.T, system), right, assume_a="pos") * units[:, 0], k
        )


def _spreads(p: Values) -> Any:
    return pt.sqrt(p["variance"])


def _definiteness(matrix: Any) -> Any:
    return pt.diagonal(pt.linalg.cholesky(matrix))


def _intercept_table(k: int) -> list[Parameter]:
    def starts(entries: Any) -> Any:
        shares = [
            1 - news - memory for news, memory in zip(_START_NEWS, _START_MEMORY, strict=True)
        ]
        return tuple(
            lambda t, s=s: np.linalg.cholesky(s * t["covariance"])[entries] for s in shares
        )

    below = np.tril_indices(k, -1)
    positive, free = (
        Prior("HalfNormal", sigma=0.5, relative=True),
        Prior("Normal", mu=0, sigma=0.5, relative=True),
    )
    return [
        Parameter(
            "C_diag", positive, starts(np.diag_indices(k)), BY_SERIES, 0, strict=True, unit=_spreads
        ),
        Parameter("C_lower", free, starts(below), ("pair",), unit=lambda p: _spreads(p)[below[0]]),
    ][:k]
