"""Numerical derivatives. Points may have leading axes, for many problems at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesgas.support.types import Array


def stencil(point: Array, directions: Array, size: float | Array) -> Array:
    """Give the points `size` times each row of `directions` ahead, and then those behind."""
    steps = np.asarray(size)[..., None] * directions
    return point[..., None, :] + np.concatenate([steps, -steps], axis=-2)


def slopes_from(found: Array, size: float | Array) -> Array:
    """Turn one row of results for each point of a `stencil` into one of slopes a direction."""
    count = found.shape[-2] // 2
    with np.errstate(invalid="ignore"):  # both sides may be infinite
        slopes = found[..., :count, :] - found[..., count:, :]
    slopes *= 0.5 / np.asarray(size)[..., None]
    return slopes


def central_differences(
    function: Callable[[Array], Any], point: Array, directions: Array, size: float | Array
) -> Array:
    """Give a function's slope along each row of `directions`, by steps of `size` times that row.

    `function` takes one row a point and gives one row a point, so that it can batch them.
    """
    return slopes_from(np.asarray(function(stencil(point, directions, size))), size)
