"""Holds a maximum against simpler models: constant variances, and the limit of a distribution."""

from dataclasses import replace

import numpy as np

from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.surface import restricted
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.climbing import search

# A shape parameter stops short of its normal limit, which costs a little on each value.
_ALLOWANCE, _ALLOWANCE_PER_VALUE = 0.5, 0.002
# Half the 5% critical value of a likelihood ratio test of one parameter on its bound.
_CRITICAL_DROP = 1.353
_MANY_ZEROS = 0.1


def against_constant(density: Density, maximum: Estimate) -> Estimate:
    """Fail an estimate that independent normal series with constant variances beat."""
    filter_, dynamics = density.filter, density.filter.dynamics
    # A realized model's variances are tied to the realized ones.
    if isinstance(dynamics, ObservesRealized) or dynamics.traits.any_density:
        return maximum
    variances = filter_.targets.unpack(density.targets)["variance"]
    days = np.isfinite(density.rows[:, : filter_.k]).sum(axis=0)
    gap = -days @ (np.log(2 * np.pi * variances) + 1) / 2 - maximum.loglik
    if gap <= _ALLOWANCE + _ALLOWANCE_PER_VALUE * days.sum():
        return maximum
    found = f"The log-likelihood is {gap:.1f} below that of constant variances"
    if dynamics.traits.fixed_decay:
        return replace(maximum, notes=(*maximum.notes, f"{found}, which suit this data better."))
    failure = f"{found}, so this is no useful maximum. Look for outliers, or try a simpler model."
    return replace(maximum, failures=(*maximum.failures, failure))


def against_zeros(density: Density, maximum: Estimate) -> Estimate:
    """Fail a fat-tailed density that has collapsed onto returns of exactly zero."""
    name, collapsed = density.filter.dynamics.innovation.collapse
    shape = density.filter.parameters.unpack(maximum.point).get(name)
    if shape is None or shape.min() > collapsed:
        return maximum
    shares = (density.rows[:, : density.filter.k] == 0).mean(axis=0)
    if shares.max() < _MANY_ZEROS:
        return maximum
    failure = (
        f"In column {shares.argmax() + 1}, {shares.max():.0%} of the returns are exactly zero, and "
        "the density has collapsed onto them. Use longer periods, or filtered-historical."
    )
    return replace(maximum, failures=(*maximum.failures, failure))


def advise_simpler(likelihood: Density, maximum: Estimate) -> tuple[str, ...]:
    """Say so if a likelihood ratio test does not reject the distribution's simpler limit."""
    if (limit := likelihood.filter.dynamics.innovation.simpler_limit) is None:
        return ()
    name, value, advice = limit
    if not (own := likelihood.marks(lambda row: row.name == name)).any():  # it is fixed
        return ()
    packing, held = likelihood.filter.parameters, replace(likelihood, held=frozenset([name]))
    at_limit = packing.pack(packing.unpack(maximum.point) | {name: value})
    starts = held.starts(near=at_limit)
    given = replace(held, start=at_limit).given_start(starts[0])
    assert given is not None
    surface = restricted(held.heights, starts[0], ~own)
    (peak,) = search(surface, np.array([starts[0], given])[None, :, ~own])
    if peak is None:  # the limit gives the data no likelihood at all
        return ()
    return (advice,) if maximum.loglik - peak.loglik < _CRITICAL_DROP else ()
