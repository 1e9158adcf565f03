"""Quasi-Newton ascent, and the curvature where it ends.

SciPy's line searches lose their way where the density is minus infinity, which is just one
long step from many a maximum here; backtracking does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.inference.density import Evaluate

_MOST_ITERATIONS = 1000
_MOST_BACKTRACKS = 40
_SUFFICIENT_RISE = 1e-4
# Longer steps can land where a transform is flat, and the gradient no longer shows the way back.
_LONGEST_STEP = 2.0
_NEGLIGIBLE_GAIN = 1e-9
# A line search cannot see a rise below this share of the value.
_ROUNDING = 1e-12
_LEAST_BEND = 1e-10
_DIFFERENCE = 1e-4
_SUSPECT_RATIO, _KINK_RATIO = 1.15, 1.1


@dataclass(frozen=True)
class Curvature:
    """The negative Hessian, and the scores with one column a day."""

    information: Array
    scores: Array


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


def _differences(evaluate: Evaluate, point: Array, index: int, size: float) -> tuple[Array, Array]:
    """Give one row of the information and one of the scores, by central differences."""
    step = size * (np.arange(len(point)) == index)
    ahead, gradient_ahead, pointwise = evaluate(point + step)
    pointwise_ahead = pointwise.copy()
    behind, gradient_behind, pointwise = evaluate(point - step)
    if not np.isfinite(ahead + behind):
        return np.full(len(point), np.nan), np.full(len(pointwise), np.nan)
    return (gradient_behind - gradient_ahead) / (2 * size), (pointwise_ahead - pointwise) / (
        2 * size
    )


def measure_curvature(evaluate: Evaluate, point: Array) -> Curvature:
    """Difference the exact gradient and the pointwise log-likelihood."""
    size = len(point)
    pairs = [_differences(evaluate, point, index, _DIFFERENCE) for index in range(size)]
    information = np.reshape([row for row, _ in pairs], (size, size))
    scores = np.array([row for _, row in pairs]) if size else np.empty((0, len(evaluate(point)[2])))
    return Curvature((information + information.T) / 2, scores)


def smooth_kinks(
    evaluate: Evaluate, point: Array, narrow: Curvature, prone: Any, every: bool
) -> Curvature:
    """Measure the curvature over half a standard error where the maximum sits on a kink.

    A likelihood with |error| in it often peaks where one error is zero. The curvature there is
    that one day's, and would give a standard error that is far too small. `prone` marks the
    coordinates to check; with `every`, all of them are measured again.
    """
    information, expected = narrow.information.copy(), (narrow.scores**2).sum(axis=1)
    suspect = every | (information.diagonal() > _SUSPECT_RATIO * expected)
    changed = False
    for index in np.flatnonzero(prone & suspect & (expected > 1)):
        wide, _ = _differences(evaluate, point, int(index), 0.5 / np.sqrt(expected[index]))
        if wide[index] > 0 and (
            every or narrow.information[index, index] > _KINK_RATIO * wide[index]
        ):
            information[index] = information[:, index] = wide
            changed = True
    return Curvature(information, narrow.scores) if changed else narrow


def guess_inverse(evaluate: Evaluate, point: Array) -> Array:
    """Guess the inverse information from the outer product of the scores."""
    base = evaluate(point)[2].copy()
    steps = _DIFFERENCE * np.eye(len(point))
    scores = np.array([evaluate(point + step)[2] - base for step in steps]) / _DIFFERENCE
    scores = scores.reshape(len(point), len(base))
    scores[~np.isfinite(scores)] = 0.0
    return positive_inverse(scores @ scores.T, floor=0.25)


def positive_inverse(matrix: Array, floor: float) -> Array:
    """Invert a symmetric matrix after making its eigenvalues at least `floor`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix))
    return np.asarray((vectors / np.maximum(np.abs(values), floor)) @ vectors.T)
