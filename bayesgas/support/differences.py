"""Numerical derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesgas.support.types import Array


def central_differences(
    function: Callable[[Array], Any], point: Array, directions: Array, size: float | Array
) -> Array:
    """Give a function's slope along each row of `directions`, by steps of `size` times that row.

    `function` takes one row a point and gives one result a point, so that it can batch them.
    """
    sizes = np.reshape(size, (-1, 1))
    steps = sizes * directions
    ahead, behind = np.split(np.asarray(function(point + np.vstack([steps, -steps]))), 2)
    with np.errstate(invalid="ignore"):  # both sides may be infinite
        return np.asarray((ahead - behind) / (2 * sizes))
