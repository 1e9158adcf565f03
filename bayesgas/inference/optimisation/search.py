"""The maximum of a model's density, also on a kink, a cusp or the edge of its conditions."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgas.errors import DataError
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.surface import Surface
from bayesgas.inference.optimisation.bfgs import Pace, ascend
from bayesgas.inference.optimisation.climbing import FLAT, Peak, are_maxima, search
from bayesgas.inference.optimisation.curvature import (
    positive_inverse,
    smooth_kinks,
)
from bayesgas.inference.optimisation.cusps import settled_on_cusps

# On a kink the gradient never vanishes, so a little more is allowed.
_KINKED_GAIN = 0.01
_BARRIERS = (1.0, 0.1, 0.01, 0.001)
# Shares of the way from a point on the edge back to the start.
_WAYS_BACK = (0.1, 0.01, 0.001)
# Short samples have several maxima, and a series must reach the same one alone as in a stack.
_FEWEST_DAYS_FOR_NEWTON = 2000
# A step with a larger state fills the vector registers by itself, so more lanes are not free.
_LARGEST_STATE_FOR_NEWTON = 100
NO_START = (
    "The likelihood is zero at every starting point. Look for extreme outliers in the "
    "data and for priors that rule out all plausible values, or try a Student t model. "
    "A step of your own must give a positive definite covariance at its start values, and a "
    "link must keep its parameter in range."
)


def find_peak(density: Density) -> Peak:
    """Search from the starts of a density of one data set."""
    return reached(find_peaks(density)[0])


def wall(k: int) -> str:
    """Say where a model of k series can have no likelihood."""
    what = "variance stops being positive and finite"
    what = what if k == 1 else "covariance matrix or an intercept stops being positive definite"
    return f"where a {what}, or a recursion explodes"


def reached[T](peak: T | None) -> T:
    """Refuse a search that could not begin."""
    if peak is None:
        raise DataError(NO_START)
    return peak


def find_peaks(density: Density, negligible_gain: float | None = None) -> list[Peak | None]:
    """Search for each data set's peak. It is None if no start is valid."""
    filter_, starts = density.filter, density.starts()
    if (given := density.given_start(starts[..., 0, :])) is not None:
        starts = np.concatenate([starts, given[..., None, :]], axis=-2)
    starts = starts if density.is_stack else starts[None]
    has_idle_lanes = not density.is_stack and filter_.state.size <= _LARGEST_STATE_FOR_NEWTON
    newton = has_idle_lanes and len(density.rows) >= _FEWEST_DAYS_FOR_NEWTON
    peaks = search(
        density.heights, starts, filter_.dynamics.location.may_cancel, Pace(newton, negligible_gain)
    )
    in_mean = density.marks(lambda row: row.in_mean)
    if in_mean.any():
        peaks = _with_kinks_smoothed(density.heights, peaks, in_mean)
    for number, peak in enumerate(peaks):
        if peak and not peak.converged and filter_.dynamics.traits.cusps:
            peak = peaks[number] = settled_on_cusps(density.member(number).heights, peak, in_mean)
        if peak and density.has_conditions and not np.isfinite(peak.information).all():
            peaks[number] = _follow_barrier(density.member(number), peak)
    return peaks


def _with_kinks_smoothed(
    surface: Surface, peaks: list[Peak | None], prone: Any
) -> list[Peak | None]:
    if (stand_in := next(filter(None, peaks), None)) is None:
        return peaks
    whole = [peak or stand_in for peak in peaks]
    points, narrow = np.array([p.point for p in whole]), np.array([p.information for p in whole])
    expected = np.array([np.vecdot(p.scores, p.scores) if p else 0 * prone for p in peaks])
    unsettled = np.array([not p.converged for p in whole])
    information, changed = smooth_kinks(surface, points, narrow, expected, prone, unsettled)
    smoothed = list(peaks)
    for n in np.flatnonzero(changed):
        at_top = (
            whole[n].converged
            or are_maxima(
                surface(points[[n]], np.array([n]), True).gradients, information[[n]], _KINKED_GAIN
            )[0]
        )
        smoothed[n] = replace(whole[n], information=information[n], converged=bool(at_top))
    return smoothed


def _follow_barrier(density: Density, stuck: Peak) -> Peak:
    """Approach a maximum on the edge of the conditions from inside, as a barrier fades.

    A strong barrier may lead to a lower peak. Weaker ones then begin beside the stuck point.
    """
    beside = stuck.point + np.outer(_WAYS_BACK, stuck.start - stuck.point)
    for first, starts in enumerate((density.starts(), beside, beside)):
        (inner,) = search(replace(density, barrier=_BARRIERS[first]).heights, starts[None])
        if inner is None or not inner.converged:
            continue
        point, inverse = inner.point[None], positive_inverse(inner.information[None], FLAT)
        for weight in _BARRIERS[first + 1 :]:
            fainter = replace(density, barrier=weight).heights
            point = ascend(fainter, point, np.zeros(1, int), inverse)[0]
        (value,), _, pointwise = density.heights(point, pointwise=True)
        if value < stuck.value - _KINKED_GAIN:
            continue
        # A sampler is better started where the strongest barrier peaks than on the edge.
        if density.jacobian:
            return inner
        loglik = float(pointwise.sum())
        return replace(inner, point=point[0], value=value, loglik=loglik, on_edge=True)
    return stuck
