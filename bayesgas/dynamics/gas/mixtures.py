"""What score-driven models share whose errors may be generalized hyperbolic."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

from bayesgas.distributions import ELLIPTICAL
from bayesgas.distributions.hyperbolic import HYPERBOLIC, FrozenMixture, Hyperbolic
from bayesgas.distributions.interfaces import ScoreFamily
from bayesgas.dynamics.abilities import HasCompleteData
from bayesgas.dynamics.core import Dynamics
from bayesgas.errors import SpecError, require_choice


class NormalMixtures(Dynamics, HasCompleteData):
    """Gives a family the options ``dist`` and ``form``."""

    dist: str
    form: str | None

    def check_distribution(self) -> None:
        """Refuse an unknown distribution, or a form that it does not have."""
        require_choice("dist", self.dist, ELLIPTICAL | HYPERBOLIC)
        if self.form is not None:
            require_choice("form", self.form, ("covariance", "scale"))
        if self.form == "scale" and self.dist not in HYPERBOLIC:
            raise SpecError(f'form="scale" is for the distributions {", ".join(HYPERBOLIC)}.')

    @cached_property
    def innovation(self) -> ScoreFamily:
        return ELLIPTICAL.get(self.dist) or Hyperbolic(self.dist, self.form != "scale")

    @property
    def takes_gaps(self) -> bool:
        return self.dist in ELLIPTICAL

    def given_weights(self: Any, kind: type[Dynamics], own_score: bool = True) -> Dynamics | None:
        """Give `complete_data`: the same options, in the family's subclass of `GivenWeights`."""
        if self.dist not in HYPERBOLIC:
            return None
        if self.form != "scale" or not own_score:
            raise SpecError(
                "EM is defined on the scale-matrix form with its own score. Make the model with "
                'form="scale", or use method="ml".'
            )
        return kind(**asdict(self))


class GivenWeights(NormalMixtures):
    """The objective of EM's first M-step: equations A17 to A19 of Zhang et al. (2011)."""

    @cached_property
    def innovation(self) -> ScoreFamily:
        return FrozenMixture()

    @property
    def regressors(self) -> tuple[str, ...]:
        return ("inverse_mixing", "mixing", "inverse_degrees")
