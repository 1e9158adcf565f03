"""The curvature of a density, by differences of its exact gradient. Points come one a row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.surface import Surface, around
from bayesgas.support.differences import slopes_from, stencil
from bayesgas.support.types import Array, Index

_DIFFERENCE = 1e-4
_SUSPECT_RATIO, _KINK_RATIO = 1.15, 1.1


def measure_curvature(surface: Surface, points: Array, which: Index) -> tuple[Array, Array, Array]:
    """Give the negative Hessians, the scores with one column a day, and the log-likelihoods.

    The first two are NaN in the directions in which a step is not valid.
    """
    places = stencil(points, np.eye(points.shape[1]), _DIFFERENCE)
    found = around(surface, np.concatenate([points[:, None], places], axis=1), which, gradient=True)
    invalid = np.isinf(found.values)
    found.gradients[invalid] = found.pointwise[invalid] = np.nan
    information = -slopes_from(found.gradients[:, 1:], _DIFFERENCE)
    scores = slopes_from(found.pointwise[:, 1:], _DIFFERENCE)
    return (information + information.swapaxes(1, 2)) / 2, scores, found.pointwise[:, 0].sum(axis=1)


def smooth_kinks(
    surface: Surface, points: Array, narrow: Array, expected: Array, prone: Any, every: Any
) -> tuple[Array, NDArray[np.bool_]]:
    """Measure the curvature over half a standard error where a maximum sits on a kink.

    A likelihood with |error| in it often peaks where one error is zero. The curvature there is
    that one day's, and would give a standard error that is far too small. There is one point for
    each function. `expected` holds the scores' sums of squares, and `prone` marks the coordinates
    to check; for a point with `every`, all of them are measured again. Give the information
    matrices, and which of them changed.
    """
    information, changed = narrow.copy(), np.zeros(len(points), bool)
    suspect = every[:, None] | (narrow.diagonal(axis1=1, axis2=2) > _SUSPECT_RATIO * expected)
    which, coordinates = np.nonzero(prone & suspect & (expected > 1))
    if not len(which):
        return information, changed
    sizes = 0.5 / np.sqrt(expected[which, coordinates, None])
    places = stencil(points[which], np.eye(points.shape[1])[coordinates, None], sizes)
    found = around(surface, places, which, gradient=True)
    found.gradients[np.isinf(found.values)] = np.nan
    for n, at, (wide,) in zip(
        which, coordinates, -slopes_from(found.gradients, sizes), strict=True
    ):
        if wide[at] > 0 and (every[n] or narrow[n, at, at] > _KINK_RATIO * wide[at]):
            information[n, at] = information[n, :, at] = wide
            changed[n] = True
    return information, changed


def guess_inverse(surface: Surface, points: Array, which: Index) -> Array:
    """Guess the inverse information from the outer product of the scores."""
    size = points.shape[1]
    places = points[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1)
    pointwise = around(surface, places, which).pointwise
    with np.errstate(invalid="ignore"):
        changes = pointwise[:, 1:] - pointwise[:, :1]
        products = changes @ changes.swapaxes(1, 2)
    if not np.isfinite(products).all():
        changes[~np.isfinite(changes)] = 0.0
        products = changes @ changes.swapaxes(1, 2)
    return positive_inverse(products / _DIFFERENCE**2, floor=0.25)


def positive_inverse(matrices: Array, floor: float) -> Array:
    """Invert symmetric matrices after making their eigenvalues at least `floor`."""
    values, vectors = np.linalg.eigh(np.where(np.isfinite(matrices), matrices, 0.0))
    scaled = vectors / np.maximum(np.abs(values), floor)[..., None, :]
    return np.asarray(scaled @ vectors.swapaxes(-1, -2))
