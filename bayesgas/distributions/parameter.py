"""One row of a model's parameter table."""

import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bayesgas.distributions.prior import Prior, has_location, is_flat, overlaps, prior_range
from bayesgas.errors import SpecError
from bayesgas.support.types import Values

Formula = Callable[[Values], Any]
Bound = float | Formula


@dataclass(frozen=True)
class Parameter:
    """A static parameter.

    Attributes
    ----------
    starts
        Where searches begin: the n-th search takes the n-th entry, or else the first. An entry is
        a number or a NumPy function of the targets.
    dims
        Names of its axes, which the model labels. A last axis named ``*_lag`` is built one entry
        at a time, and then the bounds also see the list ``"earlier"`` of those already built.
    lower, upper
        A number, or a symbolic function of the other parameters and the targets. A joint
        constraint is written as such a bound, so that samplers never meet a wall.
    strict
        Whether a given value must stay off the bounds.
    ceiling
        Where ML stops, for a parameter whose likelihood may rise for ever.
    unit, origin
        Symbolic functions such that (value - origin) / unit is free of the data's units.
    in_mean
        Whether it shifts the residuals, in which a likelihood may have kinks.
    guide
        For a positive parameter that the others nearly determine: its rough posterior mean and
        deviation given them. Samplers move in those terms, which straightens the ridge.
    """

    name: str
    prior: Prior
    starts: tuple[Bound, ...]
    dims: tuple[str, ...] = ()
    lower: Bound = -math.inf
    upper: Bound = math.inf
    strict: bool = False
    ceiling: float | None = None
    unit: Formula | None = None
    origin: Formula | None = None
    in_mean: bool = False
    guide: Callable[[Values], tuple[Any, Any]] | None = None

    @property
    def is_unbounded(self) -> bool:
        """Say whether the parameter may be any real number."""
        return (self.lower, self.upper) == (-math.inf, math.inf)

    @property
    def is_positive(self) -> bool:
        """Say whether the parameter may be any positive number."""
        return (self.lower, self.upper) == (0, math.inf)

    @property
    def is_lagged(self) -> bool:
        """Say whether its last axis is built one entry at a time."""
        return bool(self.dims) and self.dims[-1].endswith("_lag")

    def check_prior(self, prior: Prior) -> None:
        """Refuse a prior that cannot be this parameter's."""
        if prior.relative and self.unit is None:
            raise SpecError(f"{self.name} has no units, so its prior cannot be relative.")
        if prior.relative and self.origin and not has_location(prior):
            raise SpecError(
                f"A relative prior for {self.name} must allow every real number, as an "
                "untruncated Normal does."
            )
        lower = -math.inf if callable(self.lower) else self.lower
        upper = math.inf if callable(self.upper) else self.upper
        if not overlaps(prior, lower, upper):
            raise SpecError(
                f"The prior {prior} allows no value of {self.name}, which lies between "
                f"{lower:g} and {upper:g}."
            )

    def is_improper(self, prior: Prior) -> bool:
        """Say whether a prior is flat, and has no fixed ends that would make it a uniform one."""
        ends = zip((self.lower, self.upper), prior_range(prior), strict=True)
        return is_flat(prior) and any(
            callable(own) or (math.isinf(own) and math.isinf(other)) for own, other in ends
        )

    def bounds(self, others: Values, earlier: list[Any]) -> tuple[Any, Any]:
        """Give the lower and upper bound, at the other parameters and its own earlier lags."""
        known: Values = ChainMap({"earlier": earlier}, others)  # type: ignore[arg-type]
        return resolve(self.lower, known), resolve(self.upper, known)


def resolve(value: Bound, known: Values) -> Any:
    """Give a number as it is, and a function's value."""
    return value(known) if callable(value) else value
