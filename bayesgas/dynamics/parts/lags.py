"""Parameters with one entry a lag, and the state that carries their terms forward."""

import math
from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.support.types import Coordinates, Tensors, Values

# An optimiser that is pushed to a persistence of one stops about this close to it.
NEARLY_ONE = 1 - 1e-6


def axis_of(name: str, order: int) -> tuple[str, ...]:
    """Give a parameter's lag axis. At order one it has none."""
    return (f"{name}_lag",) if order > 1 else ()


def axis_labels(**orders: int) -> Coordinates:
    """Label the lag axes of parameters, given their orders."""
    return {
        f"{name}_lag": [str(lag) for lag in range(1, order + 1)]
        for name, order in orders.items()
        if order > 1
    }


def by_lag(par: Values, name: str, order: int) -> list[Any]:
    """Split a parameter into its lags."""
    return [par[name] if order == 1 else par[name][..., lag] for lag in range(order)]


def add_by_lag(*groups: Sequence[Any]) -> list[Any]:
    """Add lists of terms of any lengths, lag by lag."""
    longest = max(map(len, groups))
    return [sum(group[lag] for group in groups if lag < len(group)) for lag in range(longest)]


def first_carry(name: str, terms: Sequence[Any]) -> Tensors:
    """Start the state as if every day before the sample had given these terms.

    Entry j is what the days so far add to the day j ahead, so entry 1 is the day's own sum.
    """
    return {f"{name}{lag + 1}": sum(terms[lag:]) for lag in range(len(terms))}


def next_carry(name: str, state: Tensors, terms: Sequence[Any]) -> Tensors:
    """Move the state on a day, adding today's term for each lag."""
    return {
        f"{name}{lag}": term + state.get(f"{name}{lag + 1}", 0) for lag, term in enumerate(terms, 1)
    }


def half_life(persistence: Any) -> Any:
    """Give the days in which a deviation halves; infinite for a persistence of one or more."""
    size = abs(persistence)
    return pt.switch(size < NEARLY_ONE, -math.log(2) / pt.log(size), math.inf)


def lagged(
    name: str, order: int, prior: Prior, starts: Any, dims: tuple[str, ...], *bounds: Any
) -> Parameter:
    """Describe a parameter with one entry a lag; `starts` are of their sum."""
    shares = tuple(start / order for start in starts)
    return Parameter(name, prior, shares, dims + axis_of(name, order), *bounds)
