"""Maxima of likelihoods in which an error is raised to a power of one or less.

Such a likelihood has a cusp in the mean wherever one day's error is zero, and its maximum usually
sits on one. No slope vanishes there, so those coordinates are searched and judged by values alone.
"""

from dataclasses import replace

import numpy as np

from bayesgas.inference.densities.surface import Surface, restricted
from bayesgas.inference.optimisation.climbing import CONVERGED_GAIN, FLAT, Peak, search
from bayesgas.inference.optimisation.curvature import positive_inverse
from bayesgas.support.types import Array, Mask

_MOST_ROUNDS = 12
# A line is scanned so many standard errors each way, and then ever more finely around its best.
_REACH, _FIRST_POINTS, _LATER_POINTS, _ZOOMS = 2.0, 255, 31, 11
# A small power of the distance to a bound is steep to the last digit. A logit so far out is on it.
_ON_BOUND = 12.0


def settled_on_cusps(surface: Surface, stuck: Peak, in_mean: Mask) -> Peak:
    """Maximise the smooth coordinates and the others in turn, until neither can gain."""
    point = stuck.point.copy()
    has_gained = np.zeros_like(in_mean)
    for _ in range(_MOST_ROUNDS):
        on_bound = ~in_mean & ~has_gained & (np.abs(point - stuck.start) > _ON_BOUND)
        smooth = ~(in_mean | on_bound)
        starts = np.array([point[smooth], stuck.start[smooth]])[None]
        (peak,) = search(restricted(surface, point, smooth), starts)
        if peak is None:
            break
        point[smooth] = peak.point
        lines = [
            (n, _REACH * _wide_scores(surface, point, n)[1])
            for n in np.flatnonzero(in_mean).tolist()
        ]
        lines += [(n, abs(point[n] - stuck.start[n])) for n in np.flatnonzero(on_bound).tolist()]
        value = peak.value
        has_moved = False
        for coordinate, reach in lines:
            best, height = _highest_on_line(surface, point, coordinate, reach)
            if height > value + CONVERGED_GAIN:
                point, value, has_moved = best, height, True
                has_gained[coordinate] = True
        if peak.converged and not has_moved:
            found = _with_curvature(surface, peak, point, smooth, in_mean)
            return replace(found, start=stuck.start)
    return stuck


def _highest_on_line(
    surface: Surface, point: Array, coordinate: int, reach: float
) -> tuple[Array, float]:
    for count in (_FIRST_POINTS, *[_LATER_POINTS] * _ZOOMS):
        trials = np.tile(point, (count, 1))
        trials[:, coordinate] += reach * (np.arange(count) / (count // 2) - 1)
        values = surface(trials, np.zeros(count, int)).values
        point = trials[values.argmax()]
        reach /= count // 2
    return point, float(values.max())


def _wide_scores(surface: Surface, point: Array, coordinate: int) -> tuple[Array, float]:
    """Give each day's score in a coordinate, over its standard error; and that error."""
    error = 1.0
    for _ in range(2):
        places = point + np.outer([error / 2, -error / 2], np.eye(len(point))[coordinate])
        above, below = surface(places, np.zeros(2, int), pointwise=True).pointwise
        with np.errstate(invalid="ignore"):
            scores = np.nan_to_num((above - below) / error, posinf=0, neginf=0)
        error = 1 / np.sqrt(max(scores @ scores, FLAT))
    return scores, error


def _with_curvature(
    surface: Surface, inner: Peak, point: Array, smooth: Mask, in_mean: Mask
) -> Peak:
    """Add the mean's information, from its scores: what the others' explain, and what is left."""
    scores = np.zeros((len(point), inner.scores.shape[1]))
    scores[smooth] = inner.scores
    for coordinate in np.flatnonzero(in_mean).tolist():
        scores[coordinate] = _wide_scores(surface, point, coordinate)[0]
    loadings = np.zeros((len(point), len(inner.point)))
    loadings[smooth] = np.eye(len(inner.point))
    inverse = positive_inverse(inner.scores @ inner.scores.T, FLAT)
    loadings[in_mean] = scores[in_mean] @ inner.scores.T @ inverse
    left = scores - loadings @ inner.scores
    information = loadings @ inner.information @ loadings.T + left @ left.T
    return replace(inner, point=point, information=information, scores=scores, on_cusp=True)
