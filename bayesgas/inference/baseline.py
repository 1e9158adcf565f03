"""Holds a maximum against the likelihood of constant variances, which any search should beat."""

from dataclasses import replace

import numpy as np

from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate

# A shape parameter stops short of its normal limit, which costs a little on each value.
_ALLOWANCE, _ALLOWANCE_PER_VALUE = 0.5, 0.002


def against_constant(density: Density, maximum: Estimate) -> Estimate:
    """Fail an estimate that independent normal series with constant variances beat."""
    filter_, dynamics = density.filter, density.filter.dynamics
    if dynamics.uses_realized:  # its variances are tied to the realized ones
        return maximum
    variances = filter_.targets.unpack(density.targets)["variance"]
    days = len(density.rows)
    gap = -days / 2 * (np.log(2 * np.pi * variances) + 1).sum() - maximum.loglik
    if gap <= _ALLOWANCE + _ALLOWANCE_PER_VALUE * days * filter_.k:
        return maximum
    found = f"The log-likelihood is {gap:.1f} below that of constant variances"
    if dynamics.has_fixed_decay:
        return replace(maximum, notes=(*maximum.notes, f"{found}, which suit this data better."))
    problem = f"{found}, so this is no useful maximum. Look for outliers, or try a simpler model."
    return replace(maximum, problems=(*maximum.problems, problem))
