"""A few dynamic factors behind all variances and correlations (Creal et al., section 4.3)."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.core import Targeted, Traits
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts.autoregression import Autoregression
from bayesgas.dynamics.parts.links import CORRELATION_LINKS, correlation_of, symmetric
from bayesgas.dynamics.parts.scaling import scaled_step, variance_directions
from bayesgas.errors import DataError, SpecError, require_choice, require_count
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

Choice = int | str | tuple[tuple[float, ...], ...]


def _as_choice(option: str, given: Any) -> Choice:
    if isinstance(given, str):
        require_choice(option, given, ("equal",))
        return given
    if isinstance(given, Integral):
        require_count(option, given)
        return int(given)
    try:
        matrix = np.array(given, float)
        matrix = matrix.reshape(len(matrix), -1)
        usable = np.linalg.matrix_rank(matrix) == matrix.shape[1] > 0
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise SpecError(
            f'{option} is "equal", a number of factors to estimate, or a matrix with one '
            "independent column a factor."
        )
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True)
class _Loadings:
    """How some factors load on the series, or on the pairs."""

    choice: Choice
    suffix: str
    axis: str

    @property
    def count(self) -> int:
        if isinstance(self.choice, tuple):
            return len(self.choice[0])
        return self.choice if isinstance(self.choice, int) else 1

    @property
    def process(self) -> Autoregression:
        name = f"factor{self.suffix}"
        return Autoregression(name, self.suffix, (name,) if self.count > 1 else ())

    def parameters(self, rows: int) -> list[Parameter]:
        if not isinstance(self.choice, int) or rows <= self.count:
            return self.process.parameters()
        dims = (f"loaded_{self.axis}", *self.process.dims)
        prior = Prior("Normal", mu=1 / self.count, sigma=1)
        loading = Parameter(f"loading{self.suffix}", prior, (1 / self.count,), dims)
        return [*self.process.parameters(), loading]

    def coordinates(self, labels: list[str]) -> Coordinates:
        numbers = [str(number + 1) for number in range(self.count)]
        return {f"loaded_{self.axis}": labels[self.count :], f"factor{self.suffix}": numbers}

    def matrix(self, par: Values, rows: int) -> Any:
        """Give the loadings. Estimated ones begin with the identity, which identifies them."""
        if not isinstance(self.choice, int):
            fixed = np.ones((rows, 1)) if self.choice == "equal" else np.array(self.choice)
            return pt.as_tensor(fixed)
        top = pt.as_tensor(np.eye(self.count))
        if rows == self.count:
            return top
        rest = par[f"loading{self.suffix}"].reshape((rows - self.count, self.count))
        return pt.concatenate([top, rest])

    def check(self, rows: int) -> None:
        if rows < self.count or (isinstance(self.choice, tuple) and len(self.choice) != rows):
            raise DataError(
                f"The loadings need one row for each {self.axis}, of which there are {rows}, "
                "and at most as many factors."
            )


@dataclass(frozen=True)
class CommonFactors(NormalOrT):
    """Log variances, and correlations or angles, as targets plus loadings times factors.

        log h[t] = log h_bar + loading f[t]
        phi[t] = phi_bar + loading_corr c[t]
        f[t+1] = B f[t] + A s_f[t]
        c[t+1] = B_corr c[t] + A_corr s_c[t]

    h holds the variances and phi one entry for each pair; the bars are their sample values. The
    factors start at zero, and each has its own A and B. (s_f, s_c) is the score in all the factors
    together, scaled by the inverse of their information.

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    correlation : {"hypersphere", "q"}
        Whether phi holds the angles of the correlations' Cholesky factor, or the correlations.
    variance_loadings, correlation_loadings : "equal", int or matrix
        One factor whose loadings are all one; a number r of factors whose loadings are estimated,
        below r rows of the identity; or fixed loadings, with one row a series or pair.

    References
    ----------
    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    Section 4.3.
    """

    limit = SeriesLimit(100, HUNDREDS)

    correlation: str = "hypersphere"
    variance_loadings: Choice = 1
    correlation_loadings: Choice = "equal"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("correlation", self.correlation, CORRELATION_LINKS)
        for option in ("variance_loadings", "correlation_loadings"):
            object.__setattr__(self, option, _as_choice(option, getattr(self, option)))

    @property
    def traits(self) -> Traits:
        return Traits(example_size=2 + max(self._variances.count, self._pairs.count))

    @property
    def _link(self) -> Any:
        return CORRELATION_LINKS[self.correlation]

    @property
    def _variances(self) -> _Loadings:
        return _Loadings(self.variance_loadings, "", "series")

    @property
    def _pairs(self) -> _Loadings:
        return _Loadings(self.correlation_loadings, "_corr", "pair")

    @property
    def targeted(self) -> Targeted:
        return Targeted(variances=True, correlations=True, in_logs=True)

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError("Common factors need two series or more. Use t-gas-l.")
        self._variances.check(k)
        self._pairs.check(k * (k - 1) // 2)

    def coordinates(self, series: Any) -> Coordinates:
        found = super().coordinates(series)
        found |= self._variances.coordinates(found["series"])
        return found | self._pairs.coordinates(found["pair"])

    def parameters(self, k: int) -> list[Parameter]:
        own = self._variances.parameters(k) + self._pairs.parameters(k * (k - 1) // 2)
        return self.location.parameters() + own + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        variances, pairs = self._variances, self._pairs
        return variances.process.start(variances.count) | pairs.process.start(pairs.count)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        shift = pt.dot(self._variances.matrix(par, k), self._variances.process.deviation(state))
        core, factor, _ = self._link.matrices(self._entries(state, par, k), k)
        inverse_scale = pt.exp(-shift / 2) / pt.sqrt(par["variance"])
        return Conditional(self.location.predict(state, row, par, k), inverse_scale, core, factor)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        loadings, entries = self._entry_loadings(par, k), self._entries(state, par, k)
        moves = [loadings[:, column] for column in range(self._pairs.count)]
        if self.correlation == "q":
            turns = [symmetric(move, k) for move in moves]
        else:
            turns = [self._link.change(entries, move, k) for move in moves]
        stretches = variance_directions(now.core, self._variances.matrix(par, k))
        directions = pt.concatenate([stretches, pt.stack(turns)])
        score = self.innovation.score_of_seen(now, row["returns"], par, k)
        split = self._variances.count
        sizes, degrees = (split + self._pairs.count, k), self.innovation.inverse_degrees(par)
        step = scaled_step(directions, now.factor, score, degrees, "inverse", sizes, now.seen)
        following = self._variances.process.update(state, step[:split], par)
        return following | self._pairs.process.update(state, step[split:], par)

    def derived(self, par: Values, k: int) -> Derived:
        return self._variances.process.derived(par) | self._pairs.process.derived(par)

    def _entry_loadings(self, par: Values, k: int) -> Any:
        """Give loadings for the link's entries: Q's diagonal has none, so it stays at one."""
        loadings = self._pairs.matrix(par, k * (k - 1) // 2)
        if self.correlation != "q":
            return loadings
        rows, columns = np.tril_indices(k)
        return loadings[np.maximum(np.cumsum(rows != columns) - 1, 0)] * (rows != columns)[:, None]

    def _entries(self, state: Tensors, par: Values, k: int) -> Any:
        level = self._link.factors(correlation_of(par["covariance"], pt), k)
        return level + pt.dot(self._entry_loadings(par, k), self._pairs.process.deviation(state))

    @property
    def takes_gaps(self) -> bool:
        return True
