"""Climbs from several starts to the maximum of a surface, and judges where it ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.surface import Surface
from bayesgas.inference.optimisation.bfgs import USUAL_PACE, Enough, Pace, ascend
from bayesgas.inference.optimisation.curvature import (
    guess_inverse,
    measure_curvature,
    positive_inverse,
)
from bayesgas.support.types import Array, Index

_MOST_RESTARTS = 4
# A Newton step that promises less than this, in log-likelihood, finds the maximum reached.
CONVERGED_GAIN = 1e-4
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
_RELEASE_SHARES = np.array([0.2, 0.4, 0.6, 0.8])


@dataclass(frozen=True)
class Peak:
    """Where a search ended, on the unconstrained scale."""

    start: Array
    point: Array
    value: float
    loglik: float
    # The negative Hessian, and the scores with one column a day.
    information: Array
    scores: Array
    converged: bool
    on_edge: bool = False
    on_cusp: bool = False

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Mark the coordinates in which the density has curvature."""
        return ~(np.abs(self.information.diagonal()) < FLAT)

    @property
    def pushed(self) -> NDArray[np.bool_]:
        """Mark the coordinates that have gone far towards a bound."""
        return np.abs(self.point - self.start) > _PUSHED

    def spread(self) -> Array:
        """Give a Cholesky factor of the normal approximation, kept within a few units."""
        return np.linalg.cholesky(positive_inverse(self.information, floor=0.1))


def search(
    surface: Surface, starts: Array, try_all: bool = False, pace: Pace = USUAL_PACE
) -> list[Peak | None]:
    """Climb from the best start, and from those that rival it; from all, if that ends badly.

    `starts` has the shape (functions, starts, size). Each function's first lies well inside.
    """
    count, each, size = starts.shape
    flat, owners = starts.reshape(count * each, size), np.arange(count).repeat(each)
    rated = surface(flat, owners, gradient=True).values.reshape(count, each)
    top, firsts = rated.max(axis=1), rated.argmax(axis=1)
    which, small = np.flatnonzero(np.isfinite(top)), size <= _MOST_FOR_RETRIES
    peaks = _climb(surface, starts, which, firsts[which], pace)
    best, allowances = dict(zip(which, peaks, strict=True)), np.zeros(count)
    for n, peak in best.items():
        # A reaction that has died out leaves the rest adrift; a persistence of one does no harm.
        adrift = (~peak.free & ~(peak.point - peak.start > _PUSHED)).any()
        if not peak.converged or (small and (try_all or adrift)):
            allowances[n] = np.inf
        elif small:
            allowances[n] = _RIVAL_SHARE * (peak.value - top[n])
    rivals = rated > (top - allowances)[:, None]
    rivals[np.arange(count), firsts] = False
    which, others = np.nonzero(rivals)
    peaks = _climb(surface, starts, which, others, pace, [best[n] for n in which])
    for n, peak in zip(which, peaks, strict=True):
        best[n] = max(best[n], peak, key=lambda p: p.value + CONVERGED_GAIN * p.converged)
    return [best.get(n) for n in np.arange(count)]


def _climb(
    surface: Surface,
    starts: Array,
    which: Index,
    chosen: Index,
    pace: Pace,
    known: Sequence[Peak] = (),
) -> list[Peak]:
    """Climb from some functions' chosen starts. One that nears its `known` maximum ends there."""
    points, inside = starts[which, chosen], starts[which, 0]
    if not len(points):
        return []
    peaks, climbs = dict(enumerate(known)), np.arange(len(points))
    inverse = guess_inverse(surface, points, which)
    for _ in range(_MOST_RESTARTS):
        rejoined = _nearness_to([known[n] for n in climbs.tolist()]) if known else None
        points, values, gradients = ascend(surface, points, which[climbs], inverse, rejoined, pace)
        if rejoined is not None:
            apart = ~rejoined(np.arange(len(climbs)), points, values)
            peaks |= {n: known[n] for n in climbs[~apart].tolist()}
            climbs, points = climbs[apart], points[apart]
            values, gradients = values[apart], gradients[apart]
        if not len(climbs):
            break
        information, scores, logliks = measure_curvature(surface, points, which[climbs])
        released, better = _release(
            surface, points, which[climbs], values, information, inside[climbs]
        )
        converged = are_maxima(gradients, information) & ~released
        for at, n in enumerate(climbs.tolist()):
            found = float(values[at]), float(logliks[at]), information[at], scores[at]
            peaks[n] = Peak(inside[n], points[at], *found, bool(converged[at]))
        if converged.all():
            break
        climbs, points, released = climbs[~converged], better[~converged], released[~converged]
        inverse = positive_inverse(information[~converged], FLAT)
        if released.any():
            inverse[released] = guess_inverse(surface, points[released], which[climbs[released]])
    return [peaks[n] for n in range(len(which))]


def _nearness_to(known: list[Peak]) -> Enough:
    places, information = (
        np.array([p.point for p in known]),
        np.array([p.information for p in known]),
    )
    heights = np.array([p.value if p.converged else np.nan for p in known])

    def is_near(climbs: Index, points: Array, values: Array) -> NDArray[np.bool_]:
        near = np.abs(heights[climbs] - values - _NEAR / 2) <= _NEAR / 2
        if near.any():
            offsets = points - places[climbs]
            near &= (
                np.vecdot(offsets, (information[climbs] @ offsets[:, :, None])[:, :, 0]) < 2 * _NEAR
            )
        return near

    return is_near


def are_maxima(gradients: Array, information: Array, gain: float = CONVERGED_GAIN) -> Any:
    """Say whether each point is a local maximum, perhaps on a bound or a ridge."""
    finite = np.isfinite(information).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], information, 0.0))
    along = (gradients[:, None, :] @ vectors)[:, 0]
    with np.errstate(over="ignore"):  # an infinite promise is simply no maximum
        promised = (along**2 / np.maximum(np.abs(values), FLAT)).sum(axis=1) / 2
    return finite & (values >= -FLAT).all(axis=1) & (promised < gain)


def _release(
    surface: Surface, points: Array, which: Index, values: Array, information: Array, inside: Array
) -> tuple[NDArray[np.bool_], Array]:
    """Look for a better point inside, for a coordinate stuck where its transform is flat.

    Give where there is one, and the points with those replaced.
    """
    released, better = np.zeros(len(points), bool), points.copy()
    flat = np.nonzero(np.abs(information.diagonal(axis1=1, axis2=2)) < FLAT)
    if not len(flat[0]):
        return released, better
    owners, coordinates = (index.repeat(len(_RELEASE_SHARES)) for index in flat)
    trials, distances = points[owners], (inside - points)[flat]
    trials[np.arange(len(trials)), coordinates] += np.outer(distances, _RELEASE_SHARES).ravel()
    gains = surface(trials, which[owners]).values - values[owners]
    for trial in np.flatnonzero(gains > CONVERGED_GAIN)[::-1]:  # the first that gains is kept
        released[owners[trial]], better[owners[trial]] = True, trials[trial]
    return released, better
