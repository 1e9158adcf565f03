"""What the models of returns and realized covariances share, after Janus et al. (2015)."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional, Parameter, Prior
from bayesgas.distributions.wishart import MEASURES, WithRealized
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.dynamics.core import Dynamics, Targeted
from bayesgas.dynamics.parts.links import lower_triangular, symmetric
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.errors import require_choice, require_flag
from bayesgas.support.limits import HUNDREDS
from bayesgas.support.types import Array, Tensors, Values

REACTION_PRIOR = Prior("Beta", alpha=2, beta=2)
RETURNS_ALONE = f"a model of the returns alone: {HUNDREDS}"
_SCALE = Parameter("scale", Prior("LogNormal", mu=0, sigma=1), (1.0,), BY_SERIES, 0, strict=True)


class RealizedRecursion(Dynamics, ObservesRealized):
    """V is the mean of the realized matrix, and starts at, and reverts to, their sample mean.

    With `scale`, each series' return variance is its entry of V times an estimated factor.
    """

    dist: str
    measure: str

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("measure", self.measure, MEASURES)
        require_flag("scale", self.scale)
        self.location  # noqa: B018

    @abstractmethod
    def own_parameters(self) -> list[Parameter]:
        """List the parameters of the recursion."""

    @abstractmethod
    def advance(self, triangle: Any, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give the next day's state of V."""

    @cached_property
    def innovation(self) -> WithRealized:
        return WithRealized(ELLIPTICAL[self.dist], MEASURES[self.measure])

    @property
    def targeted(self) -> Targeted:
        return Targeted(variances=True, correlations=True)

    def realized_shapes(self, k: int, simulated: bool) -> dict[str, tuple[int, ...]]:
        size, count = k * (k + 1) // 2, len(self.innovation.measure.parameters(k))
        return {"bartlett": (count, size)} if simulated else {"realized": (size,), "log_det": ()}

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        mean = symmetric(extras[:, :-1].mean(axis=0), returns.shape[1])
        return super().targets(returns, extras) | {"covariance": mean}

    def parameters(self, k: int) -> list[Parameter]:
        shapes = self.innovation.parameters() + self.innovation.measure.parameters(k)
        scale = [_SCALE] if self.scale else []
        return self.location.parameters() + self.own_parameters() + shapes + scale

    def start(self, par: Values, k: int) -> Tensors:
        return {"matrix": self.resting(par, k)}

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

    def scaled_score(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give equation 10: the two scores, scaled by V on each side and averaged."""
        innovation, scaled = self.innovation, now.scaled(row["returns"])
        weight = innovation.base.weight(now.whiten(row["returns"]), innovation.own(par), k)
        measured = innovation.measure.score(symmetric(row["realized"], k), now.core, par, k)
        return (weight * pt.outer(scaled, scaled) - now.core + measured) / (par["nu1"] + 1)

    def resting(self, par: Values, k: int) -> Any:
        """Give the state at the sample mean of the realized matrices."""
        return par["covariance"][np.tril_indices(k)]

    def matrices_of(self, triangle: Any, k: int) -> tuple[Any, Any]:
        """Give V and its Cholesky factor, from the state."""
        core = symmetric(triangle, k)
        return core, pt.linalg.cholesky(core)
