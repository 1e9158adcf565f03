"""The log-gamma function of positive numbers, for use inside a loop.

SciPy's is called lane by lane, and the engine knows only its first derivative. This one fills the
vector registers, and has the second derivative that the gradient of a score takes.
"""

import math
from typing import Any

from pytensor.graph import ancestors, graph_replace
from pytensor.scalar import GammaLn

from bayesgas.engine.elementary import log
from bayesgas.engine.external import External
from bayesgas.engine.lanes import Lanes

# From x = 8 on, Stirling's series with these Bernoulli numbers is right to about 1e-13.
_SHIFT = 8
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730}


def _with_derivatives(x: Lanes, unused: Lanes) -> list[Lanes]:
    far = x + _SHIFT
    inverse, logarithm = 1 / far, log(far)
    square = inverse * inverse
    value = (far - 0.5) * logarithm - far + math.log(2 * math.pi) / 2
    value += inverse * square.polynomial([b / (n * (n - 1)) for n, b in _BERNOULLI.items()])
    slope = logarithm - inverse / 2
    slope -= square * square.polynomial([b / n for n, b in _BERNOULLI.items()])
    curvature = inverse + square / 2 + inverse * square * square.polynomial([*_BERNOULLI.values()])
    for step in range(_SHIFT):
        reciprocal = 1 / (x + step)
        slope, curvature = slope - reciprocal, reciprocal.fma(reciprocal, curvature)
    product = math.prod((x + step for step in range(1, _SHIFT)), start=x)
    return [value - log(product), slope, curvature]


_LOG_GAMMA = External(
    _with_derivatives,
    3,
    {0: lambda found: (found[1], 0 * found[1]), 1: lambda found: (found[2], 0 * found[2])},
)


def log_gamma_calls(formula: Any) -> list[Any]:
    """List the results of ``gammaln`` in a formula."""
    return [
        each
        for each in ancestors([formula])
        if each.owner and isinstance(getattr(each.owner.op, "scalar_op", None), GammaLn)
    ]


def with_own_log_gamma(formula: Any) -> Any:
    """Put this function in place of each ``gammaln`` of a formula."""
    own = {call: _LOG_GAMMA(call.owner.inputs[0], 0.0) for call in log_gamma_calls(formula)}
    return graph_replace(formula, own) if own else formula
