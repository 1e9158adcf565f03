"""Finds a PyMC distribution by its name, and the arguments that it takes."""

import inspect
import itertools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesgas.errors import SpecError, unknown

# Ends of the support keep PyMC's defaults unless they are asked for.
_ENDS = {"lower", "upper"}
_OTHER_ENDS = {"Wald": {"alpha"}}
_OF_VECTORS = {"Categorical", "OrderedLogistic", "OrderedProbit"}
_MODULES = (pm.distributions.continuous, pm.distributions.discrete, pm.distributions.mixture)
NAMES = sorted(name for module in _MODULES for name in module.__all__)


def name_of(dist: Any) -> Any:
    """Give the name of one of PyMC's own distributions, and anything else as it is."""
    if isinstance(dist, str):
        return next((name for name in NAMES if name.lower() == dist.lower()), dist)
    own = (name for name in NAMES if dist in (getattr(pm, name), getattr(pm, name).dist))
    return dist if isinstance(dist, pt.TensorVariable) else next(own, dist)


def maker_of(dist: Any) -> Callable[..., Any]:
    """Give the function that makes a distribution from its arguments."""
    if isinstance(dist, str):
        if dist not in NAMES:
            raise SpecError(unknown("distribution", dist, NAMES))
        dist = getattr(pm, dist)
    maker: Callable[..., Any] = getattr(dist, "dist", dist)
    if not callable(maker):
        raise SpecError(
            "dist must be a PyMC distribution, like pm.Gamma, or a function that returns one, "
            "like: lambda scale, k: pm.Weibull.dist(alpha=k, beta=scale)."
        )
    return maker


def all_arguments(dist: Any, given: Collection[str], constants: Mapping[str, float]) -> list[str]:
    """Complete the names of the parameters that were given, in the order of the signature.

    A function needs those without a default. PyMC's own offer rival sets, such as ``sigma`` or
    ``tau``, of which this takes the first that leaves nothing at a default.
    """
    maker = maker_of(dist)
    signature = inspect.signature(maker).parameters.values()
    named = [p for p in signature if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    names = [each.name for each in named]
    for name in (*given, *constants):
        if name not in names:
            raise SpecError(unknown("parameter of the distribution", name, names))
    if not isinstance(dist, str):
        needed = {each.name for each in named if each.default is each.empty}
        return [name for name in names if name in {*given, *needed} - set(constants)]
    settled = {*given, *constants, *_ENDS, *_OTHER_ENDS.get(dist, ())}
    optional = [name for name in names if name not in settled]
    for count in range(len(optional), -1, -1):
        for more in itertools.combinations(optional, count):
            if dist not in _OF_VECTORS and _uses_all(maker, [*given, *constants, *more]):
                return [name for name in names if name in {*given, *more}]
    raise SpecError(
        f"PyMC's {dist} cannot be made from {', '.join([*given, *constants])} and single numbers "
        f"among {', '.join(names)}. Write a function that returns it, like: lambda mu, k: "
        "pm.Gamma.dist(alpha=k, beta=k / mu)."
    )


def _uses_all(maker: Callable[..., Any], names: list[str]) -> bool:
    inputs = {name: pt.dscalar(name) for name in names}
    try:
        variable = maker(**inputs)
    except Exception:  # PyMC refuses a set of arguments in many ways
        return False
    return set(inputs.values()) <= set(ancestors([variable]))
