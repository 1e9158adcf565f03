"""The second peak of an ACC's likelihood.

The ACC smooths the shocks' products twice, at the rates alpha and delta. To first order it makes
no difference which comes first, so each peak has a twin where the two have changed places.
"""

import numpy as np

from bayesgas.inference.densities.density import Density
from bayesgas.inference.optimisation.bfgs import Pace
from bayesgas.inference.optimisation.climbing import Peak, search
from bayesgas.inference.optimisation.search import find_peaks
from bayesgas.support.types import Array

# A thousandth of a standard error. Below it some pair always creeps along a ridge, and all wait.
_NEGLIGIBLE_GAIN = 1e-6
# A twin must be higher by this much, so that rounding never chooses between equal peaks.
_CLEAR_GAIN = 1e-3
# Further out, a logit is too flat to climb.
_FURTHEST_LOGIT = 5.0


def twins_of(density: Density, points: Array) -> Array | None:
    """Give the twins of unconstrained points; None unless both rates are estimated."""
    delta = np.flatnonzero(density.marks(lambda row: row.name == "delta"))
    alpha = np.flatnonzero(density.marks(lambda row: row.name == "alpha"))
    if not (len(delta) and len(alpha)):
        return None
    # The slopes are shares of what delta leaves, so on this scale they stay as they are.
    twins, rates = points.copy(), [delta[0], alpha[0]]
    twins[..., rates] = points[..., rates[::-1]]
    reach = np.where(density.marks(lambda row: row.is_unbounded), np.inf, _FURTHEST_LOGIT)
    return np.clip(twins, -reach, reach)


def highest_peaks(density: Density) -> list[Peak | None]:
    """Give where each pair's search ended, or its twin if that is a better maximum."""
    peaks, unknown = find_peaks(density, _NEGLIGIBLE_GAIN), np.zeros(density.moving.sum())
    starts = twins_of(density, np.array([peak.point if peak else unknown for peak in peaks]))
    if starts is None:
        return peaks
    twins = search(density.heights, starts[:, None], pace=Pace(negligible_gain=_NEGLIGIBLE_GAIN))
    return list(map(_better, peaks, twins))


def _better(peak: Peak | None, twin: Peak | None) -> Peak | None:
    if not (twin and twin.converged):
        return peak
    return peak if peak and peak.converged and twin.value <= peak.value + _CLEAR_GAIN else twin
