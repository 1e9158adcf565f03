"""What models share whose returns are normal or Student t, with a mean for each series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.elliptical import ELLIPTICAL, Normal, StudentT
from bayesgas.distributions.interfaces import Conditional
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.parts.links import symmetric
from bayesgas.dynamics.parts.mean import BY_SERIES, Mean, parse_mean
from bayesgas.engine import Tensors
from bayesgas.errors import require_choice


@dataclass(frozen=True)
class NormalOrT(Dynamics):
    """A subclass adds the recursion of the covariance."""

    dist: str = "t"
    mean: str = "constant"

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        self.location  # noqa: B018

    @property
    def innovation(self) -> Normal | StudentT:
        return ELLIPTICAL[self.dist]

    @cached_property
    def location(self) -> Mean:
        return parse_mean(self.mean, BY_SERIES)

    def conditions(self, par: Values, k: int) -> Tensors:
        return self.location.conditions(par)

    def with_covariance(
        self, triangle: Any, state: Tensors, row: Values, par: Values, k: int
    ) -> Conditional:
        """Give the day's distribution, from the lower triangle of its covariance matrix."""
        mean, matrix = self.location.predict(state, row, par, k), symmetric(triangle, k)
        return Conditional(mean, pt.as_tensor(np.ones(k)), matrix, pt.linalg.cholesky(matrix))
