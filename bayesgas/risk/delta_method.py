"""Intervals for a point estimate's risk figures, from their slopes in the parameters."""

import numpy as np
from scipy.special import ndtri

from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

# In standard errors.
_STEP = 0.01


def nearby_positions(fit: FitRecord) -> Array | None:
    """Give first positions at the estimate, and then a small step along each of its errors."""
    normal = fit.asymptotic
    return None if normal is None else fit.problem.positions(normal.nearby(_STEP))


def final_nearby_positions(fit: FitRecord) -> Array | None:
    """Carry `nearby_positions` past the last day."""
    first = nearby_positions(fit)
    return None if first is None else fit.problem.filter.run(first, fit.problem.rows)[1]


def normal_bounds(value: Array, changes: Array, interval: float) -> Array:
    """Give lower and upper bounds, from the changes at the nearby positions along the first axis.

    A positive figure is taken as normal in its logarithm, since its error is mostly one of scale.
    """
    reach = ndtri((1 + interval) / 2) * np.linalg.norm(changes, axis=0) / _STEP
    is_scale = value > reach / 2
    factor = np.exp(reach / np.where(is_scale, value, np.inf))
    return np.where(is_scale, [value / factor, value * factor], [value - reach, value + reach])
