"""One row of a model's parameter table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesgas.distributions.prior import Prior, overlaps
from bayesgas.errors import SpecError

Values = Mapping[str, Any]
Bound = float | Callable[[Values], Any]


@dataclass(frozen=True)
class Parameter:
    """A static parameter.

    Attributes
    ----------
    starts
        Where searches begin: the n-th search takes the n-th entry, or else the first. An entry is
        a number or a function of the targets.
    dims
        ``"series"``, ``"pair"``, or nothing for a scalar.
    lower, upper
        A number, or a function of the other parameters in arithmetic that suits both NumPy and
        PyTensor. A joint constraint is written as such a bound, so samplers never meet a wall.
    strict
        Whether a given value must stay off the bounds.
    ceiling
        Where ML stops, for a parameter whose likelihood may rise for ever.
    unit_power
        The parameter is in the data's units to this power.
    """

    name: str
    prior: Prior
    starts: tuple[Bound, ...]
    dims: tuple[str, ...] = ()
    lower: Bound = -math.inf
    upper: Bound = math.inf
    strict: bool = False
    ceiling: float | None = None
    unit_power: float = 0

    @property
    def is_unbounded(self) -> bool:
        """Say whether the parameter may be any real number."""
        return (self.lower, self.upper) == (-math.inf, math.inf)

    def check_prior(self, prior: Prior) -> None:
        """Refuse a prior that cannot be this parameter's."""
        if prior.relative and not self.unit_power:
            raise SpecError(f"{self.name} has no units, so its prior cannot be relative.")
        lower = -math.inf if callable(self.lower) else self.lower
        upper = math.inf if callable(self.upper) else self.upper
        if not overlaps(prior, lower, upper):
            raise SpecError(
                f"The prior {prior} allows no value of {self.name}, which lies between "
                f"{lower:g} and {upper:g}."
            )

    def bounds(self, others: Values) -> tuple[Any, Any]:
        """Give the lower and upper bound, at the other parameters' values."""
        return resolve(self.lower, others), resolve(self.upper, others)


def resolve(value: Bound, known: Values) -> Any:
    """Give a number as it is, and a function's value."""
    return value(known) if callable(value) else value
