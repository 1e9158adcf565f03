"""The second peak of an ACC's likelihood.

The ACC smooths the shocks' products twice, at the rates alpha and delta. To first order it makes
no difference which comes first, so each peak has a twin where the two have changed places.
"""

import numpy as np

from bayesgas.inference.bfgs import Pace
from bayesgas.inference.density import Density
from bayesgas.inference.search import Peak, find_peaks, search
from bayesgas.support.types import Array

RATES = ("delta", "alpha")
# A thousandth of a standard error. Below it some pair always creeps along a ridge, and all wait.
_NEGLIGIBLE_GAIN = 1e-6
# A twin must be higher by this much, so that rounding never chooses between equal peaks.
_CLEAR_GAIN = 1e-3
# Further out, a logit is too flat to climb.
_FURTHEST_LOGIT = 5.0


def twins_of(density: Density, points: Array) -> Array | None:
    """Give the twins of unconstrained points; None unless both rates are estimated."""
    places = density.free[1].slices
    if not set(RATES) <= set(places):
        return None
    # The slopes are shares of what delta leaves, so on this scale they stay as they are.
    twins, rates = points.copy(), [places[name].start for name in RATES]
    twins[..., rates] = points[..., rates[::-1]]
    table, packing = density.free
    bounded = packing.pack({row.name: not row.is_unbounded for row in table})
    reach = np.where(bounded, _FURTHEST_LOGIT, np.inf)
    return np.clip(twins, -reach, reach)


def highest_peaks(density: Density) -> list[Peak | None]:
    """Give each pair's maximum, or its twin if that is higher; None if neither is reached."""
    peaks = find_peaks(density, _NEGLIGIBLE_GAIN)
    unknown = np.zeros(density.free[1].size)
    starts = twins_of(density, np.array([peak.point if peak else unknown for peak in peaks]))
    if starts is None:
        return [peak if peak and peak.converged else None for peak in peaks]
    twins = search(density.heights, starts[:, None], pace=Pace(negligible_gain=_NEGLIGIBLE_GAIN))
    return list(map(_higher, peaks, twins))


def _higher(peak: Peak | None, twin: Peak | None) -> Peak | None:
    peak, twin = (each if each and each.converged else None for each in (peak, twin))
    return twin if peak is None or (twin and twin.value > peak.value + _CLEAR_GAIN) else peak
