"""The BEKK model, in its scalar, diagonal and full forms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.abilities import Expects, Rests
from bayesgas.dynamics.core import Targeted
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts import lags
from bayesgas.dynamics.parts.links import correlation_of, symmetric
from bayesgas.dynamics.parts.mean import BY_SERIES, MOST_LAGS
from bayesgas.errors import DataError, require_choice, require_count, require_flag
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

_START_NEWS, _START_MEMORY = (0.03, 0.08, 0.008), (0.96, 0.85, 0.988)
_MOST_FULL_SERIES = 8


@dataclass(frozen=True)
class Bekk(NormalOrT, Expects, Rests):
    """BEKK(p, q), a recursion in the covariance matrix H of the errors e.

        H[t] = C C' + sum_{j=1..q} A_j' e[t-j] e[t-j]' A_j + sum_{j=1..p} B_j' H[t-j] B_j

    C is lower triangular. Before the sample, e e' and H are the sample covariance.

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    form : {"full", "diagonal", "scalar"}
        The shape of A and B. In the scalar form, alpha and beta stand for their squares. The full
        form takes at most 8 series.
    p, q : int
        The lags of H and of e e'.
    targeting : bool
        Whether C C' is what makes the sample covariance the long-run one, or ``C_diag`` and
        ``C_lower`` are estimated.

    References
    ----------
    Engle and Kroner (1995). Multivariate simultaneous generalized ARCH. Econometric Theory 11.
    """

    limit = SeriesLimit(200, HUNDREDS)

    dist: str = "normal"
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
    def _orders(self) -> dict[str, int]:
        news, memory = ("alpha", "beta") if self.form == "scalar" else ("A", "B")
        return {news: self.q, memory: self.p}

    @property
    def targeted(self) -> Targeted:
        return Targeted(self.targeting, self.targeting)

    def check_size(self, k: int) -> None:
        if self.form == "full" and k > _MOST_FULL_SERIES:
            raise DataError(
                f"The full BEKK model takes at most {_MOST_FULL_SERIES} series, and there are "
                f"{k}. Use diagonal-bekk, scalar-bekk or dcc."
            )

    def coordinates(self, series: Any) -> Coordinates:
        own = {"series2": list(series)} | lags.axis_labels(**self._orders)
        return super().coordinates(series) | own

    def parameters(self, k: int) -> list[Parameter]:
        table = self.location.parameters() + ([] if self.targeting else _intercept_table(k))
        table += [self._coefficient(name, n, k) for name, n in self._orders.items() if n]
        return table + self.innovation.parameters()

    def _coefficient(self, name: str, order: int, k: int) -> Parameter:
        news = next(iter(self._orders))
        shares = [start / order for start in (_START_NEWS if name == news else _START_MEMORY)]
        axes, power = lags.axis_of(name, order), 1 if self.form == "scalar" else 2
        if self.form == "full":
            identity = np.eye(k).reshape(k, k, *[1] * len(axes))
            starts: Any = tuple(math.sqrt(share) * identity for share in shares)
            prior = Prior("Normal", mu=0, sigma=0.5 if name == news else 1, relative=True)
            dims = ("series", "series2", *axes)
            return Parameter(
                name, prior, starts, dims, unit=lambda par: _spreads(par) / _spreads(par)[:, None]
            )

        def upper(par: Values) -> Any:
            used = par["earlier"] + ([] if name == news else lags.by_lag(par, news, self.q))
            return (1 - sum(term**power for term in used)) ** (1 / power)

        shapes = (power, 8) if name == news else (10 * power, 1)
        prior = Prior("Beta", alpha=shapes[0], beta=shapes[1])
        dims = BY_SERIES + axes if self.form == "diagonal" else axes
        return Parameter(name, prior, tuple(s ** (1 / power) for s in shares), dims, 0, upper)

    def constants(self, par: Values, k: int) -> Tensors:
        if self.targeting:
            intercept = par["covariance"] - self._carried(par["covariance"], par)
        else:
            root = pt.diag(par["C_diag"])
            root = root[np.tril_indices(k, -1)].set(par["C_lower"]) if k > 1 else root
            intercept = pt.dot(root, root.T)
        return {"intercept": intercept[np.tril_indices(k)]}

    def conditions(self, par: Values, k: int) -> Tensors:
        found = super().conditions(par, k)
        if self.targeting and self.form != "scalar":
            needs = "the intercept that targeting implies must be positive definite"
            found[needs] = _definiteness(symmetric(par["intercept"], k))
        elif self.form == "full":
            found["A and B must be stationary"] = _definiteness(self._long_run(par, k))
        return found

    def start(self, par: Values, k: int) -> Tensors:
        terms = self._terms(par["covariance"], par["covariance"], par, k)
        return lags.first_carry("covariance", terms)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        return self.with_covariance(par["intercept"] + state["covariance1"], state, row, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        error = row["returns"] - now.mean
        terms = self._terms(pt.outer(error, error), now.core, par, k)
        return lags.next_carry("covariance", state, terms)

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return lags.next_carry("covariance", state, self._terms(now.core, now.core, par, k))

    def resting_covariance(self, par: Values, k: int) -> Any:
        return None if self.targeting else self._long_run(par, k)

    def derived(self, par: Values, k: int) -> Derived:
        long_run = par["covariance"] if self.targeting else self._long_run(par, k)
        found: Derived = {}
        if self.form != "full" and max(self.p, self.q) == 1:
            persistence = pt.diagonal(self._carried(pt.as_tensor(np.eye(k)), par))
            found["persistence"] = (BY_SERIES, persistence)
            found["half_life"] = (BY_SERIES, lags.half_life(persistence))
        found["long_run_var"] = (BY_SERIES, pt.diagonal(long_run))
        if k > 1 and not self.targeting:
            below = np.tril_indices(k, -1)
            found["long_run_corr"] = (("pair",), correlation_of(long_run, pt)[below])
        return found

    def _sandwiches(self, name: str, matrix: Any, par: Values) -> list[Any]:
        coefficients = lags.by_lag(par, name, self._orders[name])
        if self.form == "full":
            return [pt.dot(c.T, pt.dot(matrix, c)) for c in coefficients]
        return [(c if self.form == "scalar" else pt.outer(c, c)) * matrix for c in coefficients]

    def _terms(self, products: Any, covariance: Any, par: Values, k: int) -> list[Any]:
        news, memory = self._orders
        groups = self._sandwiches(news, products, par), self._sandwiches(memory, covariance, par)
        return [term[np.tril_indices(k)] for term in lags.add_by_lag(*groups)]

    def _carried(self, covariance: Any, par: Values) -> Any:
        """Give what a lasting covariance is expected to pass on."""
        news, memory = (self._sandwiches(name, covariance, par) for name in self._orders)
        return sum(news + memory)

    def _long_run(self, par: Values, k: int) -> Any:
        if self.form != "full":
            persistence = self._carried(pt.as_tensor(np.ones((k, k))), par)
            return symmetric(par["intercept"], k) / (1 - persistence)
        # In units of the series, by normal equations: the engine's solver does not pivot.
        rows, columns = np.tril_indices(k)
        units = (_spreads(par)[rows] * _spreads(par)[columns])[:, None]
        passed = 0
        for name, order in self._orders.items():
            for c in lags.by_lag(par, name, order):
                straight = c[rows][:, rows] * c[columns][:, columns]
                crossed = (rows != columns)[:, None] * c[columns][:, rows] * c[rows][:, columns]
                passed += straight + crossed
        system = np.eye(len(rows)) - (passed * units).T / units
        right = pt.dot(system.T, par["intercept"] / units[:, 0])
        solved = pt.linalg.solve(pt.dot(system.T, system), right, assume_a="pos")
        return symmetric(solved * units[:, 0], k)


def _spreads(par: Values) -> Any:
    return pt.sqrt(par["variance"])


def _definiteness(matrix: Any) -> Any:
    return pt.diagonal(pt.linalg.cholesky(matrix))


def _intercept_table(k: int) -> list[Parameter]:
    def starts(entries: Any) -> Any:
        shares = 1 - np.array(_START_NEWS) - _START_MEMORY
        return tuple(
            lambda t, s=s: np.linalg.cholesky(s * t["covariance"])[entries] for s in shares
        )

    below = np.tril_indices(k, -1)
    positive = Prior("HalfNormal", sigma=0.5, relative=True)
    free = Prior("Normal", mu=0, sigma=0.5, relative=True)
    diagonal = Parameter(
        "C_diag", positive, starts(np.diag_indices(k)), BY_SERIES, 0, strict=True, unit=_spreads
    )
    lower = Parameter(
        "C_lower", free, starts(below), ("pair",), unit=lambda par: _spreads(par)[below[0]]
    )
    return [diagonal, lower] if k > 1 else [diagonal]
