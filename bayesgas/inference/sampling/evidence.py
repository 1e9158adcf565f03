"""The integral of a density, from draws of it: bridge sampling (Meng and Wong, 1996).

The draws of each half of the islands are bridged to fresh draws of a Student t that was fitted to
the other half. The error is that of Frühwirth-Schnatter (2004).
"""

import math

import numpy as np
import scipy

from bayesgas.inference.sampling.particles import ISLANDS, LogDensity
from bayesgas.inference.sampling.proposal import Proposal
from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.types import Array

# The root lies within so many log units of the median ratio, unless nothing overlaps.
_BRACKET = 200.0


def log_integral(
    points: Array, target: LogDensity, generator: np.random.Generator
) -> tuple[float, float]:
    """Give the log of the integral and its standard error; NaN if there is no bridge."""
    halves = np.array_split(points, 2)
    ratios = []
    for own, other in zip(halves, halves[::-1], strict=True):
        proposal = Proposal.fitted(other, Warp.fitted(other))
        both = np.vstack([own, proposal.draw(generator, len(own))])
        with np.errstate(invalid="ignore", over="ignore"):
            ratios.append((target(both) - proposal.log_density(both)).reshape(2, -1))
    at_draws, at_fresh = np.nan_to_num(np.hstack(ratios), nan=-np.inf)

    def terms(level: float) -> Array:
        return np.asarray(scipy.special.expit([level - at_draws, at_fresh - level]))

    def gap(level: float) -> float:
        return float(np.subtract(*terms(level).mean(axis=1)))

    ends = np.median(at_draws) + np.array([-_BRACKET, _BRACKET])
    if not gap(ends[0]) < 0 < gap(ends[1]):
        return np.nan, np.nan
    level = scipy.optimize.brentq(gap, *ends)
    of_draws, of_fresh = terms(level) / terms(level).mean()
    # Relatives sit side by side on an island, so neighbours are taken together.
    runs = np.array([run.mean() for run in np.array_split(of_draws, 4 * ISLANDS)])
    return level, math.sqrt(runs.var(ddof=1) / len(runs) + of_fresh.var() / len(of_fresh))
