"""Targeted moments as quantities that vary from draw to draw.

*Moments* are the long-run variances and correlations, as far as a model targets them. A *whole*
draw is the packed parameters followed by the packed moments. Samplers take the correlations as
partial correlations, any values of which give a valid matrix.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.core import Dynamics, Targeted
from bayesgas.dynamics.parts import links
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.support.types import Array, Tensors, Values

VARIANCE, CORRELATION, PARTIAL = "long_run_var", "long_run_corr", "long_run_pcorr"


def _sample_variance(par: Values) -> Any:
    """Give it from the covariance if there is one, which for some models is of realized ones."""
    return par["covariance"].diagonal() if "covariance" in par else par["variance"]


LONG_RUN_VARIANCE = Parameter(
    VARIANCE,
    Prior("LogNormal", mu=0, sigma=1, relative=True),
    (_sample_variance,),
    BY_SERIES,
    lower=0,
    strict=True,
    unit=_sample_variance,
)


def moment_dims(targeted: Targeted, k: int) -> dict[str, tuple[str, ...]]:
    """Name the moments and their axes."""
    found: dict[str, tuple[str, ...]] = {VARIANCE: BY_SERIES} if targeted.variances else {}
    if targeted.correlations and k > 1:
        found[CORRELATION] = () if targeted.one_correlation else ("pair",)
    return found


def moment_table(targeted: Targeted, k: int) -> list[Parameter]:
    """Describe the moments as a sampler's parameters."""
    table = [LONG_RUN_VARIANCE] if targeted.variances else []
    if targeted.one_correlation:
        starts = (lambda targets: targets["correlation"],)
        common = replace(links.LONG_RUN_PARTIAL, name=CORRELATION, starts=starts, dims=())
        return [*table, replace(common, lower=-1 / (k - 1))]
    return [*table, links.LONG_RUN_PARTIAL] if targeted.correlations and k > 1 else table


def replaced_targets(targeted: Targeted, par: Values, k: int) -> Tensors:
    """Give the targets that the moments in `par` replace."""
    found = {"variance": par[VARIANCE]} if targeted.variances else {}
    if targeted.one_correlation:
        return found | {"correlation": par[CORRELATION]}
    if not targeted.correlations:
        return found
    if k == 1:
        matrix = np.eye(1)
    elif CORRELATION in par:
        lower = pt.zeros((k, k))[np.tril_indices(k, -1)].set(par[CORRELATION])
        matrix = lower + lower.T + np.eye(k)
    else:
        matrix = links.from_partial_correlations(par[PARTIAL], k)
    spread = pt.sqrt(found.get("variance", par["variance"]))
    return found | {"covariance": matrix * pt.outer(spread, spread)}


def sample_moments(dynamics: Dynamics, par: Values, k: int) -> Tensors:
    """Give the moments that the sample implies."""
    targeted = dynamics.targeted
    if targeted.one_correlation:
        return {VARIANCE: par["variance"], CORRELATION: par["correlation"]}
    if not targeted.correlations:
        return {VARIANCE: par["variance"]}
    matrix = dynamics.targeted_covariance(par, k)
    found = {VARIANCE: pt.diagonal(matrix)} if targeted.variances else {}
    if k > 1:
        found[CORRELATION] = links.correlation_of(matrix, pt)[np.tril_indices(k, -1)]
    return found


def correlation_matrices(pairs: Array, k: int) -> Array:
    """Unfold correlations, along the last axis, into matrices."""
    rows, columns = np.tril_indices(k, -1)
    matrices = np.ones((*pairs.shape[:-1], k, k))
    matrices[..., rows, columns] = matrices[..., columns, rows] = pairs
    return matrices


def to_whole(values: Array, targeted: Targeted, k: int) -> Array:
    """Turn a sampler's values, which may end in partial correlations, into whole draws."""
    if not _has_partials(targeted, k):
        return values
    below = np.tril_indices(k, -1)
    partials = np.tril(correlation_matrices(values[..., -len(below[0]) :], k))
    left = np.cumprod(np.sqrt(1 - partials**2), axis=-1)
    partials[..., 1:] *= left[..., :-1]
    pairs = (partials @ partials.swapaxes(-1, -2))[..., *below]
    return np.concatenate([values[..., : -len(below[0])], pairs], axis=-1)


def from_whole(whole: Array, targeted: Targeted, k: int) -> Array:
    """Undo `to_whole`."""
    if not _has_partials(targeted, k):
        return whole
    count = k * (k - 1) // 2
    partials = links.partial_correlations(correlation_matrices(whole[..., -count:], k))
    return np.concatenate([whole[..., :-count], partials], axis=-1)


def _has_partials(targeted: Targeted, k: int) -> bool:
    return targeted.correlations and not targeted.one_correlation and k > 1
