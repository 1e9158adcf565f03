"""Models of returns and realized covariances together, after Janus et al. (2015)."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Array, Conditional
from bayesgas.distributions.elliptical import ELLIPTICAL
from bayesgas.distributions.matrices import MEASURES, WithRealized
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Derived, Dynamics
from bayesgas.dynamics.lags import half_life
from bayesgas.dynamics.links import cholesky_change, lower_triangular, symmetric
from bayesgas.dynamics.mean import BY_SERIES, Mean, parse_mean
from bayesgas.engine import Tensors
from bayesgas.errors import DataError, require_choice, require_flag, require_probability

_REACTION, _PERSISTENCE = Prior("Beta", alpha=2, beta=2), Prior("Beta", alpha=10, beta=1)
_SCALE = Parameter("scale", Prior("LogNormal", mu=0, sigma=1), (1.0,), BY_SERIES, 0, strict=True)
_MOST_HJK_SERIES = 15


def realized_rows(matrices: Array) -> Array:
    """Lay matrices out as the filter reads them: the lower triangle, then the log-determinant."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return np.column_stack([matrices[:, rows, columns], np.linalg.slogdet(matrices)[1]])


class _Realized(Dynamics):
    """V is the mean of the realized matrix, and starts at, and reverts to, their sample mean.

    With `scale`, each series' return variance is its entry of V times an estimated factor.
    """

    uses_realized: ClassVar[bool] = True

    dist: str
    measure: str
    mean: str
    scale: bool

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("measure", self.measure, MEASURES)
        require_flag("scale", self.scale)
        self.location  # noqa: B018

    @abstractmethod
    def own_parameters(self) -> list[Parameter]:
        """List the parameters of the recursion."""

    @abstractmethod
    def advance(self, triangle: Any, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        """Give the next day's state of V."""

    @cached_property
    def innovation(self) -> WithRealized:
        return WithRealized(ELLIPTICAL[self.dist], MEASURES[self.measure])

    @cached_property
    def location(self) -> Mean:
        return parse_mean(self.mean, BY_SERIES)

    @property
    def has_exact_forecasts(self) -> bool:
        return True

    @property
    def has_own_scale(self) -> bool:
        return self.scale

    def row_shapes(self, k: int, simulated: bool) -> dict[str, tuple[int, ...]]:
        size, count = k * (k + 1) // 2, len(self.innovation.measure.parameters(k))
        extra = {"bartlett": (count, size)} if simulated else {"realized": (size,), "log_det": ()}
        return {"returns": (k,), **extra}

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        mean = symmetric(extras[:, :-1].mean(axis=0), returns.shape[1])
        return super().targets(returns, extras) | {"covariance": mean}

    def parameters(self, k: int) -> list[Parameter]:
        shapes = self.innovation.parameters() + self.innovation.measure.parameters(k)
        return self.location.parameters() + self.own_parameters() + shapes + [_SCALE] * self.scale

    def conditions(self, p: Values, k: int) -> Tensors:
        return self.location.conditions(p)

    def start(self, p: Values, k: int) -> Tensors:
        return self.location.start(k) | {"matrix": self._resting(p, k)}

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        precision = 1 / pt.sqrt(p["scale"]) if self.scale else pt.as_tensor(np.ones(k))
        mean = self.location.predict(state, row, p, k)
        return Conditional(mean, precision, *self._matrices(state["matrix"], k))

    def observe(self, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        measure = self.innovation.measure
        factors = [
            lower_triangular(row["bartlett"][n], k) for n in range(len(measure.parameters(k)))
        ]
        root = pt.dot(now.factor, measure.standard_root(factors, p, k))
        return super().observe(now, row, p, k) | {
            "realized": pt.dot(root, root.T)[np.tril_indices(k)]
        }

    def log_densities(self, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        given = symmetric(row["realized"], k), row["log_det"], now.core, now.factor
        return super().log_densities(now, row, p, k) | {
            "realized": self.innovation.measure.log_density(*given, p, k)
        }

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        following = {"matrix": self.advance(state["matrix"], now, row, p, k)}
        return self.location.update(state, now.mean, row, p) | following

    def scaled_score(self, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        """Give equation 10: the two scores, scaled by V on each side and averaged."""
        innovation, scaled = self.innovation, now.scaled(row["returns"])
        weight = innovation.base.weight(now.whiten(row["returns"]), innovation.own(p), k)
        measured = innovation.measure.score(symmetric(row["realized"], k), now.core, p, k)
        return (weight * pt.outer(scaled, scaled) - now.core + measured) / (p["nu1"] + 1)

    def _resting(self, p: Values, k: int) -> Any:
        return p["covariance"][np.tril_indices(k)]

    def _matrices(self, triangle: Any, k: int) -> tuple[Any, Any]:
        core = symmetric(triangle, k)
        return core, pt.linalg.cholesky(core)


def _score_coefficients(dims: tuple[str, ...]) -> list[Parameter]:
    """Describe 0 < alpha < beta < 1."""
    return [
        Parameter("alpha", _REACTION, (0.4, 0.8, 0.1), dims, 0, lambda p: p["beta"]),
        Parameter("beta", _PERSISTENCE, (0.985, 0.96, 0.995), dims, 0, 1),
    ]


@dataclass(frozen=True)
class Heavy(_Realized):
    """HEAVY GAS tF. Diagonal alpha and beta are the squares of equation 13's A and B."""

    family: ClassVar[str] = "heavy"

    dist: str = "t"
    measure: str = "matrix-f"
    form: str = "scalar"
    mean: str = "zero"
    scale: bool = False

    def __post_init__(self) -> None:
        require_choice("form", self.form, ("scalar", "diagonal"))
        super().__post_init__()

    def own_parameters(self) -> list[Parameter]:
        return _score_coefficients(self._dims)

    def conditions(self, p: Values, k: int) -> Tensors:
        found = super().conditions(p, k)
        if self._dims:
            intercept = symmetric((1 - self._by_entry(p["beta"], k)) * self._resting(p, k), k)
            needs = "the intercept that targeting implies must be positive definite"
            found[needs] = pt.diagonal(pt.linalg.cholesky(intercept))
        return found

    def advance(self, triangle: Any, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        score = self.scaled_score(now, row, p, k)[np.tril_indices(k)]
        return self._reverted(triangle, p, k) + self._by_entry(p["alpha"], k) * score

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state | {"matrix": self._reverted(state["matrix"], p, k)}

    def derived(self, p: Values, k: int) -> Derived:
        return {"half_life": (self._dims, half_life(p["beta"]))}

    @property
    def _dims(self) -> tuple[str, ...]:
        return BY_SERIES * (self.form == "diagonal")

    def _by_entry(self, coefficient: Any, k: int) -> Any:
        rows, columns = np.tril_indices(k)
        return pt.sqrt(coefficient[rows] * coefficient[columns]) if self._dims else coefficient

    def _reverted(self, triangle: Any, p: Values, k: int) -> Any:
        resting = self._resting(p, k)
        return resting + self._by_entry(p["beta"], k) * (triangle - resting)


@dataclass(frozen=True)
class Hjk(_Realized):
    """Hansen, Janus and Koopman: V's Cholesky factor follows the score over its information."""

    family: ClassVar[str] = "hjk"
    dist: ClassVar[str] = "normal"  # type: ignore[misc]
    measure: ClassVar[str] = "wishart"  # type: ignore[misc]

    mean: str = "zero"
    scale: bool = False

    @property
    def has_exact_forecasts(self) -> bool:
        return False

    def check_size(self, k: int) -> None:
        if k > _MOST_HJK_SERIES:
            raise DataError(
                f"hjk takes at most {_MOST_HJK_SERIES} series, not {k}. Use heavy-gas-tf."
            )

    def own_parameters(self) -> list[Parameter]:
        return _score_coefficients(())

    def advance(self, triangle: Any, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        step = cholesky_change(now.factor, self.scaled_score(now, row, p, k), k)
        resting = self._resting(p, k)
        return resting + p["beta"] * (triangle - resting) + p["alpha"] * step[np.tril_indices(k)]

    def derived(self, p: Values, k: int) -> Derived:
        return {"half_life": ((), half_life(p["beta"]))}

    def _resting(self, p: Values, k: int) -> Any:
        return pt.linalg.cholesky(p["covariance"])[np.tril_indices(k)]

    def _matrices(self, triangle: Any, k: int) -> tuple[Any, Any]:
        factor = lower_triangular(triangle, k)
        return pt.dot(factor, factor.T), factor


@dataclass(frozen=True)
class Caw(_Realized):
    """The conditional autoregressive Wishart model of Golosnoy, Gribisch and Liesenfeld (2012)."""

    family: ClassVar[str] = "caw"
    dist: ClassVar[str] = "normal"  # type: ignore[misc]
    measure: ClassVar[str] = "wishart"  # type: ignore[misc]
    mean: ClassVar[str] = "zero"  # type: ignore[misc]
    scale: ClassVar[bool] = False  # type: ignore[misc]

    @property
    def assumption(self) -> str:
        return (
            "caw has no model of the returns. VaR and simulated returns take them to be normal "
            "with mean zero and the expected realized covariance, which understates fat tails."
        )

    def own_parameters(self) -> list[Parameter]:
        return [
            Parameter("alpha", _REACTION, (0.25, 0.45, 0.1), (), 0, 1),
            Parameter(
                "beta",
                Prior("Beta", alpha=3, beta=1),
                (0.73, 0.5, 0.89),
                (),
                0,
                lambda p: 1 - p["alpha"],
            ),
        ]

    def log_densities(self, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return {"realized": super().log_densities(now, row, p, k)["realized"]}

    def advance(self, triangle: Any, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        intercept = (1 - p["alpha"] - p["beta"]) * self._resting(p, k)
        return intercept + p["alpha"] * row["realized"] + p["beta"] * triangle

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return {"matrix": self.advance(state["matrix"], now, {"realized": state["matrix"]}, p, k)}

    def derived(self, p: Values, k: int) -> Derived:
        persistence = p["alpha"] + p["beta"]
        return {"persistence": ((), persistence), "half_life": ((), half_life(persistence))}


@dataclass(frozen=True)
class RealizedEwma(_Realized):
    """A moving average of the realized matrices; only the distributions are estimated."""

    family: ClassVar[str] = "realized-ewma"

    decay: float = 0.96
    dist: str = "t"
    measure: str = "matrix-f"
    mean: str = "zero"
    scale: bool = False

    def __post_init__(self) -> None:
        require_probability("decay", self.decay)
        super().__post_init__()

    def own_parameters(self) -> list[Parameter]:
        return []

    def advance(self, triangle: Any, now: Conditional, row: Tensors, p: Values, k: int) -> Any:
        return self.decay * triangle + (1 - self.decay) * row["realized"]

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state
