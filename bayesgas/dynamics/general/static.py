"""Default priors and starts of the parameters that do not move."""

from dataclasses import replace
from typing import Any

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.general.family import Family
from bayesgas.support.types import Values

WIDE_NORMAL = Prior("Normal", mu=0, sigma=2, relative=True)
_LIKE_FIRST_FIT = Prior("LogNormal", mu=0, sigma=1.5, relative=True)
# Where ML stops a shape whose likelihood rises for ever, as a t's does towards the normal.
_LARGEST_SHAPE = 1e5


def static_parameter(family: Family, name: str, prior: Prior | None) -> Parameter:
    """Describe one. Its default prior is wide, around the fit in which nothing moves."""
    place = family.names.index(name)
    lower, upper = map(float, family.ranges[name].ends({}))

    def first(targets: Values) -> Any:
        return targets["first_fit"][place]

    def spread(targets: Values) -> Any:
        # A shape's information may vanish, as a skew normal's does at zero.
        return (
            1.0
            if family.symmetry.scale and family.symmetry.is_shape(name)
            else 1 / targets["score_size"][place]
        )

    row = Parameter(name, WIDE_NORMAL, (first,), (), lower, upper, strict=True)
    if row.is_unbounded:
        row = replace(row, unit=spread, origin=first, in_mean=bool(family.symmetry.shifts[name]))
    elif row.is_positive:
        row = replace(row, prior=_LIKE_FIRST_FIT, unit=first)
    elif all(family.ranges[name].has_ends):
        row = replace(row, prior=Prior("Uniform", lower=lower, upper=upper))
    else:
        end = lower if family.ranges[name].has_ends[0] else upper
        row = replace(row, prior=Prior("Cauchy", alpha=end, beta=10))
    is_shape = name in family.formula.in_gamma and family.symmetry.is_shape(name)
    if is_shape and family.ranges[name].has_ends == (True, False):
        row = replace(row, ceiling=_LARGEST_SHAPE)
    return replace(row, prior=prior or row.prior)
