"""Interpolation of functions of degrees of freedom and a normal score.

Inverting a cdf for every simulated day would cost more than the model's step. By sqrt(2 / nu) and
the score, the logarithms tabulated here are nearly flat, and zero in the normal limit.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from bayesgas.engine.elementary import exp
from bayesgas.engine.external import External
from bayesgas.engine.lanes import Lanes
from bayesgas.support.types import Array

_SCORES = np.linspace(-7.0, 7.0, 897)
_SPREADS = np.linspace(0.0, 1.0, 241)


def tabulated(function: Callable[[Array, Array], Array]) -> External:
    """Give the exponential of a lasting function, of sqrt(2 / nu) and the score in place of nu."""
    return External(partial(_interpolate, function), 1)


@cache
def _table(function: Callable[[Array, Array], Array]) -> Array:
    table = np.vstack([np.zeros_like(_SCORES), function(2 / _SPREADS[1:, None] ** 2, _SCORES)])
    return np.pad(table, (0, 1), mode="edge")


def _interpolate(
    function: Callable[[Array, Array], Array], spread: Lanes, score: Lanes
) -> list[Lanes]:
    """Look values up, linearly in both directions, and as constants beyond the edges."""
    table = _table(function)
    row = (spread * (len(_SPREADS) - 1)).clip(0, len(_SPREADS) - 1)
    column = ((score - _SCORES[0]) * (1 / (_SCORES[1] - _SCORES[0]))).clip(0, len(_SCORES) - 1)
    i, j, across = row.intrinsic("floor"), column.intrinsic("floor"), table.shape[1]
    place = i.fma(across, j)
    corners = (place >= 0).where(place, 0.0).look_up(table, (0, 1, across, across + 1))
    upper, lower = ((column - j).fma(b - a, a) for a, b in (corners[:2], corners[2:]))
    return [exp((row - i).fma(lower - upper, upper))]
