"""Quasi-Newton ascent, and the curvature where it ends.

SciPy's line searches lose their way where the density is minus infinity, which is just one
long step from many a maximum here; backtracking does not.
"""

from dataclasses import dataclass

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.inference.density import Evaluate

_MOST_ITERATIONS = 1000
_MOST_BACKTRACKS = 40
_SUFFICIENT_RISE = 1e-4
# Longer steps can land where a transform is flat, and the gradient no longer shows the way back.
_LONGEST_STEP = 2.0
_NEGLIGIBLE_GAIN = 1e-9
_LEAST_BEND = 1e-10
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Curvature:
    """The negative Hessian, and the outer product of the observations' scores."""

    information: Array
    outer_product: Array


def ascend(evaluate: Evaluate, point: Array, inverse: Array) -> tuple[Array, float, Array]:
    """Climb by BFGS from a guess at the inverse information; give point, value and gradient."""
    value, gradient, _ = evaluate(point)
    for _iteration in range(_MOST_ITERATIONS):
        direction = inverse @ gradient
        slope = float(gradient @ direction)
        if slope < _NEGLIGIBLE_GAIN:
            break
        length = min(1.0, _LONGEST_STEP / np.abs(direction).max())
        for _backtrack in range(_MOST_BACKTRACKS):
            new_value, new_gradient, _ = evaluate(point + length * direction)
            if new_value > value + _SUFFICIENT_RISE * length * slope:
                break
            # The top of the parabola through both points, but no less than a tenth of the step.
            length *= max(0.1, 0.5 * length * slope / (value + length * slope - new_value))
        else:
            break
        step, change = length * direction, gradient - new_gradient
        bend = float(step @ change)
        if bend > _LEAST_BEND * np.linalg.norm(step) * np.linalg.norm(change):
            pulled = inverse @ change
            cross = np.outer(step, ((1 + change @ pulled / bend) * step / 2 - pulled) / bend)
            inverse = inverse + cross + cross.T
        elif length == 1:  # the surface curves upward: stride further
            inverse = inverse + np.outer(direction, direction) / slope
        point, value, gradient = point + step, new_value, new_gradient
    return point, value, gradient


def measure_curvature(evaluate: Evaluate, point: Array) -> Curvature:
    """Take central differences of the exact gradient and of the pointwise log-likelihood."""
    rows, scores = [], []
    for step in _DIFFERENCE * np.eye(len(point)):
        ahead, gradient_ahead, pointwise = evaluate(point + step)
        pointwise_ahead = pointwise.copy()
        behind, gradient_behind, pointwise = evaluate(point - step)
        if np.isfinite(ahead + behind):
            rows.append(gradient_behind - gradient_ahead)
            scores.append(pointwise_ahead - pointwise)
        else:
            rows.append(np.full(len(point), np.nan))
            scores.append(np.full(len(pointwise), np.nan))
    information, by_day = np.array(rows) / (2 * _DIFFERENCE), np.array(scores) / (2 * _DIFFERENCE)
    return Curvature((information + information.T) / 2, by_day @ by_day.T)


def guess_inverse(evaluate: Evaluate, point: Array) -> Array:
    """Guess the inverse information from the outer product of the scores."""
    base = evaluate(point)[2].copy()
    steps = _DIFFERENCE * np.eye(len(point))
    scores = np.array([evaluate(point + step)[2] - base for step in steps]) / _DIFFERENCE
    scores[~np.isfinite(scores)] = 0.0
    return positive_inverse(scores @ scores.T, floor=0.25)


def positive_inverse(matrix: Array, floor: float) -> Array:
    """Invert a symmetric matrix after making its eigenvalues at least `floor`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix))
    return np.asarray((vectors / np.maximum(np.abs(values), floor)) @ vectors.T)
