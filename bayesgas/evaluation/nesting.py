"""Whether one model is a special case, or a limit, of another."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from bayesgas.dynamics.core import Dynamics
from bayesgas.errors import SpecError, warn
from bayesgas.results.record import FitRecord

# For the options that choose among forms: each value, and those that generalise it by one step.
_WIDER_DISTRIBUTIONS = {
    "normal": ("t", "ged", "jsu", "vg", "nig"),
    "t": ("skew-t", "ghst"),
    "ghst": ("gh",),
    "vg": ("gh",),
    "nig": ("gh",),
}
_WIDER: dict[str, dict[str, Any]] = {
    "dist": _WIDER_DISTRIBUTIONS,
    "margin_dist": _WIDER_DISTRIBUTIONS,
    "volatility": {
        "constant": ("garch", "tarch", "egarch", "beta-t-egarch"),
        "riskmetrics": ("igarch",),
        "igarch": ("garch",),
        "garch": ("gjr", "figarch", "ngarch", "component-garch"),
        "gjr": ("aparch",),
        "tarch": ("aparch",),
    },
    "correlation": {"ccc": ("dcc", "cdcc"), "dcc": ("adcc",)},
    "pair": {"constant": ("acc", "gas")},
    "selection": {"sic": ("sic-nested",), "sic-nested": ("none",)},
}
# Families that generalise another's models: those with these options.
_WIDER_FAMILIES: dict[tuple[str, str], dict[str, object]] = {
    ("conditional-correlation", "sequential"): {"correlation": "ccc"},
    ("ewma", "bekk"): {"robust_nu": None},
    ("realized-ewma", "heavy"): {},
}
# These say how the same model is estimated or forecast. The mean is compared apart.
_BESIDE_THE_POINT = {"targeting", "pair_targeting", "long_run", "stationary", "forecast", "mean"}


def require_nested(restricted: FitRecord, general: FitRecord) -> None:
    """Refuse two fits if the second's model does not contain the first's, and say why not."""
    small, large = restricted.specification, general.specification
    families = small.family, large.family
    # On one series, several families come to the same model.
    if "custom" in families or (small.family != large.family and general.problem.filter.k == 1):
        warn(f"Whether {large.name} nests {small.name} is not known. If not, the test is void.")
    elif reason := next(_obstacles(restricted, general), None):
        raise SpecError(
            f"{small.name} is not nested in {large.name}: {reason}. Rank them with compare."
        )


def _obstacles(restricted: FitRecord, general: FitRecord) -> Iterator[str]:
    small, large = restricted.problem.filter.dynamics, general.problem.filter.dynamics
    families = restricted.specification.family, general.specification.family
    if families[0] != families[1]:
        needed = _WIDER_FAMILIES.get(families)
        if needed is None or any(getattr(small, name) != value for name, value in needed.items()):
            yield "they are of different families"
    ours, theirs = small.location, large.location
    if ours.ar > theirs.ar or ours.ma > theirs.ma or ours.has_constant > theirs.has_constant:
        yield f"mean={large.mean!r} does not include {small.mean!r}"
    own, other = _options(small), _options(large)
    for name in (name for name in own if name in other):
        if own[name] != other[name] and not _widens(small, large, name, general.problem.filter.k):
            yield f"{name}={other[name]!r} does not include {own[name]!r}"
    held, also_held = (fit.specification.fixed_for(fit.problem) for fit in (restricted, general))
    if free := set(also_held.entries) - set(held.entries):
        yield f"only the second fixes {min(free)[0]} at {min(free)[2]:g}"


def _options(dynamics: Any) -> dict[str, Any]:
    names = [each.name for each in fields(dynamics) if each.name not in _BESIDE_THE_POINT]
    return {name: getattr(dynamics, name) for name in names}


def _widens(small: Any, large: Dynamics, option: str, k: int) -> bool:
    """Say whether the larger model's value of one option includes the smaller one's."""
    ours, theirs = getattr(small, option), getattr(large, option)
    is_normal = getattr(small, "dist", None) == "normal"
    if option == "volatility" and is_normal and theirs == "beta-t-garch":
        theirs = "garch"  # its limit, as the errors become normal
    if option == "pair" and ours == "constant":
        return True  # also within a choice of models by pair
    if option in _WIDER:
        return theirs in _generalisations(_WIDER[option], ours)
    if option in ("regression", "varying"):  # by parameter; one that is not varying has its level
        usual = () if option == "regression" else ("level",)
        ours, theirs = ours or {}, theirs or {}
        return all({*ours.get(n, usual)} <= {*theirs.get(n, usual)} for n in small.moving)
    if option == "moving" and isinstance(ours, dict):
        return isinstance(theirs, dict) and ours.items() <= theirs.items()
    if option.endswith("_regressors") or option == "moving":
        return set(ours) <= set(theirs)
    if option == "in_mean":
        return ours is None
    if (option == "score" and is_normal) or {ours, theirs} == {"covariance", "scale"}:
        return is_normal or small.dist == "t"  # which are the same either way
    if getattr(small, "volatility", None) != getattr(large, "volatility", None) and None in (
        ours,
        theirs,
    ):
        return True  # one of the two recursions has no such option
    try:
        return _size(replace(small, **{option: theirs}), k) > _size(small, k)
    except SpecError:  # only the larger model can have that value
        return True


def _generalisations(steps: dict[str, Any], value: str) -> set[str]:
    return {value}.union(*(_generalisations(steps, each) for each in steps.get(value, ())))


def _size(dynamics: Dynamics, k: int) -> int:
    sizes = {dim: len(labels) for dim, labels in dynamics.coordinates([""] * k).items()}
    return sum(math.prod(sizes[dim] for dim in row.dims) for row in dynamics.parameters(k))
