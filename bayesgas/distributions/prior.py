"""Priors as plain data, so that they print, save and come from TOML files."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from bayesgas.errors import SpecError, require_flag, unknown

if TYPE_CHECKING:
    from bayesgas.distributions.any_prior import Tabulated


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]
    lower: float = -math.inf
    upper: float = math.inf


# These need no PyMC until a density is built. Any other distribution is tabulated.
_FAMILIES = {
    "Normal": _Family(("mu", "sigma")),
    "StudentT": _Family(("nu", "mu", "sigma")),
    "Cauchy": _Family(("alpha", "beta")),
    "Laplace": _Family(("mu", "b")),
    "Uniform": _Family(("lower", "upper")),
    "HalfNormal": _Family(("sigma",), 0),
    "HalfCauchy": _Family(("beta",), 0),
    "Exponential": _Family(("lam",), 0),
    "Gamma": _Family(("alpha", "beta"), 0),
    "InverseGamma": _Family(("alpha", "beta"), 0),
    "LogNormal": _Family(("mu", "sigma"), 0),
    "Beta": _Family(("alpha", "beta"), 0, 1),
    "Flat": _Family(()),
    "HalfFlat": _Family((), 0),
}
_BOUNDS = ("lower", "upper")
# Stands for the arguments of a prior that has code, or a form that a line of text cannot hold.
_CHECKSUM = "checksum"


class Prior:
    """A prior for one parameter, shared by all its entries.

    The prior is truncated to the values that the model allows.

    Parameters
    ----------
    dist : str
        The name of a continuous PyMC distribution, such as Gamma, LogitNormal or Flat.
    relative : bool
        If true, this is the prior of the parameter divided by its series' sample standard
        deviation (for a mean), variance (for a variance) or the like, whatever the data's units.
    **arguments : float
        The distribution's arguments under PyMC's names; `lower` and `upper` truncate it.

    Examples
    --------
    >>> import bayesgas as bg
    >>> prior = bg.Prior("Gamma", alpha=2, beta=0.1, upper=50)
    >>> bg.model("t-gas-l", priors={"nu": prior}).priors["nu"]
    Gamma(alpha=2, beta=0.1, upper=50)
    """

    def __init__(self, dist: str, *, relative: bool = False, **arguments: float) -> None:
        require_flag("relative", relative)
        for name, value in arguments.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise SpecError(f"{name} of the {dist} prior must be a number, not {value!r}.")
        if relative and dist == "Beta":
            raise SpecError("A Beta prior cannot be relative to the data's scale.")
        self.dist = dist
        self.relative = relative
        self.arguments = {name: float(value) for name, value in arguments.items()}
        self._tabulated: Tabulated | None = None
        lower, upper = -math.inf, math.inf
        if isinstance(dist, str) and (family := _FAMILIES.get(dist)):
            self.arguments = _checked_arguments(dist, self.arguments)
            lower, upper = family.lower, family.upper
        elif _CHECKSUM not in arguments:
            from bayesgas.distributions import any_prior  # PyMC is slow to load

            variable = any_prior.named_distribution(str(dist), self.arguments, list(_FAMILIES))
            self._tabulated = any_prior.Tabulated(variable)
            lower, upper = self._tabulated.support
        self._lower = max(lower, self.arguments.get("lower", -math.inf))
        self._upper = min(upper, self.arguments.get("upper", math.inf))
        if self._lower >= self._upper:
            raise SpecError(f"The prior {self} allows no value.")

    def __repr__(self) -> str:
        parts = [f"{name}={value!r}".removesuffix(".0") for name, value in self.arguments.items()]
        if self.relative:
            parts.append("relative=True")
        return f"{self.dist}({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


def as_prior(given: Any) -> Prior:
    """Read a prior from its printed form, a table, or a PyMC `.dist()`."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, Mapping) and "dist" in given:
        return Prior(**given)
    if isinstance(given, Variable):
        return _from_pymc(given)
    try:
        call = ast.parse(given.strip(), mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            raise ValueError(given)
        arguments = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
    except (AttributeError, SyntaxError, ValueError):
        raise SpecError(
            f'Cannot read the prior {given!r}. Write it like "Gamma(alpha=2, beta=0.1)".'
        ) from None
    return Prior(call.func.id, **arguments)


def _checked_arguments(dist: str, arguments: dict[str, float]) -> dict[str, float]:
    needed = _FAMILIES[dist].arguments
    allowed = list(dict.fromkeys(needed + _BOUNDS))
    for name, value in arguments.items():
        if name not in allowed:
            raise SpecError(unknown(f"argument of the {dist} prior", name, allowed))
        is_location = name in ("mu", *_BOUNDS) or (dist, name) == ("Cauchy", "alpha")
        if value <= 0 and not is_location:
            raise SpecError(f"{name} of the {dist} prior must be positive, not {value:g}.")
    if missing := [name for name in needed if name not in arguments]:
        raise SpecError(f"The {dist} prior needs {' and '.join(missing)}.")
    return {name: arguments[name] for name in allowed if name in arguments}


def _from_pymc(variable: Any) -> Prior:
    from bayesgas.distributions import any_prior  # PyMC is slow to load

    if variable.owner is None:
        raise SpecError(f"Cannot read the prior {variable!r}: it is no distribution.")
    if (call := any_prior.name_and_arguments(variable)) is not None:
        return Prior(call[0], **call[1])  # type: ignore[arg-type]
    tabulated = any_prior.Tabulated(variable)
    ends = {n: end for n, end in zip(_BOUNDS, tabulated.support, strict=True) if math.isfinite(end)}
    prior = as_prior({"dist": "Own", _CHECKSUM: tabulated.checksum} | ends)
    prior._tabulated = tabulated
    return prior


def is_flat(prior: Prior) -> bool:
    """Say whether a prior's density is one, and so integrates to no known mass."""
    return prior.dist in ("Flat", "HalfFlat")


def has_location(prior: Prior) -> bool:
    """Say whether a prior allows every real number, and so has a location and a scale."""
    return math.isinf(prior._lower) and math.isinf(prior._upper)


def has_scale_last(prior: Prior) -> bool:
    """Say whether a prior is relative, on all positive numbers, and scaled by its last input."""
    own_lower = _FAMILIES[prior.dist].lower if prior.dist in _FAMILIES else 0
    whole = (prior._lower, prior._upper) == (0, math.inf) and own_lower == 0
    return prior.relative and whole and prior.dist != "LogNormal"


def prior_range(prior: Prior) -> tuple[float, float]:
    """Give the lowest and the highest value that a prior allows."""
    return prior._lower, prior._upper


def overlaps(prior: Prior, lower: float, upper: float) -> bool:
    """Say whether a prior allows some values between two bounds."""
    return max(lower, prior._lower) < min(upper, prior._upper)


def prior_variable(
    name: str, prior: Prior, bounds: tuple[Any, Any], unit: Any, origin: Any, **kwargs: Any
) -> Any:
    """Add a variable to the PyMC model in context, its prior truncated to the bounds.

    The bounds are floats or tensors. A relative prior is of (value - origin) / unit.
    """
    import pymc as pm  # slow to load, and a saved fit forecasts without it

    from bayesgas.distributions.any_prior import bounded_variable

    own: list[Any] = [prior._lower, prior._upper]
    if prior.relative:
        own = [end * unit if end and math.isfinite(end) else end for end in own]
    lower = _tighter(bounds[0], own[0], max, pt.maximum)
    upper = _tighter(bounds[1], own[1], min, pt.minimum)
    shift = 0.0
    if has_location(prior):  # PyMC fails on a transform whose unit is nowhere in the graph
        shift = origin if prior.relative else 0 * unit
    is_in_box = all(isinstance(end, Real) and math.isfinite(end) for end in (lower, upper))
    if is_flat(prior) and is_in_box:
        return pm.Uniform(name, lower, upper, **kwargs)
    if is_flat(prior) or prior.dist not in _FAMILIES:
        if prior._tabulated is None and not is_flat(prior):
            raise SpecError(
                f"The prior of {name} had code of its own, which files never hold. The fit still "
                "forecasts. For anything that needs the prior, make the model again."
            )
        scale = unit if prior.relative else 1.0
        return bounded_variable(name, prior._tabulated, (lower, upper), shift, scale, **kwargs)
    family = _FAMILIES[prior.dist]
    arguments: dict[str, Any] = {key: prior.arguments[key] for key in family.arguments}
    if prior.relative:
        arguments = {key: _rescale(prior.dist, key, v, unit) for key, v in arguments.items()}
    if has_location(prior):
        arguments[family.arguments[-2]] += shift
    if prior.dist == "Uniform":
        return pm.Uniform(name, lower, upper, **kwargs)
    distribution = getattr(pm, prior.dist)
    if _is(lower, family.lower) and _is(upper, family.upper):
        return distribution(name, **arguments, **kwargs)
    lower, upper = (None if _is(abs(end), math.inf) else end for end in (lower, upper))
    return pm.Truncated(name, distribution.dist(**arguments), lower, upper, **kwargs)


def _is(bound: Any, number: float) -> bool:
    return isinstance(bound, Real) and bound == number


def _tighter(first: Any, second: Any, of_numbers: Any, of_tensors: Any) -> Any:
    if isinstance(first, Real) and isinstance(second, Real):
        return float(of_numbers(first, second))
    for one, other in ((first, second), (second, first)):
        if _is(abs(one), math.inf):
            return other
    return of_tensors(first, second)


def _rescale(dist: str, argument: str, value: float, unit: Any) -> Any:
    if dist == "LogNormal":
        return value + pt.log(unit) if argument == "mu" else value
    if (dist, argument) in (("Gamma", "beta"), ("Exponential", "lam")):
        return value / unit
    is_shape = argument == "nu" or (argument == "alpha" and dist != "Cauchy")
    return value if is_shape else value * unit
