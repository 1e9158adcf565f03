"""The margins of a copula: with shapes of their own, or uniform."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions.interfaces import ScaleFamily
from bayesgas.distributions.normal_scores import normal_cdf, normal_quantile
from bayesgas.distributions.parameter import Parameter
from bayesgas.support.types import Values


@dataclass(frozen=True)
class BySeries(ScaleFamily):
    """A distribution whose shape parameters are by series, named with the suffix ``_margin``."""

    base: Any

    def parameters(self) -> list[Parameter]:
        shapes = self.base.parameters()
        return [replace(row, name=f"{row.name}_margin", dims=("series",)) for row in shapes]

    @property
    def is_symmetric(self) -> bool:
        return self.base.is_symmetric

    @property
    def has_all_moments(self) -> bool:
        return self.base.has_all_moments

    @property
    def has_exponential_moments(self) -> bool:
        return self.base.has_exponential_moments

    def moment_limit(self, par: Values) -> Any:
        return self.base.moment_limit(self._own(par))

    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        return self.base.half_moments(power, self._own(par))

    def scale_score(self, z: Any, par: Values) -> Any:
        return self.base.scale_score(z, self._own(par))

    def scale_score_floor(self, par: Values) -> Any:
        return self.base.scale_score_floor(self._own(par))

    def log_pdf(self, z: Any, par: Values) -> Any:
        return self.base.log_pdf(z, self._own(par))

    def to_score(self, z: Any, par: Values) -> Any:
        return self.base.to_score(z, self._own(par))

    def from_score(self, score: Any, par: Values) -> Any:
        return self.base.from_score(score, self._own(par))

    def _own(self, par: Values) -> Values:
        return {row.name: par[f"{row.name}_margin"] for row in self.base.parameters()}


class Uniform:
    """The uniform distribution with mean zero and variance one."""

    WIDTH: ClassVar[float] = math.sqrt(12)

    def log_pdf(self, z: Any, par: Values) -> Any:
        return pt.zeros_like(z) - math.log(self.WIDTH)

    def to_score(self, z: Any, par: Values) -> Any:
        # Rounding in the centring must not put a tiny uniform on the edge.
        return normal_quantile(pt.clip(z / self.WIDTH + 0.5, 1e-16, 1 - 1e-16))

    def from_score(self, score: Any, par: Values) -> Any:
        return (normal_cdf(score) - 0.5) * self.WIDTH
