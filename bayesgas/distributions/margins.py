"""The parts of a copula model: margins with shapes of their own, and the vector that joins them."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgas.distributions.base import Array, Innovation, ScaleFamily
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.scores import normal_cdf, normal_quantile


@dataclass(frozen=True)
class CopulaInnovation(Innovation):
    """An elliptical vector that reaches the returns through the margins, so sums lack a formula."""

    base: Innovation

    def parameters(self) -> list[Parameter]:
        return self.base.parameters()

    def log_density(self, z: Any, p: Values, k: int) -> Any:
        return self.base.log_density(z, p, k)

    def noise_size(self, k: int) -> int:
        return self.base.noise_size(k)

    def from_noise(self, noise: Array, p: Values) -> Array:
        return self.base.from_noise(noise, p)

    def project(self, direction: Array, p: Values) -> None:
        return None


@dataclass(frozen=True)
class BySeries(ScaleFamily):
    """A distribution whose shape parameters are by series, named with the suffix ``_margin``."""

    base: Any

    def parameters(self) -> list[Parameter]:
        return [
            replace(row, name=f"{row.name}_margin", dims=("series",))
            for row in self.base.parameters()
        ]

    @property
    def is_symmetric(self) -> bool:
        return self.base.is_symmetric

    @property
    def has_all_moments(self) -> bool:
        return self.base.has_all_moments

    def moment_limit(self, p: Values) -> Any:
        return self.base.moment_limit(self._own(p))

    def half_moments(self, power: Any, p: Values) -> tuple[Any, Any]:
        return self.base.half_moments(power, self._own(p))

    def scale_score(self, z: Any, p: Values) -> Any:
        return self.base.scale_score(z, self._own(p))

    def scale_score_floor(self, p: Values) -> Any:
        return self.base.scale_score_floor(self._own(p))

    def log_pdf(self, z: Any, p: Values) -> Any:
        return self.base.log_pdf(z, self._own(p))

    def to_score(self, z: Any, p: Values) -> Any:
        return self.base.to_score(z, self._own(p))

    def from_score(self, score: Any, p: Values) -> Any:
        return self.base.from_score(score, self._own(p))

    def _own(self, p: Values) -> Values:
        return {row.name: p[f"{row.name}_margin"] for row in self.base.parameters()}


class Uniform:
    """The uniform distribution with mean zero and variance one."""

    WIDTH: ClassVar[float] = math.sqrt(12)

    def log_pdf(self, z: Any, p: Values) -> Any:
        return pt.zeros_like(z) - math.log(self.WIDTH)

    def to_score(self, z: Any, p: Values) -> Any:
        # Rounding in the centring must not put a tiny uniform on the edge.
        return normal_quantile(pt.clip(z / self.WIDTH + 0.5, 1e-16, 1 - 1e-16))

    def from_score(self, score: Any, p: Values) -> Any:
        return (normal_cdf(score) - 0.5) * self.WIDTH
