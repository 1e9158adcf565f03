"""A model as plain data: made from a model file's contents, and turned back into them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from bayesgas.distributions import Prior
from bayesgas.distributions.prior import as_prior
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.families import FAMILIES, make_dynamics
from bayesgas.errors import SpecError, unknown


@dataclass(frozen=True)
class Specification:
    """A family's dynamics with a prior for each parameter. It is what a `Model` holds."""

    name: str
    family: str
    dynamics: Dynamics
    priors: dict[str, Prior]

    @property
    def options(self) -> dict[str, Any]:
        """Give the choices that define the model."""
        dynamics: Any = self.dynamics
        chosen = {each.name: getattr(dynamics, each.name) for each in fields(dynamics) if each.repr}
        return {key: value for key, value in chosen.items() if value is not None and value != ()}

    @property
    def options_text(self) -> str:
        """Write the options as keywords."""
        return ", ".join(f"{key}={value!r}" for key, value in self.options.items())

    def to_dict(self) -> dict[str, Any]:
        """Describe the model in full, so that it does not depend on later defaults."""
        if self.family not in FAMILIES:
            raise SpecError(
                f"{self.name} has a step of your own, and files never hold code. So it has no "
                "saved fits or checkpoints. Keep fit.params for model.fix, or write fit.idata."
            )
        priors = {name: repr(prior) for name, prior in self.priors.items()}
        return {"name": self.name, "family": self.family, **self.options, "priors": priors}


def specify(name: str, family: str, dynamics: Dynamics, priors: object) -> Specification:
    """Check the priors that were given, and take the defaults for the rest."""
    table = {row.name: row for row in dynamics.parameters(dynamics.traits.example_size)}
    chosen = {parameter: row.prior for parameter, row in table.items()}
    for parameter, given in _as_mapping(priors).items():
        if parameter not in table:
            raise SpecError(unknown("parameter in the priors", parameter, table))
        chosen[parameter] = as_prior(given)
        table[parameter].check_prior(chosen[parameter])
    return Specification(name, family, dynamics, chosen)


def from_dict(contents: Mapping[str, Any]) -> Specification:
    """Read the contents of a model file, or what `Specification.to_dict` gave."""
    options = dict(contents)
    options.pop("description", None)
    name, priors = str(options.pop("name")), options.pop("priors", None)
    if (family := options.pop("family", None)) is None:
        raise SpecError(f'The model file of {name} needs a line like: family = "gas"')
    return specify(name, family, make_dynamics(family, options), priors)


def with_overrides(contents: dict[str, Any], options: dict[str, Any]) -> Specification:
    """Read a model file's contents with some options, or some priors, replaced."""
    as_written, own = from_dict(contents), _as_mapping(options.get("priors") or None)
    # Other options may change what a parameter means, so the file's default priors do not carry.
    defaults = from_dict(contents | {"priors": {}}).priors
    remaining = from_dict(contents | options | {"priors": {}}).priors
    kept = {n: p for n, p in as_written.priors.items() if n in remaining and p != defaults[n]}
    return from_dict(contents | options | {"priors": kept | own})


def _as_mapping(priors: object) -> dict[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise SpecError(f"priors must map parameter names to priors, not {priors!r}.")
    return dict(priors or {})
