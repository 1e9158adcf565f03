"""A model as plain data: made from a model file's contents, and turned back into them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from bayesgas.distributions import Prior
from bayesgas.distributions.prior import as_prior
from bayesgas.dynamics.core import Dynamics
from bayesgas.dynamics.families import FAMILIES, make_dynamics, option_name
from bayesgas.dynamics.moments import moment_table
from bayesgas.errors import SpecError, require_flag, unknown
from bayesgas.modelling.fixed import Fixed, checked_fixed, fixed_entries
from bayesgas.modelling.priors import JointPrior, can_be_pooled, joint_prior, split_label
from bayesgas.modelling.problem import Problem

# The options that every family takes.
FLAGS = ("hierarchical", "resample")
OWN_CODE = "your own code"


@dataclass(frozen=True)
class Specification:
    """A family's dynamics with a prior for each parameter."""

    name: str
    family: str
    dynamics: Dynamics
    priors: dict[str, Prior]
    hierarchical: bool = False
    # Whether forecasts resample the residuals, in place of the model's own distribution.
    resample: bool = False
    # Values by name or by label, which are not estimated.
    fixed: dict[str, Any] = field(default_factory=dict)

    def prior_for(self, series: Sequence[str]) -> JointPrior:
        """Settle the priors for a data set's series."""
        return joint_prior(self.priors, series, self.hierarchical)

    def fixed_for(self, problem: Problem) -> Fixed:
        """Settle the fixed values for a data set's series."""
        if not self.fixed:
            return Fixed()
        return fixed_entries(self.fixed, problem.filter.table, problem.coordinates)

    @property
    def options(self) -> dict[str, Any]:
        """Give the choices that define the model."""
        dynamics: Any = self.dynamics
        shown = (each for each in fields(dynamics) if each.repr)
        chosen = {option_name(each): getattr(dynamics, each.name) for each in shown}
        chosen |= {flag: getattr(self, flag) or None for flag in FLAGS}
        chosen["fixed"] = dict(self.fixed) or None
        return {key: value for key, value in chosen.items() if value is not None and value != ()}

    @property
    def options_text(self) -> str:
        """Write the options as keywords."""
        return ", ".join(f"{key}={value!r}" for key, value in self._plain_options.items())

    @property
    def _plain_options(self) -> dict[str, Any]:
        return {key: OWN_CODE if callable(own) else own for key, own in self.options.items()}

    @property
    def has_code(self) -> bool:
        """Say whether it holds functions of the user's own."""
        return self.family not in FAMILIES or any(map(callable, self.options.values()))

    def to_dict(self, without_code: bool = False) -> dict[str, Any]:
        """Describe the model in full, so that it does not depend on later defaults."""
        if self.has_code and not without_code:
            raise SpecError(
                f"{self.name} has code of your own, and files never hold code. A checkpoint could "
                "not tell whether that has changed, so run this without one."
            )
        priors = {name: repr(prior) for name, prior in self.priors.items()}
        return {"name": self.name, "family": self.family, **self._plain_options, "priors": priors}

    def require_gaps_allowed(self) -> None:
        """Refuse to keep missing returns, if the model cannot."""
        if not self.dynamics.takes_gaps:
            raise SpecError(
                f'{self.name} cannot keep gaps. Use missing="drop", or a model that can: those of '
                "one series, the moving averages, and the normal and t forms of GAS and DCC."
            )

    @property
    def assumption(self) -> str:
        """Say what forecasts assume beyond the model, if anything."""
        return self.dynamics.traits.assumption


def specify(
    name: str,
    family: str,
    dynamics: Dynamics,
    priors: object,
    hierarchical: Any = False,
    resample: Any = False,
    fixed: object = None,
) -> Specification:
    """Check the priors that were given, and take the defaults for the rest."""
    require_flag("hierarchical", hierarchical)
    require_flag("resample", resample)
    if resample:
        require_resamplable(name, dynamics)
    size = dynamics.traits.example_size
    table = {row.name: row for row in dynamics.parameters(size)}
    if hierarchical and not any(map(can_be_pooled, table.values())):
        raise SpecError(f"{name} has no coefficients by series for hierarchical=True to pool.")
    held = checked_fixed(fixed, list(table.values()))
    for parameter, entry in map(split_label, held):
        if hierarchical and entry is not None and can_be_pooled(table[parameter]):
            raise SpecError(f"hierarchical=True pools {parameter}, so fix all of it or none.")
    chosen = {parameter: row.prior for parameter, row in table.items()}
    table |= {row.name: row for row in moment_table(dynamics.targeted, size)}
    for label, given in _as_mapping(priors).items():
        parameter, series = split_label(label)
        if parameter not in table:
            raise SpecError(unknown("parameter in the priors", parameter, table))
        row = table[parameter]
        if series is not None and row.dims[: -1 if row.is_lagged else None] != ("series",):
            raise SpecError(f"{parameter} does not have one value for each series, as in {label}.")
        chosen[label] = as_prior(given)
        row.check_prior(chosen[label])
        if hierarchical and can_be_pooled(row) and row.is_improper(chosen[label]):
            raise SpecError(f"hierarchical=True pools {parameter}, which needs a proper prior.")
    return Specification(name, family, dynamics, chosen, hierarchical, resample, held)


def require_resamplable(name: str, dynamics: Dynamics) -> None:
    """Refuse to resample residuals whose distribution differs from day to day."""
    if dynamics.innovation.follows_state:
        raise SpecError(
            f"The shape of {name}'s distribution moves, so past residuals cannot be resampled."
        )


def from_dict(contents: Mapping[str, Any]) -> Specification:
    """Read the contents of a model file, or what `Specification.to_dict` gave."""
    options = dict(contents)
    options.pop("description", None)
    name, priors = str(options.pop("name")), options.pop("priors", None)
    if (family := options.pop("family", None)) is None:
        raise SpecError(f'The model file of {name} needs a line like: family = "gas"')
    shared = shared_options(options)
    return specify(name, family, make_dynamics(family, options), priors, **shared)


def shared_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take the options that every family has out of the rest."""
    return {name: options.pop(name) for name in (*FLAGS, "fixed") if name in options}


def with_overrides(contents: dict[str, Any], options: dict[str, Any]) -> Specification:
    """Read a model file's contents with some options, or some priors, replaced."""
    as_written, own = from_dict(contents), _as_mapping(options.get("priors") or None)
    # Other options may change what a parameter means, so the file's default priors do not carry.
    defaults = from_dict(contents | {"priors": {}}).priors
    remaining = from_dict(contents | options | {"priors": {}}).priors
    kept = {
        label: prior
        for label, prior in as_written.priors.items()
        if label not in defaults or (label in remaining and prior != defaults[label])
    }
    return from_dict(contents | options | {"priors": kept | own})


def _as_mapping(priors: object) -> dict[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise SpecError(f"priors must map parameter names to priors, not {priors!r}.")
    found: dict[str, Any] = {}
    for name, given in (priors or {}).items():
        if (
            isinstance(given, Mapping)
            and given
            and "dist" not in given
            and not any(isinstance(each, Real) for each in given.values())
        ):
            found |= {f"{name}[{series}]": prior for series, prior in given.items()}
        else:
            found[name] = given
    return found
