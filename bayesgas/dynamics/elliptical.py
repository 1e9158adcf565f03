"""What models share whose returns are normal or Student t, with a mean for each series."""

from dataclasses import dataclass
from functools import cached_property

from bayesgas.distributions.elliptical import ELLIPTICAL, Normal, StudentT
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.base import Dynamics
from bayesgas.dynamics.mean import BY_SERIES, Mean, parse_mean
from bayesgas.engine import Tensors
from bayesgas.errors import require_choice


@dataclass(frozen=True)
class Elliptical(Dynamics):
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

    def conditions(self, p: Values, k: int) -> Tensors:
        return self.location.conditions(p)
