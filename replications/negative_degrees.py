"""A variance-gamma GAS model that scales its score by the skewed t's rule, nu = -2 lam.

The library takes +2 lam. This rule is no information matrix, but gives Zhang et al.'s estimates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bayesgas as bg
from bayesgas.distributions.hyperbolic import Hyperbolic
from bayesgas.dynamics.gas.multivariate import ScoreDriven
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import specify
from bayesgas.support.types import Values


@dataclass(frozen=True)
class _Errors(Hyperbolic):
    def inverse_degrees(self, par: Values) -> Any:
        return -1 / (2 * par["lam"])


@dataclass(frozen=True)
class _Dynamics(ScoreDriven):
    @cached_property
    def innovation(self) -> Hyperbolic:
        return _Errors("vg")


def model() -> bg.Model:
    """Make the model, with a zero mean."""
    model = specify("vg-negative", "custom", _Dynamics("vg", "log", mean="zero"), None)
    return bg.Model(PoolSpecification.of(model))
