"""Distributions whose shape may differ from day to day, and the ranges in which it moves."""

from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt

from bayesgas.distributions.elliptical import Normal, StudentT
from bayesgas.distributions.johnson import JohnsonSU
from bayesgas.distributions.log_gamma import with_own_log_gamma
from bayesgas.distributions.skewed_t import SkewedT
from bayesgas.support.types import Values


@dataclass(frozen=True)
class _MovingT(StudentT):
    def log_density_at(self, distance: Any, par: Values, k: int) -> Any:
        return with_own_log_gamma(super().log_density_at(distance, par, k))


@dataclass(frozen=True)
class _MovingSkewedT(SkewedT):
    def log_pdf(self, z: Any, par: Values) -> Any:
        return with_own_log_gamma(super().log_pdf(z, par))

    def scale_score(self, z: Any, par: Values) -> Any:
        return with_own_log_gamma(super().scale_score(z, par))

    def draw(self, noise: Any, par: Values) -> Any:
        return with_own_log_gamma(self.from_score(noise, par))


@dataclass(frozen=True)
class Range:
    """Where a parameter moves: by a logistic function, of its logarithm if it is positive."""

    name: str
    lower: float
    upper: float

    def shifted(self, value: Any, shift: Any) -> Any:
        """Give the value whose logit lies `shift` above this value's."""
        there, back = (pt.log, pt.exp) if self.lower > 0 else (pt.as_tensor, pt.as_tensor)
        lower, upper = (
            there(pt.constant(end, dtype="float64")) for end in (self.lower, self.upper)
        )
        logit = pt.log((there(value) - lower) / (upper - there(value)))
        return back(lower + (upper - lower) * pt.sigmoid(logit + shift))


# At a given variance, very fat tails are a spike with rare outliers, and the usual quantiles shrink
# towards zero. The lower ends stop a crash from doing that to the next day's VaR.
_DEGREES = Range("nu", 2.5, 100.0)
# For each distribution: the form that takes a shape a day, and the ranges of its skew and tails.
MOVING: dict[str, tuple[Normal | StudentT | SkewedT | JohnsonSU, dict[str, Range]]] = {
    "normal": (Normal(), {}),
    "t": (_MovingT(), {"tails": _DEGREES}),
    "skew-t": (_MovingSkewedT(), {"skew": Range("xi", 1 / 3, 3.0), "tails": _DEGREES}),
    "jsu": (JohnsonSU(), {"skew": Range("skew", -3.0, 3.0), "tails": Range("shape", 0.8, 10.0)}),
}
