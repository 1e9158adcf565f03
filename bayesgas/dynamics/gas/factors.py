"""A few dynamic factors behind all variances and correlations (Creal et al., section 4.3)."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.dynamics.core import Dynamics, Targeted, Traits
from bayesgas.dynamics.gas.mixtures import GivenWeights, NormalMixtures
from bayesgas.dynamics.gas.tails import own_score_is_tame
from bayesgas.dynamics.gas.zero_score import ZeroScore
from bayesgas.dynamics.parts.autoregression import Autoregression
from bayesgas.dynamics.parts.links import CORRELATION_LINKS, correlation_of, symmetric
from bayesgas.dynamics.parts.scaling import scaled_step, variance_directions
from bayesgas.errors import DataError, SpecError, require_choice, require_count
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

Matrix = tuple[tuple[float, ...], ...]
Choice = int | str | Matrix

# The change in an angle, or in a correlation, as a log variance rises by one.
_SHARED = Parameter("loading_shared", Prior("Normal", mu=0, sigma=0.3), (0.0,))


def _as_matrix(given: Any) -> Matrix | None:
    """Read finite numbers as a matrix, or as its one column."""
    try:
        matrix = np.array(given, float)
        matrix = matrix.reshape(len(matrix), -1)
    except (TypeError, ValueError):
        return None
    return tuple(map(tuple, matrix.tolist())) if matrix.size and np.isfinite(matrix).all() else None


def _as_choice(option: str, given: Any, fewest: int) -> Choice:
    if isinstance(given, str):
        require_choice(option, given, ("equal",))
        return given
    if isinstance(given, Integral):
        require_count(option, given, fewest)
        return int(given)
    matrix = _as_matrix(given)
    if matrix is None or np.linalg.matrix_rank(matrix) < len(matrix[0]):
        raise SpecError(
            f'{option} is "equal", a number of factors to estimate, or a matrix with one '
            "independent column a factor."
        )
    return matrix


def _as_shared(given: Any, factors: int) -> str | Matrix | None:
    if given is None:
        return None
    if isinstance(given, str):
        require_choice("shared_loadings", given, ("scalar", "pair"))
        return given
    matrix = _as_matrix(given)
    if matrix is None or len(matrix[0]) != factors:
        raise SpecError(
            'shared_loadings is "scalar", "pair", or a matrix with a row for each pair and a '
            f"column for each of the variances' factors, of which there are {factors}."
        )
    return matrix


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
        if not self.count:
            return []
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
class CommonFactors(NormalMixtures, ZeroScore):
    """Log variances, and correlations or angles, as targets plus loadings times factors.

        log h[t] = log h_bar + loading f[t]
        phi[t] = phi_bar + loading_shared f[t] + loading_corr c[t]
        f[t+1] = B f[t] + A s_f[t]
        c[t+1] = B_corr c[t] + A_corr s_c[t]

    h holds the variances and phi one entry for each pair; the bars are their sample values. The
    factors start at zero, and each has its own A and B. (s_f, s_c) is the score in all the factors
    together, scaled by the inverse of their information.

    Parameters
    ----------
    dist : {"t", "normal", "ghst", "vg", "nig", "gh"}
        The distribution of the returns. The last four scale their score as in `ScoreDriven`.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    correlation : {"hypersphere", "q"}
        Whether phi holds the angles of the correlations' Cholesky factor, or the correlations.
    variance_loadings, correlation_loadings : "equal", int or matrix
        One factor whose loadings are all one; a number r of factors whose loadings are estimated,
        below r rows of the identity; or fixed loadings, with one row a series or pair. With
        ``correlation_loadings=0`` there is no c.
    shared_loadings : "scalar", "pair" or matrix, optional
        How the variances' factors load on the pairs: by one estimated number a factor, by one for
        each pair too, or by fixed ones, with one row a pair. By default they do not.
    form : {"covariance", "scale"}, optional
        As in `ScoreDriven`.
    forecast : {"simulated", "zero-score"}, optional
        As in `ScoreDriven`.

    References
    ----------
    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    Section 4.3.

    Zhang, Creal, Koopman and Lucas (2011). Modeling dynamic volatilities and correlations under
    skewness and fat tails. Tinbergen Institute Discussion Paper 11-078/2.
    """

    limit = SeriesLimit(100, HUNDREDS)

    dist: str = "t"
    mean: str = "constant"
    correlation: str = "hypersphere"
    variance_loadings: Choice = 1
    correlation_loadings: Choice = "equal"
    shared_loadings: str | Matrix | None = None
    form: str | None = None
    forecast: str | None = None

    def __post_init__(self) -> None:
        self.check_distribution()
        self.check_forecast()
        self.location  # noqa: B018
        require_choice("correlation", self.correlation, CORRELATION_LINKS)
        for option, fewest in (("variance_loadings", 1), ("correlation_loadings", 0)):
            object.__setattr__(self, option, _as_choice(option, getattr(self, option), fewest))
        shared = _as_shared(self.shared_loadings, self._variances.count)
        object.__setattr__(self, "shared_loadings", shared)

    @property
    def traits(self) -> Traits:
        return Traits(
            finite_at=partial(own_score_is_tame, self.dist),
            example_size=2 + max(self._variances.count, self._pairs.count),
        )

    def complete_data(self) -> Dynamics | None:
        return self.given_weights(_GivenWeights)

    def processes(self, k: int) -> list[Autoregression]:
        return [group.process for group in self._groups]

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
    def _groups(self) -> list[_Loadings]:
        return [group for group in (self._variances, self._pairs) if group.count]

    @property
    def targeted(self) -> Targeted:
        return Targeted(variances=True, correlations=True, in_logs=True)

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError("Common factors need two series or more. Use t-gas-l.")
        self._variances.check(k)
        self._pairs.check(pairs := k * (k - 1) // 2)
        if isinstance(self.shared_loadings, tuple) and len(self.shared_loadings) != pairs:
            raise DataError(
                f"shared_loadings needs one row for each pair, of which there are {pairs}."
            )

    def coordinates(self, series: Any) -> Coordinates:
        found = super().coordinates(series)
        found |= self._variances.coordinates(found["series"])
        return found | self._pairs.coordinates(found["pair"])

    def parameters(self, k: int) -> list[Parameter]:
        own = self._variances.parameters(k) + self._pairs.parameters(k * (k - 1) // 2)
        if isinstance(self.shared_loadings, str):
            by_pair = ("pair",) if self.shared_loadings == "pair" else ()
            own.append(replace(_SHARED, dims=by_pair + self._variances.process.dims))
        return self.location.parameters() + own + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        state: Tensors = {}
        for group in self._groups:
            state |= group.process.start(group.count)
        return state

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        shift = pt.dot(self._variances.matrix(par, k), self._variances.process.deviation(state))
        core, factor, _ = self._link.matrices(self._entries(state, par, k), k)
        inverse_scale = pt.exp(-shift / 2) / pt.sqrt(par["variance"])
        mean = self.location.predict(state, row, par, k)
        return Conditional(mean, inverse_scale, core, factor, self.innovation.covariance(par, k))

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        score = self.innovation.score_of_seen(now, row["returns"], par, k)
        split, directions = self._variances.count, self._directions(state, now, par, k)
        sizes, degrees = (split + self._pairs.count, k), self.innovation.inverse_degrees(par)
        step = scaled_step(directions, now.factor, score, degrees, "inverse", sizes, now.seen)
        following: Tensors = {}
        for group, own in zip(self._groups, (step[:split], step[split:]), strict=False):
            following |= group.process.update(state, own, par)
        return following

    def derived(self, par: Values, k: int) -> Derived:
        found: Derived = {}
        for process in self.processes(k):
            found |= process.derived(par)
        return found

    def _directions(self, state: Tensors, now: Conditional, par: Values, k: int) -> Any:
        """Give each factor's effect on the core, through the variances and the correlations."""
        entries = self._entries(state, par, k)
        effects = {self._variances: variance_directions(now.core, self._variances.matrix(par, k))}
        for group, loadings in self._entry_loadings(par, k).items():
            moves = [loadings[:, column] for column in range(group.count)]
            if self.correlation == "q":
                turns = [symmetric(move, k) for move in moves]
            else:
                turns = [self._link.change(entries, move, k) for move in moves]
            effects[group] = effects.get(group, 0) + pt.stack(turns)
        return pt.concatenate(list(effects.values()))

    def _pair_loadings(self, par: Values, k: int) -> dict[_Loadings, Any]:
        """Give the loadings on the pairs, for each group of factors that has any."""
        pairs, found = k * (k - 1) // 2, {}
        if isinstance(self.shared_loadings, tuple):
            found[self._variances] = pt.as_tensor(np.array(self.shared_loadings))
        elif self.shared_loadings:
            shape = pairs if self.shared_loadings == "pair" else 1, self._variances.count
            found[self._variances] = par[_SHARED.name].reshape(shape) * np.ones((pairs, 1))
        if self._pairs.count:
            found[self._pairs] = self._pairs.matrix(par, pairs)
        return found

    def _entry_loadings(self, par: Values, k: int) -> dict[_Loadings, Any]:
        """Give loadings for the link's entries: Q's diagonal has none, so it stays at one."""
        by_pair = self._pair_loadings(par, k)
        if self.correlation != "q":
            return by_pair
        is_pair = np.not_equal(*np.tril_indices(k))
        places = np.maximum(np.cumsum(is_pair) - 1, 0)
        return {group: each[places] * is_pair[:, None] for group, each in by_pair.items()}

    def _entries(self, state: Tensors, par: Values, k: int) -> Any:
        entries = self._link.factors(correlation_of(par["covariance"], pt), k)
        for group, loadings in self._entry_loadings(par, k).items():
            entries += pt.dot(loadings, group.process.deviation(state))
        return entries


@dataclass(frozen=True)
class _GivenWeights(GivenWeights, CommonFactors):
    pass
