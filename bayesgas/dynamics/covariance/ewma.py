"""Exponentially weighted averages of outer products."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter
from bayesgas.dynamics.abilities import Expects
from bayesgas.dynamics.core import Traits
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts.links import lower_outer
from bayesgas.errors import SpecError, require_probability
from bayesgas.support.limits import THOUSANDS, SeriesLimit
from bayesgas.support.types import Tensors, Values


@dataclass(frozen=True)
class Ewma(NormalOrT, Expects):
    """RiskMetrics' average; with `robust_nu`, that of Creal, Koopman and Lucas, equation 34."""

    limit = SeriesLimit(1000, THOUSANDS)
    traits = Traits(fixed_decay=True)

    dist: str = "normal"
    decay: float = 0.94
    robust_nu: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_probability("decay", self.decay)
        nu = self.robust_nu
        if nu is not None and not (isinstance(nu, Real) and 2 < nu < math.inf):
            raise SpecError(f"robust_nu must be a number above 2, not {nu!r}.")

    @property
    def expected(self) -> str | None:
        return "covariance" if self.robust_nu is None else None

    def parameters(self, k: int) -> list[Parameter]:
        return self.location.parameters() + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        return {"average": par["covariance"][np.tril_indices(k)]}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        return self.with_covariance(state["average"], state, row, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        weight = 1 - self.decay
        if (nu := self.robust_nu) is not None:
            weight *= (nu + k) / (nu - 2 + pt.sum(now.whiten(row["returns"]) ** 2))
        news = weight * lower_outer(row["returns"] - now.mean, k)
        return {"average": self.decay * state["average"] + news}
