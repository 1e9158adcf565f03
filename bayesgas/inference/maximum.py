"""The maximum of a density, and whether it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesgas.distributions.base import Array
from bayesgas.errors import DataError
from bayesgas.inference.density import Density, Evaluate
from bayesgas.inference.optimiser import (
    Curvature,
    ascend,
    guess_inverse,
    measure_curvature,
    positive_inverse,
    smooth_kinks,
)

_MOST_RESTARTS = 4
# A Newton step that promises less than this, in log-likelihood, finds the maximum reached.
_CONVERGED_GAIN = 1e-4
# Below this curvature an unconstrained standard error exceeds 30: bound or flat, it is no guide.
FLAT = 1e-3
# So far from its start, a flat coordinate has been pushed to its bound.
_PUSHED = 4.0
# With more parameters than this, some are always on a bound, and searches are costly.
_MOST_FOR_RETRIES = 30


@dataclass(frozen=True)
class Peak:
    """Where a search ended, on the unconstrained scale."""

    start: Array
    point: Array
    value: float
    loglik: float
    curvature: Curvature
    converged: bool

    @property
    def free(self) -> NDArray[np.bool_]:
        """Mark the coordinates in which the density has curvature."""
        return ~(np.abs(self.curvature.information.diagonal()) < FLAT)

    @property
    def pushed(self) -> NDArray[np.bool_]:
        """Mark the coordinates that have gone far towards a bound."""
        return np.abs(self.point - self.start) > _PUSHED

    def spread(self) -> Array:
        """Give a Cholesky factor of the normal approximation, kept within a few units."""
        return np.linalg.cholesky(positive_inverse(self.curvature.information, floor=0.1))


def find_peak(density: Density) -> Peak:
    """Search from the density's starts."""
    evaluate, table = density.evaluator(), density.filter.table
    starts = density.starts()
    peak = search(
        evaluate, starts, density.given_start(starts[0]), density.filter.dynamics.has_rival_maxima
    )
    in_mean = density.filter.parameters.pack({row.name: row.in_mean for row in table}) > 0
    return replace(peak, curvature=smooth_kinks(evaluate, peak.point, peak.curvature, in_mean))


def search(
    evaluate: Evaluate, starts: list[Array], given: Array | None = None, try_all: bool = False
) -> Peak:
    """Climb from the best start, and from the others unless that ends at a clean maximum."""
    rated = [(evaluate(start)[0], start) for start in starts + ([] if given is None else [given])]
    ranked = [start for value, start in sorted(rated, key=lambda r: -r[0]) if np.isfinite(value)]
    if not ranked:
        raise DataError(
            "The likelihood is zero at every starting point. Look for extreme outliers in the "
            "data and for priors that rule out all plausible values, or try a Student t model."
        )
    best = _climb(evaluate, ranked[0], starts[0])
    doubtful = (try_all or not best.free.all()) and len(best.point) <= _MOST_FOR_RETRIES
    if doubtful or not best.converged:
        peaks = [best, *(_climb(evaluate, start, starts[0]) for start in ranked[1:])]
        best = max(peaks, key=lambda peak: peak.value + _CONVERGED_GAIN * peak.converged)
    return best


def _climb(evaluate: Evaluate, point: Array, inside: Array) -> Peak:
    inverse = guess_inverse(evaluate, point)
    for _ in range(_MOST_RESTARTS):
        point = ascend(evaluate, point, inverse)
        value, gradient, pointwise = evaluate(point)
        loglik, curvature = float(pointwise.sum()), measure_curvature(evaluate, point)
        peak = Peak(inside, point, value, loglik, curvature, _is_maximum(gradient, curvature))
        if (released := _release(evaluate, peak)) is not None:
            peak = replace(peak, converged=False)
            point, inverse = released, guess_inverse(evaluate, released)
        elif peak.converged:
            break
        else:
            inverse = positive_inverse(curvature.information, FLAT)
    return peak


def _is_maximum(gradient: Array, curvature: Curvature) -> bool:
    """Say whether a point is a local maximum, perhaps on a bound or a ridge."""
    information = curvature.information
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) < -FLAT).any():
        return False
    return bool(gradient @ positive_inverse(information, FLAT) @ gradient / 2 < _CONVERGED_GAIN)


def _release(evaluate: Evaluate, peak: Peak) -> Array | None:
    """Find a better point inside, for a coordinate stuck where its transform is flat."""
    for index in np.flatnonzero(~peak.free):
        for share in (0.2, 0.4, 0.6, 0.8):
            trial = peak.point.copy()
            trial[index] += share * (peak.start[index] - trial[index])
            if evaluate(trial)[0] > peak.value + _CONVERGED_GAIN:
                return trial
    return None
