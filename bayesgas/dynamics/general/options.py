"""Reads the options of a score-driven model into plain values that can be hashed and saved."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from bayesgas.distributions.prior import as_prior
from bayesgas.dynamics.parts.mean import regressor_names
from bayesgas.errors import SpecError, require_choice

DEFAULT = "default"


class ByName(dict[str, Any]):
    """An option's values by parameter. It is never changed, and its order counts."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        is_reordered = isinstance(other, ByName) and list(self) != list(other)
        return not is_reordered and dict(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other


def as_mapping(option: str, given: Any, example: str) -> Mapping[str, Any]:
    """Refuse an option that is no dict."""
    if not isinstance(given, Mapping | None):
        raise SpecError(f"{option} must be a dict by parameter, like {example}; not {given!r}.")
    return given or {}


def checked_static(given: Any, moving: Collection[str]) -> ByName | None:
    """Give each static parameter's prior as text, or its known value."""
    if isinstance(given, list | tuple):
        given = dict.fromkeys(given)
    found = ByName()
    for name, own in as_mapping("static", given, '{"nu": "Gamma(alpha=2, beta=0.1)"}').items():
        if name in moving:
            raise SpecError(f"{name} is both moving and static.")
        if own is None or own is ... or (isinstance(own, str) and own == DEFAULT):
            found[name] = DEFAULT
        elif isinstance(own, Real) and not math.isnan(own):
            found[name] = float(own)
        else:
            found[name] = repr(as_prior(own))
    return found or None


def checked_columns(option: str, given: Any, moving: Collection[str]) -> ByName | None:
    """Give the regressors' names, by moving parameter."""
    found = ByName()
    for name, columns in as_mapping(option, given, '{"mu": ["promo"]}').items():
        require_choice(f"moving parameter in {option}", name, moving)
        found[name] = regressor_names(option, columns)
    return found or None


def checked_subset(option: str, given: Any, moving: Collection[str]) -> tuple[str, ...]:
    """Read an option that names moving parameters; True names all."""
    if isinstance(given, bool | None):
        return tuple(moving) if given else ()
    names = given if isinstance(given, list | tuple) else [given]
    for name in names:
        require_choice(f"moving parameter in {option}", name, moving)
    return tuple(name for name in moving if name in names)
