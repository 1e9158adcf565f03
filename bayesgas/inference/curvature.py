"""The curvature of a density, by differences of its exact gradient."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.inference.density import Evaluate
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array

_DIFFERENCE = 1e-4
_SUSPECT_RATIO, _KINK_RATIO = 1.15, 1.1


@dataclass(frozen=True)
class Curvature:
    """The negative Hessian, and the scores with one column a day."""

    information: Array
    scores: Array


def _differences(evaluate: Evaluate, point: Array, which: Any, size: float) -> tuple[Array, Array]:
    """Give some rows of the information and of the scores; NaN where a step is not valid."""

    def both(place: Array) -> Array:
        value, gradient, pointwise = evaluate(place)
        return np.r_[-gradient, pointwise] + (0 if math.isfinite(value) else np.nan)

    directions = np.eye(len(point))[which]
    found = central_differences(lambda places: list(map(both, places)), point, directions, size)
    return found[:, : len(point)], found[:, len(point) :]


def measure_curvature(evaluate: Evaluate, point: Array) -> Curvature:
    """Difference the exact gradient and the pointwise log-likelihood."""
    if not len(point):
        return Curvature(np.empty((0, 0)), np.empty((0, len(evaluate(point)[2]))))
    information, scores = _differences(evaluate, point, ..., _DIFFERENCE)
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
        (wide,), _ = _differences(evaluate, point, [index], 0.5 / np.sqrt(expected[index]))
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
