"""Links between a parameter and the unbounded number that moves it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.general.support import Support
from bayesgas.errors import SpecError, require_choice


@dataclass(frozen=True)
class Link:
    """`value` gives the symbolic parameter and its slope, and `inverse` undoes it for numbers."""

    range: Support
    value: Callable[[Any], tuple[Any, Any]]
    inverse: Callable[[Any], Any]


def _onto(interval: Support) -> Link:
    return Link(
        interval, lambda f: interval.from_line(f, {}, pt), lambda x: interval.to_line(x, {})
    )


def _probit(f: Any) -> tuple[Any, Any]:
    return pt.erfc(-f / np.sqrt(2)) / 2, pt.exp(-(f**2) / 2) / np.sqrt(2 * np.pi)


_POSITIVE, _SHARE = Support(0.0), Support(0.0, 1.0)
LINKS = {
    "identity": _onto(Support()),
    "log": Link(_POSITIVE, lambda f: (pt.exp(f), pt.exp(f)), np.log),
    "logit": _onto(_SHARE),
    "probit": Link(_SHARE, _probit, special.ndtri),
    "softplus": Link(
        _POSITIVE, lambda f: (pt.softplus(f), pt.sigmoid(f)), lambda x: x + np.log(-np.expm1(-x))
    ),
    "atanh": Link(Support(-1.0, 1.0), lambda f: (pt.tanh(f), 1 - pt.tanh(f) ** 2), np.arctanh),
}


def checked_link(name: str, given: Any) -> str | tuple[float, float]:
    """Read a link's name, or the two bounds between which a parameter is to move."""
    if isinstance(given, str):
        require_choice(f"link of {name}", given, LINKS)
        return given
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if is_pair and all(isinstance(end, Real) for end in given) and -math.inf < given[0] < given[1]:
        return float(given[0]), float(given[1])
    raise SpecError(
        f"The link of {name} must be one of {', '.join(LINKS)}, or a lower and an upper bound, "
        f"like (2, 50); not {given!r}. Any other can go into a function that makes the "
        "distribution."
    )


def link_of(given: str | tuple[float, float]) -> Link:
    """Give the link that `checked_link` has read."""
    return LINKS[given] if isinstance(given, str) else _onto(Support(*given))
