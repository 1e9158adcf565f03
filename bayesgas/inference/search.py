"""The maximum of a density, and whether it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesgas.errors import DataError
from bayesgas.inference.bfgs import ascend
from bayesgas.inference.curvature import (
    Curvature,
    guess_inverse,
    measure_curvature,
    positive_inverse,
    smooth_kinks,
)
from bayesgas.inference.density import Density, Evaluate
from bayesgas.support.types import Array

_MOST_RESTARTS = 4
# A Newton step that promises less than this, in log-likelihood, finds the maximum reached.
_CONVERGED_GAIN = 1e-4
# On a kink the gradient never vanishes, so a little more is allowed.
_KINKED_GAIN = 0.01
_BARRIERS = (1.0, 0.1, 0.01, 0.001)
# Below this curvature an unconstrained standard error exceeds 30: bound or flat, it is no guide.
FLAT = 1e-3
# So far from its start, a flat coordinate has been pushed to its bound.
_PUSHED = 4.0
# With more parameters than this, some are always on a bound, and searches are costly.
_MOST_FOR_RETRIES = 30
# A start rivals the best if it trails by less than this share of what the climb then gained.
_RIVAL_SHARE = 0.3
# A climb this close to a known maximum, in log-likelihood and by its curvature, ends there.
_NEAR = 0.5


@dataclass(frozen=True)
class Peak:
    """Where a search ended, on the unconstrained scale."""

    start: Array
    point: Array
    value: float
    loglik: float
    curvature: Curvature
    converged: bool
    on_edge: bool = False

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
    filter_, evaluate, starts = density.filter, density.evaluator(), density.starts()
    given = density.given_start(starts[0])
    peak = search(evaluate, starts, given, filter_.dynamics.location.may_cancel)
    if filter_.has_conditions and not np.isfinite(peak.curvature.information).all():
        return _follow_barrier(density, starts, peak)
    in_mean = filter_.parameters.pack({row.name: row.in_mean for row in filter_.table}) > 0
    curvature = smooth_kinks(evaluate, peak.point, peak.curvature, in_mean, not peak.converged)
    on_kink = not peak.converged and curvature is not peak.curvature
    at_top = on_kink and _is_maximum(evaluate(peak.point)[1], curvature, _KINKED_GAIN)
    return replace(peak, curvature=curvature, converged=peak.converged or at_top)


def _follow_barrier(density: Density, starts: list[Array], stuck: Peak) -> Peak:
    """Approach a maximum on the edge of the conditions from inside, as a barrier fades."""
    inner = search(replace(density, barrier=_BARRIERS[0]).evaluator(), starts)
    point, inverse = inner.point, positive_inverse(inner.curvature.information, FLAT)
    for weight in _BARRIERS[1:]:
        evaluate = replace(density, barrier=weight).evaluator()
        point = ascend(evaluate, point, inverse, lambda place, height: False)[0]
    value, _, pointwise = density.evaluator()(point)
    if not inner.converged or value < stuck.value - _KINKED_GAIN:
        return stuck
    # A sampler is better started where the strongest barrier peaks than on the edge.
    if density.jacobian:
        return inner
    return replace(inner, point=point, value=value, loglik=float(pointwise.sum()), on_edge=True)


def search(
    evaluate: Evaluate, starts: list[Array], given: Array | None = None, try_all: bool = False
) -> Peak:
    """Climb from the best start, and from those that rival it; from all, if that ends badly."""
    rated = [(evaluate(start)[0], start) for start in starts + ([] if given is None else [given])]
    rated = sorted((pair for pair in rated if np.isfinite(pair[0])), key=lambda pair: -pair[0])
    if not rated:
        raise DataError(
            "The likelihood is zero at every starting point. Look for extreme outliers in the "
            "data and for priors that rule out all plausible values, or try a Student t model. "
            "A step of your own must give a positive definite covariance at its start values."
        )
    (top, first), *others = rated
    best = _climb(evaluate, first, starts[0])
    small = len(first) <= _MOST_FOR_RETRIES
    # A reaction that has died out leaves the rest adrift; a persistence of one does no such harm.
    adrift = (~best.free & ~(best.point - best.start > _PUSHED)).any()
    try_all = not best.converged or (small and (try_all or bool(adrift)))
    allowance = _RIVAL_SHARE * (best.value - top) if small else 0
    for value, start in others:
        if try_all or top - value < allowance:
            peaks = best, _climb(evaluate, start, starts[0], best)
            best = max(peaks, key=lambda peak: peak.value + _CONVERGED_GAIN * peak.converged)
    return best


def _climb(evaluate: Evaluate, point: Array, inside: Array, known: Peak | None = None) -> Peak:
    def rejoined(place: Array, height: float) -> bool:
        if known is None or not known.converged:
            return False
        offset, drop = place - known.point, known.value - height
        return bool(0 <= drop < _NEAR and offset @ known.curvature.information @ offset < 2 * _NEAR)

    inverse = guess_inverse(evaluate, point)
    for _ in range(_MOST_RESTARTS):
        point, value, gradient, loglik = ascend(evaluate, point, inverse, rejoined)
        if known is not None and rejoined(point, value):
            return known
        curvature = measure_curvature(evaluate, point)
        peak = Peak(inside, point, value, loglik, curvature, _is_maximum(gradient, curvature))
        if (released := _release(evaluate, peak)) is not None:
            peak = replace(peak, converged=False)
            point, inverse = released, guess_inverse(evaluate, released)
        elif peak.converged:
            break
        else:
            inverse = positive_inverse(curvature.information, FLAT)
    return peak


def _is_maximum(gradient: Array, curvature: Curvature, gain: float = _CONVERGED_GAIN) -> bool:
    """Say whether a point is a local maximum, perhaps on a bound or a ridge."""
    information = curvature.information
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) < -FLAT).any():
        return False
    return bool(gradient @ positive_inverse(information, FLAT) @ gradient / 2 < gain)


def _release(evaluate: Evaluate, peak: Peak) -> Array | None:
    """Find a better point inside, for a coordinate stuck where its transform is flat."""
    for index in np.flatnonzero(~peak.free):
        for share in (0.2, 0.4, 0.6, 0.8):
            trial = peak.point.copy()
            trial[index] += share * (peak.start[index] - trial[index])
            if evaluate(trial)[0] > peak.value + _CONVERGED_GAIN:
                return trial
    return None


def restricted(evaluate: Evaluate, point: Array, moving: NDArray[np.bool_]) -> Evaluate:
    """Give a density as a function of some coordinates, with the others as in `point`."""
    full = point.copy()

    def of_some(part: Array) -> tuple[float, Array, Array]:
        full[moving] = part
        value, gradient, pointwise = evaluate(full)
        return value, gradient[moving], pointwise

    return of_some
