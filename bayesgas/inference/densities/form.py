"""What defines a PyMC model apart from its data, and the names in it that are no parameter's."""

from dataclasses import dataclass

from bayesgas.distributions.parameter import Parameter
from bayesgas.dynamics.filter import Filter
from bayesgas.engine import Packing
from bayesgas.modelling.fixed import Fixed
from bayesgas.modelling.priors import JointPrior

RETURNS, WALLS = "returns", "bounds_of_fixed"
# Ends the name of a parameter's stand-in, if the user's model has another use for that name.
STAND_IN = "_in_use"


@dataclass(frozen=True)
class Form:
    """The key of compiled code. The moments are "frozen", "given" or "sampled"."""

    filter: Filter
    prior: JointPrior | None
    fixed: Fixed
    moments: str
    gaps: bool

    @property
    def free(self) -> tuple[list[Parameter], Packing]:
        """Give the table of the unknowns, and their layout."""
        return self.filter.free(self.moments == "sampled")

    @property
    def known(self) -> Packing:
        """Lay out the targets, and any moments that are given."""
        moments = self.filter.moments.shapes if self.moments == "given" else {}
        return Packing(self.filter.targets.shapes | moments)
