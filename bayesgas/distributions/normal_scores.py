"""Maps between Student t values and the normal scores of equal probability, with gradients.

A copula needs these for every series and day, with slopes in the degrees of freedom. The value
tau = sign(t) sqrt(nu log(1 + t^2 / nu)) is nearly the score, and what is left is a smooth ratio,
held in a cubic spline over sqrt(2 / nu) and tau. The error is about 1e-9 up to a score of 12, and
beyond it the ratio is taken as constant.
"""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import ndimage, special

from bayesgas.engine.external import External

_SPREAD_STEP, _VALUE_STEP = 1 / 160, 1 / 64
_SPREADS, _VALUES = _SPREAD_STEP * np.arange(185), _VALUE_STEP * np.arange(800)
_LARGEST = 12.0
_TINY = 1e-30


def _make_spline(to_score: bool) -> Any:
    nu, values = 2 / _SPREADS[1:, None] ** 2, _VALUES[1:]
    if to_score:
        results = -special.ndtri(special.stdtr(nu, -np.sqrt(nu * np.expm1(values**2 / nu))))
    else:
        results = np.sqrt(nu * np.log1p(special.stdtrit(nu, special.ndtr(-values)) ** 2 / nu))
    centre = np.sqrt(2 * np.pi / nu) / special.beta(0.5, nu / 2)
    ratios = np.hstack([centre if to_score else 1 / centre, results / values])
    # The ratio is even in both directions, so mirroring is exact at the near edges.
    table = ndimage.spline_filter(np.vstack([np.ones(len(_VALUES)), ratios]), mode="mirror")

    def spline(spread: float, value: float) -> tuple[float, float, float]:
        if not 0 <= spread <= 1 or np.isnan(value):
            return np.nan, np.nan, np.nan
        row, column = spread / _SPREAD_STEP, min(abs(value), _LARGEST) / _VALUE_STEP
        i, j = int(row), int(column)
        a, b = row - i, column - j
        down = ((1 - a) ** 3, 4 + a * a * (3 * a - 6), 1 + 3 * a * (1 + a - a * a), a**3)
        across = ((1 - b) ** 3, 4 + b * b * (3 * b - 6), 1 + 3 * b * (1 + b - b * b), b**3)
        down_slope = (-((1 - a) ** 2), a * (3 * a - 4), 1 + a * (2 - 3 * a), a * a)
        across_slope = (-((1 - b) ** 2), b * (3 * b - 4), 1 + b * (2 - 3 * b), b * b)
        ratio = by_spread = by_value = 0.0
        for m in range(4):
            line = line_slope = 0.0
            for n in range(4):
                entry = table[abs(i + m - 1), abs(j + n - 1)]
                line, line_slope = line + across[n] * entry, line_slope + across_slope[n] * entry
            ratio += down[m] * line
            by_spread += down_slope[m] * line
            by_value += down[m] * line_slope
        direction = np.sign(value) if abs(value) < _LARGEST else 0.0
        return (
            ratio / 36,
            by_spread / (12 * _SPREAD_STEP),
            direction * by_value / (12 * _VALUE_STEP),
        )

    return spline


def _slopes(results: Any) -> Any:
    return results[1], results[2]


_SCORE_OVER_TAU = External(partial(_make_spline, True), 3, {0: _slopes})
_TAU_OVER_SCORE = External(partial(_make_spline, False), 3, {0: _slopes})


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
