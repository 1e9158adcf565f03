"""The maximum of a density, whether it can be trusted, and its standard errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesgas.distributions.base import Array
from bayesgas.errors import DataError
from bayesgas.inference.density import Density, Evaluate
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimiser import (
    Curvature,
    ascend,
    guess_inverse,
    measure_curvature,
    positive_inverse,
)

_MOST_RESTARTS = 4
# A Newton step that promises less than this, in log-likelihood, finds the maximum reached.
_CONVERGED_GAIN = 1e-4
# Below this curvature an unconstrained standard error exceeds 30: bound or flat, it is no guide.
_FLAT = 1e-3
# So far from its start, a flat coordinate has been pushed to its bound.
_PUSHED = 5.0
_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Peak:
    """Where a search ended, on the unconstrained scale."""

    start: Array
    point: Array
    value: float
    gradient: Array
    curvature: Curvature

    @property
    def free(self) -> NDArray[np.bool_]:
        """Mark the coordinates in which the density has curvature."""
        return ~(np.abs(self.curvature.information.diagonal()) < _FLAT)

    @property
    def converged(self) -> bool:
        """Say whether this is a local maximum, perhaps on a bound or a ridge."""
        information = self.curvature.information
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < -_FLAT:
            return False
        gain = self.gradient @ positive_inverse(information, _FLAT) @ self.gradient / 2
        return bool(gain < _CONVERGED_GAIN)

    def spread(self) -> Array:
        """Give a Cholesky factor of the normal approximation, kept within a few units."""
        return np.linalg.cholesky(positive_inverse(self.curvature.information, floor=0.1))


def find_peak(density: Density) -> Peak:
    """Climb from the best start, and from the others unless that ends at a clean maximum."""
    evaluate = density.evaluator()
    rated = [(evaluate(start)[0], start) for start in density.starts()]
    starts = [start for value, start in sorted(rated, key=lambda r: -r[0]) if np.isfinite(value)]
    if not starts:
        raise DataError(
            "The likelihood is zero at every starting point. Look for extreme outliers in the "
            "data and for priors that rule out all plausible values, or try a Student t model."
        )
    best = _climb(evaluate, starts[0])
    if not (best.converged and best.free.all()):
        peaks = [best, *(_climb(evaluate, start) for start in starts[1:])]
        best = max(peaks, key=lambda peak: peak.value + _CONVERGED_GAIN * peak.converged)
    return best


def _climb(evaluate: Evaluate, start: Array) -> Peak:
    point, inverse = start, guess_inverse(evaluate, start)
    for _ in range(_MOST_RESTARTS):
        point, value, gradient = ascend(evaluate, point, inverse)
        peak = Peak(start, point, value, gradient, measure_curvature(evaluate, point))
        if (released := _release(evaluate, peak)) is not None:
            point, inverse = released, guess_inverse(evaluate, released)
        elif peak.converged:
            break
        else:
            inverse = positive_inverse(peak.curvature.information, _FLAT)
    return peak


def _release(evaluate: Evaluate, peak: Peak) -> Array | None:
    """Find a better point inside, for a coordinate stuck where its transform is flat."""
    for index in np.flatnonzero(~peak.free):
        for share in (0.2, 0.4, 0.6, 0.8):
            trial = peak.point.copy()
            trial[index] += share * (peak.start[index] - trial[index])
            if evaluate(trial)[0] > peak.value + _CONVERGED_GAIN:
                return trial
    return None


def maximise(density: Density, method: str) -> Estimate:
    """Estimate by ML or MAP, with Hessian, outer-product and sandwich covariances."""
    peak = find_peak(density)
    labels = np.array(density.labels)
    covariances = _covariances(density, peak)
    pushed = np.abs(peak.point - peak.start) > _PUSHED
    notes = [
        f"{', '.join(labels[which])}: {reason}, so there is no standard error. The other "
        "standard errors treat it as known."
        for which, reason in (
            (~peak.free & pushed, "estimated on the edge of the allowed range"),
            (~peak.free & ~pushed, "the likelihood does not change with it"),
        )
        if which.any()
    ]
    if peak.converged and np.isnan(covariances["hessian"].diagonal()[peak.free]).any():
        notes.append(
            "The Hessian is singular: the data cannot tell some parameters apart, so there are "
            "no Hessian or sandwich standard errors."
        )
    return Estimate(
        method,
        density.constrain(peak.point),
        float(density.evaluator()(peak.point)[2].sum()),
        covariances,
        problems=() if peak.converged else (_why_not_converged(peak),),
        notes=tuple(notes),
    )


def _why_not_converged(peak: Peak) -> str:
    if not np.isfinite(peak.curvature.information).all():
        return (
            "The optimiser stopped at the edge of the values that keep every covariance matrix "
            "positive definite, usually because of an extreme outlier. Try a Student t score."
        )
    return (
        "The optimiser stopped before reaching a maximum, so the estimates are not reliable. "
        "A longer sample, a simpler model or a posterior may help."
    )


def _covariances(density: Density, peak: Peak) -> dict[str, Array]:
    """Carry the unconstrained covariances to the parameters, by the delta method."""
    free = peak.free
    steps = _DIFFERENCE * np.eye(len(free))[free]
    moved = density.constrain(peak.point + np.array([steps, -steps]))
    slopes = (moved[0] - moved[1]).T / (2 * _DIFFERENCE)
    outer_product = peak.curvature.outer_product[np.ix_(free, free)]
    bread = _inverse_or_nan(peak.curvature.information[np.ix_(free, free)])
    unconstrained = {
        "hessian": bread,
        "opg": _inverse_or_nan(outer_product),
        "sandwich": bread @ outer_product @ bread,
    }
    held = np.where(np.outer(free, free), 0.0, np.nan)
    return {kind: slopes @ matrix @ slopes.T + held for kind, matrix in unconstrained.items()}


def _inverse_or_nan(matrix: Array) -> Array:
    usable = np.isfinite(matrix).all() and (np.linalg.eigvalsh(matrix) > _FLAT / 100).all()
    return np.linalg.inv(matrix) if usable else np.full_like(matrix, np.nan)
