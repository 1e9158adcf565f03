"""The modified Bessel function K in logarithms, with its derivatives in argument and order.

Everything rests on G(v, s) = log of the integral of t^(v - 1) exp(-t - s / (4 t)) over t > 0, which
is log(2 (x / 2)^v K_v(x)) at s = x^2. Unlike K it is smooth at s = 0, where it is log Gamma(v).
"""

import math
from typing import Any

from bayesgas.engine.external import External

# The results: G, and moments of t under the integrand.
LOG_INTEGRAL, MEAN, INVERSE_MEAN, LOG_MEAN, LOG_COVARIANCE = range(5)

_NEGLIGIBLE, _MOST_NODES = 1e-12, 5000


def _moments(v: float, s: float) -> tuple[float, float, float, float, float]:
    """Integrate by the trapezoid rule in log t, outwards from the peak.

    The rule converges geometrically for such integrands, and treats all orders alike.
    """
    curvature = math.sqrt(v * v + s)
    peak = (v + curvature) / 2 if v >= 0 else s / (2 * (curvature - v))
    if not 0 < peak < math.inf:
        return math.nan, math.nan, math.nan, math.nan, math.nan
    other, step = s / (4 * peak), 1 / math.sqrt(9 + 2 * curvature)
    total, by_t, by_inverse, by_log, by_both = 1.0, 1.0, 1.0, 0.0, 0.0
    for signed in (step, -step):
        up, down = math.exp(signed), math.exp(-signed)
        ratio, inverse, log_ratio = 1.0, 1.0, 0.0
        for _ in range(_MOST_NODES):
            ratio, inverse, log_ratio = ratio * up, inverse * down, log_ratio + signed
            weight = math.exp(v * log_ratio - peak * (ratio - 1) - other * (inverse - 1))
            total += weight
            by_t += weight * ratio
            by_inverse += weight * inverse
            by_log += weight * log_ratio
            by_both += weight * ratio * log_ratio
            if not weight * (ratio + inverse) > _NEGLIGIBLE:
                break
    log_peak, mean, log_mean = math.log(peak), by_t / total, by_log / total
    return (
        v * log_peak - peak - other + math.log(step * total),
        peak * mean,
        by_inverse / total / peak,
        log_peak + log_mean,
        peak * (by_both / total - mean * log_mean),
    )


def _make() -> Any:
    return _moments


def _log_integral_slopes(r: Any) -> Any:
    return r[LOG_MEAN], -0.25 * r[INVERSE_MEAN]


def _mean_slopes(r: Any) -> Any:
    return r[LOG_COVARIANCE], 0.25 * (r[MEAN] * r[INVERSE_MEAN] - 1.0)


BESSEL = External(_make, 5, {LOG_INTEGRAL: _log_integral_slopes, MEAN: _mean_slopes})
