"""Interpolation of functions of degrees of freedom and a normal score.

Inverting a cdf for every simulated day would cost more than the model's step. By sqrt(2 / nu) and
the score, the logarithms tabulated here are nearly flat, and zero in the normal limit.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from bayesgas.support.types import Array

_SCORES = np.linspace(-7.0, 7.0, 897)
_SPREADS = np.linspace(0.0, 1.0, 241)


def tabulate(function: Callable[[Array, Array], Array]) -> Array:
    """Evaluate a function of nu and the score on the grid."""
    return np.vstack([np.zeros_like(_SCORES), function(2 / _SPREADS[1:, None] ** 2, _SCORES)])


def interpolate(table: Array, nu: Array, score: Array) -> Array:
    """Look values up, linearly in both directions."""
    rows = np.broadcast_to(np.sqrt(2 / nu) * (len(_SPREADS) - 1), score.shape)
    columns = (score - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    return ndimage.map_coordinates(table, [rows, columns], order=1, mode="nearest")
