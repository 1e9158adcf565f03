"""What models share whose returns are normal or Student t, with a mean for each series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional
from bayesgas.distributions.elliptical import Normal, StudentT
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.parts.links import symmetric
from bayesgas.errors import require_choice
from bayesgas.support.types import Tensors, Values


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

    def with_covariance(
        self, triangle: Any, state: Tensors, row: Values, par: Values, k: int
    ) -> Conditional:
        """Give the day's distribution, from the lower triangle of its covariance matrix."""
        return from_covariance(self.location.predict(state, row, par, k), triangle, k)


def from_covariance(mean: Any, triangle: Any, k: int) -> Conditional:
    """Give the distribution with a mean, and the lower triangle of a covariance matrix."""
    matrix = symmetric(triangle, k)
    return Conditional(mean, pt.as_tensor(np.ones(k)), matrix, pt.linalg.cholesky(matrix))
