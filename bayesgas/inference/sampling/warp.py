"""Straightens the skewed coordinates of a posterior, one by one.

The logit of a coefficient near its bound has a long tail towards the bound, and a wall on the other
side, where the likelihood falls as the exponential of an exponential. No one step size suits both.
A warp leaves the tail as it is, and from a knee on turns back to the coefficient's own scale.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from bayesgas.support.types import Array

# Knees are tried at these distances from the mean, towards the wall.
_KNEES = np.linspace(-1, 3, 9)
# In log-likelihood a draw: what a warp must gain over none.
_LEAST_GAIN = 0.01
_MOST_DRAWS = 2000
# Beyond this, the softplus equals its exponential to the last digit.
_FAR = 37.0


@dataclass(frozen=True)
class Warp:
    """Maps z to the point knee + side log softplus(side z). A side of zero leaves z as it is."""

    knees: Array
    sides: Array

    @classmethod
    def none(cls, size: int) -> "Warp":
        """Give the warp that changes nothing."""
        return cls(np.zeros(size), np.zeros(size))

    @classmethod
    def fitted(cls, points: Array) -> "Warp":
        """Choose for each coordinate the warp under which some draws are most nearly normal."""
        points = points[:: max(1, len(points) // _MOST_DRAWS)]
        best, mean = cls.none(points.shape[1]), points.mean(axis=0)
        with np.errstate(all="ignore"):
            record = _LEAST_GAIN - np.log(points.std(axis=0))
            for side, distance in itertools.product((1.0, -1.0), _KNEES):
                trial = cls(mean + side * distance, np.full_like(mean, side))
                z = trial.undo(points)
                score = -np.log(z.std(axis=0)) - np.log(trial.apply(z)[1]).mean(axis=0)
                better, record = score > record, np.fmax(score, record)
                best.knees[better], best.sides[better] = trial.knees[better], side
        return best

    def apply(self, z: Array) -> tuple[Array, Array, Array]:
        """Give the points, their slopes in z, and the slopes of those slopes' logarithms."""
        signed = self.sides * z
        near = np.maximum(signed, -_FAR)
        soft = np.logaddexp(0, near)
        rising = np.exp(near - soft)
        slopes, is_warped = rising / soft, self.sides != 0
        points = self.knees + self.sides * (np.log(soft) + signed - near)
        bends = self.sides * (1 - rising - slopes)
        return np.where(is_warped, points, z), np.where(is_warped, slopes, 1.0), bends

    def undo(self, points: Array) -> Array:
        """Give the z of some points."""
        signed = self.sides * (points - self.knees)
        near = np.clip(signed, -_FAR, _FAR)
        soft = np.exp(near)
        z = self.sides * (soft + np.log(-np.expm1(-soft)) + signed - near)
        return np.where(self.sides != 0, z, points)
