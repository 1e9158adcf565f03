"""The hierarchical prior, which draws the series' coefficients towards each other.

On the scale of its own prior's normal scores, series i has c + s z[i], with standard normal z and a
common centre c of variance 1 - s^2. So each series keeps its stated prior. The centre and the
spread s are integrated out, which leaves samplers no funnel between them and the coefficients.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

# The values of s, which are equally likely: from nearly one coefficient for all, to no pooling.
SPREADS = np.geomspace(0.1, 1, 8)
_FURTHEST = 1e-12


def log_pooling(variables: Sequence[Any], k: int) -> Any:
    """Give the log of the joint prior over the product of the series' own."""
    shares = [pt.exp(pm.logcdf(each, each, warn_rvs=False)).ravel() for each in variables]
    scores = -np.sqrt(2) * pt.erfcinv(2 * pt.clip(pt.concatenate(shares), _FURTHEST, 1 - _FURTHEST))
    within, between = SPREADS**2, SPREADS**2 + k * (1 - SPREADS**2)
    common, total = scores.sum() ** 2 / k, pt.sum(scores**2)
    terms = total - (total - common) / within - common / between
    terms = (terms - (k - 1) * np.log(within) - np.log(between)) / 2
    top = reduce(pt.maximum, [terms[n] for n in range(len(SPREADS))])
    return top + pt.log(pt.exp(terms - top).mean())
