"""A pool of models as plain data."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.errors import DataError, SpecError, require_choice, require_flag
from bayesgas.io.storage.catalogue import read_specification
from bayesgas.modelling.specification import Specification, from_dict, with_overrides

POOL = "pool"
_RULES = ("equal", "stacked")


@dataclass(frozen=True)
class PoolSpecification:
    """Members whose predictive distributions are mixed. It is what a pool's `Model` holds.

    `weights` is a rule, or each member's share.
    """

    name: str
    members: dict[str, Specification]
    weights: str | dict[str, float]
    recalibrate: bool

    def on_book(self, k: int) -> list[str]:
        """Name the members for one series, if there are more: they model the portfolio's return."""
        return [name for name, each in self.members.items() if k > 1 and _is_univariate(each)]

    def has_density(self, k: int) -> bool:
        """Say whether the forecasts have a joint density of all series."""
        resamples = any(each.resample for each in self.members.values())
        return not (self.recalibrate or resamples or self.on_book(k))

    def check_size(self, k: int) -> None:
        """Refuse members that cannot be pooled for so many series."""
        if self.weights == "stacked" and not replace(self, recalibrate=False).has_density(k):
            raise SpecError(
                "Stacked weights compare the members' densities of all series. A member that "
                "resamples, or models the portfolio alone, has none: give the weights."
            )
        for name in self.on_book(k):
            if self.members[name].dynamics.regressors:
                raise SpecError(f"{name} models the portfolio's return, so it takes no regressors.")

    @property
    def options(self) -> dict[str, Any]:
        """Give the choices that define the pool."""
        members = {name: each.name for name, each in self.members.items()}
        return {"members": members, "weights": self.weights, "recalibrate": self.recalibrate}

    @property
    def options_text(self) -> str:
        """Write the options as keywords."""
        members = (
            f"{name}={each.name}({each.options_text})" for name, each in self.members.items()
        )
        return f"{', '.join(members)}, weights={self.weights!r}, recalibrate={self.recalibrate}"

    @property
    def priors(self) -> dict[str, Prior]:
        """Give the members' priors, each after its member's name."""
        own = ((name, each.priors) for name, each in self.members.items())
        return {f"{name}.{label}": prior for name, priors in own for label, prior in priors.items()}

    @property
    def assumption(self) -> str:
        """Say what forecasts assume beyond the models, if anything."""
        return " ".join(filter(None, (each.assumption for each in self.members.values())))

    def to_dict(self) -> dict[str, Any]:
        """Describe the pool in full."""
        members = {name: each.to_dict() for name, each in self.members.items()}
        return {"name": self.name, "family": POOL, **self.options, "members": members}


def _is_univariate(model: Specification) -> bool:
    try:
        model.dynamics.check_size(model.dynamics.traits.example_size)
    except DataError:
        with suppress(DataError):
            model.dynamics.check_size(1)
            return True
    return False


def pool_of(
    name: str, members: dict[str, Specification], weights: Any, recalibrate: Any
) -> PoolSpecification:
    """Check a pool's options, and scale given weights to sum to one."""
    require_flag("recalibrate", recalibrate)
    if not members:
        raise SpecError("A pool needs at least one member.")
    for label, each in members.items():
        if recalibrate and not each.dynamics.traits.closed_form:
            raise SpecError(
                f"Recalibrating needs each past day's VaR, which {label} must simulate."
            )
    if isinstance(weights, str):
        require_choice("rule for the weights", weights, _RULES)
        return PoolSpecification(name, members, weights, recalibrate)
    if isinstance(weights, Mapping | pd.Series):
        for label in dict(weights):
            require_choice("member in the weights", label, members)
        weights = [weights.get(label, 0.0) for label in members]
    try:
        shares = dict(zip(members, map(float, weights), strict=True))
    except (TypeError, ValueError):
        raise SpecError(f"weights needs one number for each of {', '.join(members)}.") from None
    if not (min(shares.values()) >= 0 and 0 < (total := sum(shares.values())) < math.inf):
        raise SpecError(f"A pool's weights must be zero or more, and not all zero, not {shares}.")
    return PoolSpecification(
        name, members, {n: share / total for n, share in shares.items()}, recalibrate
    )


def pool_from_dict(contents: Mapping[str, Any], overrides: Mapping[str, Any]) -> PoolSpecification:
    """Read a file's contents, or `to_dict`'s. Overrides not for the pool go to each member."""
    own = {"weights": "equal", "recalibrate": False, "members": {}}
    for key in contents:
        require_choice("option of a pool", key, [*own, "name", "family", "description"])
    own |= {key: value for key, value in {**contents, **overrides}.items() if key in own}
    shared, members = {k: v for k, v in overrides.items() if k not in own}, {}
    if not isinstance(tables := own["members"], Mapping):
        raise SpecError("A pool's members are tables, like: gas = { model = 't-gas-l' }")
    for label, table in tables.items():
        options = ({"model": table} if isinstance(table, str) else dict(table)) | shared
        if "model" in options:
            members[label] = with_overrides(read_specification(options.pop("model")), options)
        else:
            members[label] = from_dict({"name": label} | options)
    return pool_of(str(contents["name"]), members, own["weights"], own["recalibrate"])


def data_for(model: Specification, realized: Any, regressors: Any) -> tuple[Any, Any]:
    """Give a member the realized matrices and regressors, if it uses them."""
    uses_realized = isinstance(model.dynamics, ObservesRealized)
    return realized if uses_realized else None, regressors if model.dynamics.regressors else None


def check_data_is_used(pool: PoolSpecification, realized: Any, regressors: Any) -> None:
    """Refuse realized matrices or regressors that no member uses."""
    used = [data_for(each, realized, regressors) for each in pool.members.values()]
    for place, (name, given) in enumerate((("realized", realized), ("regressors", regressors))):
        if given is not None and all(own[place] is None for own in used):
            raise SpecError(f"No member of {pool.name} uses {name}.")
