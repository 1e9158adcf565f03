"""The score of any set of factors, scaled by a power of its own Fisher information.

A restricted model's step is a projection in the Fisher metric, not a part of the full model's step.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

SCALINGS = ("inverse", "inverse-sqrt", "identity")

# The inverse square root is a sum of shifted inverses (Hale, Higham and Trefethen, 2008). With
# this many terms it is exact to 1e-9 for eigenvalues from this share of the trace upwards.
_TERMS, _SMALLEST_SHARE = 16, 1e-5
_RIDGE = 1e-9


def _shifts_and_weights() -> tuple[Any, Any]:
    modulus = 1 - _SMALLEST_SHARE
    period = special.ellipk(modulus)
    sn, cn, dn, _ = special.ellipj((np.arange(_TERMS) + 0.5) * period / _TERMS, modulus)
    weights = 2 * period * np.sqrt(_SMALLEST_SHARE) / (np.pi * _TERMS) * dn / cn**2
    return _SMALLEST_SHARE * (sn / cn) ** 2, weights


def by_inverse_root(solve: Callable[[Any], Any], ceiling: Any) -> Any:
    """Give M^-1/2 b from `solve(s)`, which is (M + s I)^-1 b, and a bound on M's eigenvalues."""
    shifts, weights = _shifts_and_weights()
    terms = (w * solve(shift * ceiling) for shift, w in zip(shifts, weights, strict=True))
    return pt.sqrt(ceiling) * sum(terms)


def variance_directions(core: Any, loadings: Any) -> Any:
    """Give the change in the core for each column of loadings on the log variances."""
    return core * (loadings.T[:, :, None] + loadings.T[:, None, :]) / 2


def scaled_step(
    directions: Any,
    factor: Any,
    score: Any,
    inverse_degrees: Any,
    scaling: str,
    sizes: tuple[int, int],
    seen: Any = None,
) -> Any:
    """Give the step in m factors for k series, from their effects on the core, shape (m, k, k).

    `factor` is the core's Cholesky factor and `score` the whitened score. The information is the
    Student t's. With `seen`, all is of the marginal, and what it does not depend on takes no step.
    """
    (m, k), count = sizes, sizes[1]
    if seen is not None:
        directions, count = directions * pt.outer(seen, seen), seen.sum()
    inverse = pt.linalg.solve_triangular(factor, np.eye(k), lower=True)
    half = pt.dot(directions.reshape((m * k, k)), inverse.T).reshape((m, k, k))
    whitened = pt.dot(half.transpose(0, 2, 1).reshape((m * k, k)), inverse.T).reshape((m, k * k))
    gradient = pt.dot(whitened, score.ravel()) / 2
    if scaling == "identity":
        return gradient
    g = (1 + count * inverse_degrees) / (1 + (count + 2) * inverse_degrees)
    traces = whitened[:, :: k + 1].sum(axis=1)
    information = g / 2 * pt.dot(whitened, whitened.T) + (g - 1) / 4 * pt.outer(traces, traces)
    if seen is not None:
        information += _RIDGE * np.eye(m)
    if scaling == "inverse":
        return pt.linalg.solve(information, gradient, assume_a="pos")
    # The gradient has no part in the information's null space, so this is the pseudo-inverse root.
    return by_inverse_root(
        lambda shift: pt.linalg.solve(information + shift * np.eye(m), gradient, assume_a="pos"),
        pt.diagonal(information).sum(),
    )


def hold_variances(step: Any, core: Any, inverse_degrees: Any, seen: Any = None) -> Any:
    """Project a step in the core onto those that leave its diagonal unchanged, in O(k^3)."""
    diagonal = pt.diagonal(core) if seen is None else pt.diagonal(core) * seen
    system = core * core + inverse_degrees * pt.outer(diagonal, diagonal)
    pull = pt.linalg.solve(system, pt.diagonal(step), assume_a="pos")
    return step - pt.dot(core * pull, core) - inverse_degrees * pt.sum(pull * diagonal) * core
