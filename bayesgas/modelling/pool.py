"""A pool of models as plain data. A single model is a pool of one."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Self

import pandas as pd

from bayesgas.data.observations import Inputs
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.errors import DataError, SpecError, Unavailable, require_choice, require_flag
from bayesgas.io.storage.catalogue import read_specification
from bayesgas.modelling.specification import Specification, from_dict, with_overrides
from bayesgas.support.handles import unwrap

POOL = "pool"
_RULES = ("equal", "stacked")


@dataclass(frozen=True)
class PoolSpecification:
    """Members whose predictive distributions are mixed. It is what a `Model` holds.

    `weights` is a rule, or each member's share. With `is_single`, it is a plain model.
    """

    name: str
    members: dict[str, Specification]
    weights: str | dict[str, float]
    recalibrate: bool
    is_single: bool = False

    @classmethod
    def of(cls, model: Specification) -> Self:
        """Make the pool of one model."""
        return cls(model.name, {model.name: model}, "equal", recalibrate=False, is_single=True)

    def renamed(self, name: str) -> Self:
        """Give it another name."""
        if self.is_single:
            return self.of(replace(self.single, name=name))
        return replace(self, name=name)

    @property
    def single(self) -> Specification:
        """Give the one model, for what a pool cannot do."""
        if not self.is_single:
            raise Unavailable(
                f"{self.name} is a pool, and this is for a single model, such as a member."
            )
        return self.members[self.name]

    @property
    def described(self) -> "Specification | PoolSpecification":
        """Give what users see the options and priors of."""
        return self.single if self.is_single else self

    def of_portfolio(self, k: int) -> list[str]:
        """Name the members for one series, if there are more: they model the portfolio's return."""
        if k == 1 or self.is_single:
            return []
        return [name for name, model in self.members.items() if _is_univariate(model)]

    def has_density(self, k: int) -> bool:
        """Say whether the forecasts have a joint density of all series."""
        resamples = any(each.resample for each in self.members.values())
        return not (self.recalibrate or resamples or self.of_portfolio(k))

    def inputs_by_member(self, given: Inputs, k: int) -> dict[str, Inputs]:
        """Give each member of all k series the data that it uses. Refuse what none uses."""
        if self.is_single:
            return {self.name: given}
        of_portfolio = self.of_portfolio(k)
        if self.weights == "stacked" and not replace(self, recalibrate=False).has_density(k):
            raise SpecError(
                "Stacked weights compare the members' densities of all series. A member that "
                "resamples, or models the portfolio alone, has none: give the weights."
            )
        found = {}
        for name, model in self.members.items():
            dynamics = model.dynamics
            if name not in of_portfolio:
                realized = given.realized if isinstance(dynamics, ObservesRealized) else None
                regressors = given.regressors if dynamics.regressors else None
                found[name] = replace(given, realized=realized, regressors=regressors)
            elif dynamics.regressors:
                raise SpecError(f"{name} models the portfolio's return, so it takes no regressors.")
        for part in ("realized", "regressors"):
            is_unused = all(getattr(own, part) is None for own in found.values())
            if is_unused and getattr(given, part) is not None:
                raise SpecError(f"No member of {self.name} uses {part}.")
        return found

    @property
    def regressors(self) -> set[str]:
        """Name the regressors of all members."""
        return {name for model in self.members.values() for name in model.dynamics.regressors}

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

    @property
    def of_returns(self) -> bool:
        """Say whether the data may be any real number, and so have a VaR."""
        return all(each.dynamics.traits.of_returns for each in self.members.values())

    def to_dict(self, without_code: bool = False) -> dict[str, Any]:
        """Describe the pool in full."""
        members = {name: each.to_dict(without_code) for name, each in self.members.items()}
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
    require_one_measure(members.values())
    for label, each in members.items():
        if recalibrate and not each.dynamics.traits.of_returns:
            raise SpecError(f"Recalibrating scales returns, and {label} is not a model of those.")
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


def require_one_measure(models: Iterable[Specification]) -> None:
    """Refuse to set probabilities beside densities."""
    if len({each.dynamics.innovation.is_discrete for each in models}) > 1:
        raise SpecError(
            "Some of these models are discrete and some continuous. A probability and a density "
            "cannot be compared or mixed."
        )


def pool_from_dict(contents: Mapping[str, Any], overrides: Mapping[str, Any]) -> PoolSpecification:
    """Read a file's contents, or `to_dict`'s. Overrides not for the pool go to each member."""
    own = {"weights": "equal", "recalibrate": False, "members": {}}
    for key in contents:
        require_choice("option of a pool", key, [*own, "name", "family", "description"])
    own |= {key: value for key, value in {**contents, **overrides}.items() if key in own}
    shared = {k: v for k, v in overrides.items() if k not in own}
    members = {}
    if not isinstance(tables := own["members"], Mapping):
        raise SpecError("A pool's members are tables, like: gas = { model = 't-gas-l' }")
    for label, table in tables.items():
        options = ({"model": table} if isinstance(table, str) else dict(table)) | shared
        if "model" in options:
            members[label] = with_overrides(read_specification(options.pop("model")), options)
        else:
            members[label] = from_dict({"name": label} | options)
    return pool_of(str(contents["name"]), members, own["weights"], own["recalibrate"])


def named_model(name: str | PathLike[str], options: dict[str, Any]) -> PoolSpecification:
    """Read a named model or a model file, with some options replaced."""
    contents = read_specification(name)
    if contents.get("family") == POOL:
        return pool_from_dict(contents, options)
    return PoolSpecification.of(with_overrides(contents, options))


def model_in(given: object) -> PoolSpecification:
    """Give the record of the model that a user passed."""
    return unwrap(given, PoolSpecification, "A model is needed, such as model('t-gas-l')")
