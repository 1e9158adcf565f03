"""The modified Bessel function K in logarithms, with its derivatives in argument and order.

Everything rests on G(v, s) = log of the integral of t^(v - 1) exp(-t - s / (4 t)) over t > 0, which
is log(2 (x / 2)^v K_v(x)) at s = x^2. Unlike K it is smooth at s = 0, where it is log Gamma(v).
"""

import math
from typing import Any

from bayesgas.engine.elementary import exp, log
from bayesgas.engine.external import External
from bayesgas.engine.lanes import Lanes

# The results: G, and moments of t under the integrand.
LOG_INTEGRAL, MEAN, INVERSE_MEAN, LOG_MEAN, LOG_COVARIANCE = range(5)

_NEGLIGIBLE, _MOST_NODES = 1e-12, 5000


def _moments(v: Lanes, s: Lanes) -> list[Lanes]:
    """Integrate by the trapezoid rule in log t, outwards from the peak on both sides at once.

    The rule converges geometrically for such integrands, and treats all orders alike.
    """
    code, curvature = v.code, v.fma(v, s).intrinsic("sqrt")
    peak = (v >= 0).where((v + curvature) * 0.5, s / (2 * (curvature - v)))
    peak = ((peak > 0) & (peak < math.inf)).where(peak, math.nan)
    other, step = s / (4 * peak), 1.0 / curvature.fma(2, 9).intrinsic("sqrt")
    up = exp(step)
    down = 1.0 / up

    def node(turn: str, carried: list[str]) -> tuple[list[str], str]:
        alive, ratio, inverse, log_ratio, *sums = (Lanes(code, name) for name in carried)
        ratio, inverse, log_ratio = ratio * up, inverse * down, log_ratio + step
        shift, rise, fall = v * log_ratio, 1 - ratio, 1 - inverse
        # A lane that has finished adds nothing more, however long its neighbours go on.
        right = (alive > 0).where(exp(peak.fma(rise, other.fma(fall, shift))), 0.0)
        left = (alive > 0).where(exp(peak.fma(fall, other.fma(rise, -shift))), 0.0)
        on_right, on_left = right * ratio, left * inverse
        terms = [right + left, on_right + on_left, right.fma(inverse, left * ratio)]
        terms += [(right - left) * log_ratio, (on_right - on_left) * log_ratio]
        going = terms[0] * (ratio + inverse) > _NEGLIGIBLE
        following = [
            going.where(1.0, 0.0),
            going.where(ratio, 1.0),
            going.where(inverse, 1.0),
            log_ratio,
        ]
        following += [total + term for total, term in zip(sums, terms, strict=True)]
        more = code.assign(
            f"and i1 {going.anywhere()}, {code.count('icmp slt', turn, _MOST_NODES)}"
        )
        return [each.name for each in following], more

    first = [code.constant(number) for number in (1, 1, 1, 0, 1, 1, 1, 0, 0)]
    total, by_t, by_inverse, by_log, by_both = (
        Lanes(code, n) for n in code.repeat_while(first, node)[4:]
    )
    log_peak, share = log(peak), 1.0 / total
    mean, log_mean = by_t * share, by_log * share
    return [
        v * log_peak - peak - other + log(step * total),
        peak * mean,
        by_inverse * share / peak,
        log_peak + log_mean,
        peak * (by_both * share - mean * log_mean),
    ]


def _log_integral_slopes(r: Any) -> Any:
    return r[LOG_MEAN], -0.25 * r[INVERSE_MEAN]


def _mean_slopes(r: Any) -> Any:
    return r[LOG_COVARIANCE], 0.25 * (r[MEAN] * r[INVERSE_MEAN] - 1.0)


BESSEL = External(_moments, 5, {LOG_INTEGRAL: _log_integral_slopes, MEAN: _mean_slopes})
