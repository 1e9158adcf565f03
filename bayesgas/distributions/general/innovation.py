"""A general distribution as the filter and the forecasts take it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import ndtr

from bayesgas.distributions.general.expectations import standard_moments
from bayesgas.distributions.general.family import MASS_ERROR, Family
from bayesgas.distributions.general.laws import law_of
from bayesgas.distributions.interfaces import Conditional, Innovation, Law
from bayesgas.distributions.parameter import Parameter
from bayesgas.support.types import Array, Values

# Draws at one vector of parameters are read off the quantiles at these normal scores.
_SCORES = np.linspace(-7.0, 7.0, 2049)


class Standardised(Innovation):
    """The data less its location, over its scale, where the family has those.

    Unlike other innovations it need not have mean zero or variance one.
    """

    def __init__(self, family: Family, moving: Collection[str], is_pymcs: bool) -> None:
        self._is_pymcs = is_pymcs
        self.family = family
        symmetry = family.symmetry
        others = set(family.names) - {symmetry.location, symmetry.scale}
        self.is_discrete = family.is_discrete
        self.follows_state = any(n in moving or not symmetry.is_shape(n) for n in others)

    def parameters(self) -> list[Parameter]:
        return []

    def log_density(self, z: Any, par: Values, k: int) -> Any:
        return self.family.formula.log_density(z[0], self.family.symmetry.standard(par))

    def noise_size(self, k: int) -> int:
        return 1

    def from_noise(self, noise: Array, par: Values) -> Array:
        theta = self._standard(par).reshape(-1, len(self.family.names))
        if len(theta) > 1 or self.follows_state:
            return law_of(self.family, theta[:, None, None]).quantile(ndtr(noise))
        return np.interp(noise, _SCORES, law_of(self.family, theta).quantile(ndtr(_SCORES)))

    def law_of_sum(self, direction: Array, par: Values) -> Law:
        sign = -1.0 if (direction < 0).any() else 1.0
        return law_of(self.family, self._standard(par), sign)

    def failures(self, par: Values) -> tuple[str, ...]:
        if self._is_pymcs:
            return ()
        totals = law_of(self.family, self._standard(par)).whole_masses
        if not (is_off := np.abs(totals - 1) > MASS_ERROR).any():
            return ()
        return (
            f"At these parameters the density integrates to {totals[is_off][0]:.4g}, not to one. "
            "If its formula holds only in some range, keep the parameters there by links and by "
            "priors in static.",
        )

    def _standard(self, par: Values) -> Array:
        return self.family.pack(self.family.symmetry.standard(par))


@dataclass(frozen=True, kw_only=True)
class Day(Conditional):
    """One day's distribution. Its `mean` and its scale are those that standardise it."""

    family: Family
    theta: Values

    @classmethod
    def of(cls, family: Family, theta: Values, shown: Values) -> "Day":
        """Make it from all the day's parameters. `shown` are the values to report by day."""
        origin, unit = (pt.stack([x]).astype("float64") for x in family.symmetry.placement(theta))
        one = pt.ones((1, 1))
        return cls(origin, 1 / unit, one, one, family=family, theta=theta, shapes=shown)

    def marginal(self, seen: Any, k: int) -> Conditional:
        return replace(self, seen=seen)

    @cached_property
    def _moments(self) -> tuple[Any, Any]:
        return standard_moments(self.family, self.theta)

    @property
    def expectation(self) -> Any:
        return self.mean + self._moments[0] / self.inverse_scale

    @property
    def unscaled(self) -> Any:
        return self._moments[1] * self.core

    @property
    def invalid(self) -> Any:
        ranges = self.family.ranges
        inside = [
            ranges[name].holds(value, {})
            for name, value in self.theta.items()
            if name in self.shapes
        ]
        return ~pt.all(inside)
