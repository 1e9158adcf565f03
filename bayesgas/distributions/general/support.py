"""The values that a distribution or a parameter can take, and their map to the whole line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.support.types import Values

# Beyond this an exponential's square would overflow.
_FURTHEST = 300.0

# A number, or the name of the parameter that sets it.
type End = float | str


@dataclass(frozen=True)
class Support:
    """An interval. Its methods work with `xp`, which is NumPy or ``pytensor.tensor``."""

    lower: End = -math.inf
    upper: End = math.inf

    @property
    def is_whole_line(self) -> bool:
        """Say whether it has no end."""
        return not any(self.has_ends)

    @property
    def has_ends(self) -> tuple[bool, bool]:
        """Say whether it has a lower end, and an upper one."""
        return self.lower != -math.inf, self.upper != math.inf

    def ends(self, theta: Values) -> list[Any]:
        """Give both ends."""
        own = self.lower, self.upper
        return [theta[end] if isinstance(end, str) else np.float64(end) for end in own]

    def to_line(self, value: Any, theta: Values, xp: Any = np) -> Any:
        """Stretch it over all numbers: by a logarithm at each end."""
        if self.is_whole_line:
            return value
        (lower, upper), (below, above) = self.ends(theta), self.has_ends
        return (xp.log(value - lower) if below else 0) - (xp.log(upper - value) if above else 0)

    def from_line(self, point: Any, theta: Values, xp: Any = np) -> tuple[Any, Any]:
        """Undo `to_line`, and give the slope of that too."""
        if self.is_whole_line:
            return point, xp.ones_like(point)
        (lower, upper), (below, above) = self.ends(theta), self.has_ends
        grown = xp.exp(xp.clip(point if below else -point, -_FURTHEST, _FURTHEST))
        if below and above:
            part = (upper - lower) * grown / (1 + grown)
            return lower + part, part / (1 + grown)
        return lower + grown if below else upper - grown, grown

    def holds(self, value: Any, theta: Values) -> Any:
        """Mark the values strictly inside."""
        lower, upper = self.ends(theta)
        return (value > lower) & (value < upper)

    def within(self, other: "Support") -> "Support":
        """Give the part that another shares. The ends of both must be numbers."""
        (lower, upper), (least, most) = self.ends({}), other.ends({})
        return Support(float(max(lower, least)), float(min(upper, most)))
