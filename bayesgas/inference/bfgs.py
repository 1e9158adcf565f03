"""Quasi-Newton ascent.

SciPy's line searches lose their way where the density is minus infinity, which is just one
long step from many a maximum here; backtracking does not.
"""

import math
from collections.abc import Callable

import numpy as np

from bayesgas.inference.density import Evaluate
from bayesgas.support.types import Array

_MOST_ITERATIONS = 1000
_MOST_BACKTRACKS = 40
_SUFFICIENT_RISE = 1e-4
# Longer steps can land where a transform is flat, and the gradient no longer shows the way back.
_LONGEST_STEP = 2.0
_NEGLIGIBLE_GAIN = 1e-9
# A line search cannot see a rise below this share of the value.
_ROUNDING = 1e-12
_LEAST_BEND = 1e-10


def ascend(
    evaluate: Evaluate, point: Array, inverse: Array, enough: Callable[[Array, float], bool]
) -> tuple[Array, float, Array, float]:
    """Climb by BFGS from a guess at the inverse information, until level or far `enough`.

    Give the point, its value, its gradient and its log-likelihood.
    """
    value, gradient, pointwise = evaluate(point)
    loglik = float(pointwise.sum())
    for _iteration in range(_MOST_ITERATIONS):
        direction = inverse @ gradient
        slope = float(gradient @ direction)
        if slope < _NEGLIGIBLE_GAIN or enough(point, value):
            break
        length = min(1.0, _LONGEST_STEP / np.abs(direction).max())
        for _backtrack in range(_MOST_BACKTRACKS):
            new_value, new_gradient, pointwise = evaluate(point + length * direction)
            rise, promised = new_value - value, length * slope
            if rise > _SUFFICIENT_RISE * promised:
                break
            if promised < _ROUNDING * abs(value):
                return point, value, gradient, loglik
            # The top of the parabola through both points, but no less than a tenth of the step.
            length *= max(0.1, 0.5 * promised / (promised - rise))
        else:
            break
        step, change = length * direction, gradient - new_gradient
        bend = float(step @ change)
        if bend > _LEAST_BEND * math.sqrt((step @ step) * (change @ change)):
            pulled = inverse @ change
            cross = np.outer(step, ((1 + change @ pulled / bend) * step / 2 - pulled) / bend)
            inverse = inverse + cross + cross.T
        elif length == 1:  # the surface curves upward: stride further
            inverse = inverse + np.outer(direction, direction) / slope
        point, value, gradient = point + step, new_value, new_gradient
        loglik = float(pointwise.sum())
    return point, value, gradient, loglik
