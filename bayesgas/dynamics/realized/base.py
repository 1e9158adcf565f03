"""What the models of returns and realized covariances share, after Janus et al. (2015)."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional, Parameter, Prior
from bayesgas.distributions.wishart import MEASURES, WithRealized
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.dynamics.core import Dynamics, Targeted, Traits
from bayesgas.dynamics.moments import LONG_RUN_VARIANCE
from bayesgas.dynamics.parts.links import (
    LONG_RUN_PARTIAL,
    correlation_of,
    from_partial_correlations,
    lower_triangular,
    symmetric,
)
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.errors import require_choice, require_flag
from bayesgas.support.limits import HUNDREDS
from bayesgas.support.types import Array, Derived, Tensors, Values

REACTION_PRIOR = Prior("Beta", alpha=2, beta=2)
RETURNS_ALONE = f"a model of the returns alone: {HUNDREDS}"
_SCALE = Parameter("scale", Prior("LogNormal", mu=0, sigma=1), (1.0,), BY_SERIES, 0, strict=True)


def score_coefficients(dims: tuple[str, ...]) -> list[Parameter]:
    """Describe 0 < alpha < beta < 1."""
    return [
        Parameter("alpha", REACTION_PRIOR, (0.4, 0.8, 0.1), dims, 0, lambda par: par["beta"]),
        Parameter("beta", Prior("Beta", alpha=10, beta=1), (0.985, 0.96, 0.995), dims, 0, 1),
    ]


def _matrix_table(prefix: str, k: int) -> list[Parameter]:
    """Describe a covariance matrix by its variances and partial correlations."""
    variances = replace(LONG_RUN_VARIANCE, name=f"{prefix}_var")
    return [variances, replace(LONG_RUN_PARTIAL, name=f"{prefix}_pcorr")] if k > 1 else [variances]


def _estimated_matrix(prefix: str, par: Values, k: int) -> Any:
    spreads = pt.sqrt(par[f"{prefix}_var"])
    correlation = from_partial_correlations(par[f"{prefix}_pcorr"], k) if k > 1 else 1
    return correlation * pt.outer(spreads, spreads)


class RealizedRecursion(Dynamics, ObservesRealized):
    """V is the mean of the realized matrix, and reverts to V_bar.

    With `targeting`, V_bar is those matrices' sample mean. `first_state` says where V starts.
    With `scale`, each series' return variance is its entry of V times an estimated factor.
    """

    dist: str
    measure: str
    targeting: bool
    first_state: str

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("measure", self.measure, MEASURES)
        require_flag("scale", self.scale)
        require_flag("targeting", self.targeting)
        require_choice("first_state", self.first_state, ("mean", "realized", "estimated"))
        self.location  # noqa: B018

    @abstractmethod
    def own_parameters(self, k: int) -> list[Parameter]:
        """List the parameters of the recursion."""

    @abstractmethod
    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give the next day's state of V."""

    @cached_property
    def innovation(self) -> WithRealized:
        return WithRealized(ELLIPTICAL[self.dist], MEASURES[self.measure])

    @property
    def targeted(self) -> Targeted:
        return Targeted(variances=self.targeting, correlations=self.targeting)

    @property
    def traits(self) -> Traits:
        return Traits(uses_sample_covariance=self.targeting or self.first_state == "realized")

    def realized_shapes(self, k: int, simulated: bool) -> dict[str, tuple[int, ...]]:
        size, count = k * (k + 1) // 2, len(self.innovation.measure.parameters(k))
        return {"bartlett": (count, size)} if simulated else {"realized": (size,), "log_det": ()}

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        triangles, k = extras[:, :-1], returns.shape[1]
        found = {"covariance": symmetric(triangles.mean(axis=0), k)}
        if self.first_state == "realized":
            found["first_realized"] = symmetric(triangles[0], k)
        return super().targets(returns, extras) | found

    def parameters(self, k: int) -> list[Parameter]:
        shapes = self.innovation.parameters() + self.innovation.measure.parameters(k)
        table = self.location.parameters() + self.own_parameters(k) + shapes
        table += [_SCALE] if self.scale else []
        table += [] if self.targeting else _matrix_table("long_run", k)
        return table + (_matrix_table("first", k) if self.first_state == "estimated" else [])

    def start(self, par: Values, k: int) -> Tensors:
        if self.first_state == "estimated":
            first = _estimated_matrix("first", par, k)
        else:
            first = self.long_run(par, k) if self.first_state == "mean" else par["first_realized"]
        return {"matrix": self.state_of(first, k)}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        inverse_scale = 1 / pt.sqrt(par["scale"]) if self.scale else pt.as_tensor(np.ones(k))
        mean = self.location.predict(state, row, par, k)
        return Conditional(mean, inverse_scale, *self.matrices_of(state["matrix"], k))

    def draw_realized(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        measure = self.innovation.measure
        count = len(measure.parameters(k))
        factors = [lower_triangular(row["bartlett"][n], k) for n in range(count)]
        root = pt.dot(now.factor, measure.standard_root(factors, par, k))
        return pt.dot(root, root.T)[np.tril_indices(k)]

    def realized_density(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        given = symmetric(row["realized"], k), row["log_det"], now.core, now.factor
        return self.innovation.measure.log_density(*given, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"matrix": self.advance(state["matrix"], now, row, par, k)}

    def derived(self, par: Values, k: int) -> Derived:
        if self.targeting or k == 1:
            return {}
        correlations = correlation_of(self.long_run(par, k), pt)[np.tril_indices(k, -1)]
        return {"long_run_corr": (("pair",), correlations)}

    def weight(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give w, by which fat tails damp the day's returns."""
        innovation = self.innovation
        return innovation.base.weight(now.whiten(row["returns"]), innovation.own(par), k)

    def scaled_score(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give equation 10: the two scores, scaled by V on each side and averaged."""
        scaled, weight = now.scaled(row["returns"]), self.weight(now, row, par, k)
        measured = self.innovation.measure.score(symmetric(row["realized"], k), now.core, par, k)
        return (weight * pt.outer(scaled, scaled) - now.core + measured) / (par["nu1"] + 1)

    def long_run(self, par: Values, k: int) -> Any:
        """Give V_bar."""
        return par["covariance"] if self.targeting else _estimated_matrix("long_run", par, k)

    def resting(self, par: Values, k: int) -> Any:
        """Give the state at V_bar."""
        return self.state_of(self.long_run(par, k), k)

    def state_of(self, matrix: Any, k: int) -> Any:
        """Give the state at which V is some matrix."""
        return matrix[np.tril_indices(k)]

    def matrices_of(self, triangle: Any, k: int) -> tuple[Any, Any]:
        """Give V and its Cholesky factor, from the state."""
        core = symmetric(triangle, k)
        return core, pt.linalg.cholesky(core)
