"""Maps between Student t values and the normal scores of equal probability, with gradients.

A copula needs these for every series and day, with slopes in the degrees of freedom. The value
tau = sign(t) sqrt(nu log(1 + t^2 / nu)) is nearly the score, and what is left is a smooth ratio,
held in a cubic spline over sqrt(2 / nu) and tau. The error is about 1e-9 up to a score of 12, and
beyond it the ratio is taken as constant.
"""

from functools import cache, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.engine.external import External
from bayesgas.engine.lanes import Lanes
from bayesgas.support.types import Array

_SPREAD_STEP, _VALUE_STEP = 1 / 160, 1 / 64
_SPREADS, _VALUES = _SPREAD_STEP * np.arange(185), _VALUE_STEP * np.arange(800)
_LARGEST = 12.0
_TINY = 1e-30


@cache
def _spline_table(to_score: bool) -> Array:
    from scipy import ndimage  # slow to load

    nu, values = 2 / _SPREADS[1:, None] ** 2, _VALUES[1:]
    if to_score:
        results = -special.ndtri(special.stdtr(nu, -np.sqrt(nu * np.expm1(values**2 / nu))))
    else:
        results = np.sqrt(nu * np.log1p(special.stdtrit(nu, special.ndtr(-values)) ** 2 / nu))
    centre = np.sqrt(2 * np.pi / nu) / special.beta(0.5, nu / 2)
    ratios = np.hstack([centre if to_score else 1 / centre, results / values])
    # The ratio is even in both directions, so mirroring is exact at the near edges.
    table = ndimage.spline_filter(np.vstack([np.ones(len(_VALUES)), ratios]), mode="mirror")
    return np.pad(table, (1, 0), mode="reflect")


def _spline(to_score: bool, spread: Lanes, value: Lanes) -> list[Lanes]:
    """Give the ratio, and its slopes in the two arguments."""
    table, size = _spline_table(to_score), abs(value)
    valid, within = (spread >= 0) & ~(spread > 1) & (size >= 0), size < _LARGEST
    row = valid.where(spread, 0.0) * (1 / _SPREAD_STEP)
    column = within.where(size, _LARGEST) * (1 / _VALUE_STEP)
    i, j = row.intrinsic("floor"), column.intrinsic("floor")
    (down, down_slope), (across, across_slope) = _weights(row - i), _weights(column - j)
    shifts = [m * table.shape[1] + n for m in range(4) for n in range(4)]
    entries = i.fma(table.shape[1], j).look_up(table, shifts)
    lines, line_slopes = (
        [_dot(w, entries[m : m + 4]) for m in range(0, 16, 4)] for w in (across, across_slope)
    )
    direction = within.where((value < 0).where(-1.0, 1.0), 0.0)
    found = [
        _dot(down, lines) * (1 / 36),
        _dot(down_slope, lines) * (1 / (12 * _SPREAD_STEP)),
        _dot(down, line_slopes) * direction * (1 / (12 * _VALUE_STEP)),
    ]
    return [valid.where(each, np.nan) for each in found]


def _weights(a: Lanes) -> tuple[list[Lanes], list[Lanes]]:
    """Give six times a cubic B-spline's four weights, and twice their slopes."""
    rest = 1 - a
    weights = [
        rest * rest * rest,
        a.polynomial([4, 0, -6, 3]),
        a.polynomial([1, 3, 3, -3]),
        a * a * a,
    ]
    return weights, [-(rest * rest), a * a.fma(3, -4), a.polynomial([1, 2, -3]), a * a]


def _dot(weights: list[Lanes], values: list[Lanes]) -> Lanes:
    total = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:], strict=True):
        total = weight.fma(value, total)
    return total


def _slopes(results: Any) -> Any:
    return results[1], results[2]


_SCORE_OVER_TAU = External(partial(_spline, True), 3, {0: _slopes})
_TAU_OVER_SCORE = External(partial(_spline, False), 3, {0: _slopes})


def t_to_score(z: Any, nu: Any) -> Any:
    """Give the normal score of a unit-variance Student t value, symbolically."""
    square = z * z / (nu - 2) + _TINY
    tau = z * pt.sqrt(nu / (nu - 2) * pt.log1p(square) / square)
    return tau * _SCORE_OVER_TAU(pt.sqrt(2 / nu), tau, 0)


def score_to_t(score: Any, nu: Any) -> Any:
    """Undo `t_to_score`."""
    tau = score * _TAU_OVER_SCORE(pt.sqrt(2 / nu), score, 0)
    square = tau * tau / nu + _TINY
    return tau * pt.sqrt((nu - 2) / nu * pt.expm1(square) / square)


def normal_cdf(score: Any) -> Any:
    """Give the probability below a normal score, symbolically."""
    return pt.erfc(-score / np.sqrt(2)) / 2


def normal_quantile(probability: Any) -> Any:
    """Undo `normal_cdf`."""
    return -np.sqrt(2) * pt.erfcinv(2 * probability)
