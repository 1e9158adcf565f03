"""Intervals for a point estimate's risk figures, from their slopes in the parameters."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

# In standard errors. The safeguard moves in jumps, which a short step would take for a steep slope.
_STEP, _STEP_ACROSS_JUMPS = 0.01, 0.5


class Nearby(NamedTuple):
    """Positions at the estimate, and then a `step` along each of its errors."""

    positions: Array
    step: float


def nearby_at_start(fit: FitRecord) -> Nearby | None:
    """Give them for the first day."""
    if (normal := fit.asymptotic) is None:
        return None
    step = _STEP_ACROSS_JUMPS if fit.describe_rescues() else _STEP
    return Nearby(fit.problem.positions(_inside_bounds(fit, normal.nearby(step))), step)


def _inside_bounds(fit: FitRecord, draws: Array) -> Array:
    """Stop each step halfway to a fixed bound, which a vague parameter such as nu could cross."""
    filter_ = fit.problem.filter
    for row in filter_.table:
        own = draws[:, filter_.parameters.slices[row.name]]
        lower = -np.inf if callable(row.lower) else row.lower
        upper = np.inf if callable(row.upper) else row.upper
        own[:] = np.clip(own, (own[0] + lower) / 2, (own[0] + upper) / 2)
    return draws


def nearby_at_end(fit: FitRecord) -> Nearby | None:
    """Give them for the day after the last."""
    first = nearby_at_start(fit)
    return first and Nearby(
        fit.problem.filter.run(first.positions, fit.problem.rows)[1], first.step
    )


def normal_bounds(value: Array, changes: Array, step: float, interval: float) -> Array:
    """Give lower and upper bounds, from the changes at the nearby positions along the first axis.

    A positive figure is taken as normal in its logarithm, since its error is mostly one of scale.
    """
    reach = ndtri((1 + interval) / 2) * np.linalg.norm(changes, axis=0) / step
    is_scale = value > reach / 2
    factor = np.exp(reach / np.where(is_scale, value, np.inf))
    return np.where(is_scale, [value / factor, value * factor], [value - reach, value + reach])
