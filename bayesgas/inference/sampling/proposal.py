"""A Student t fitted to draws, from which particles take their moves."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayesgas.inference.sampling.warp import Warp
from bayesgas.support.types import Array

_DEGREES = 6


@dataclass(frozen=True)
class Proposal:
    """A multivariate t in warped coordinates."""

    warp: Warp
    centre: Array
    spread: Array
    degrees: float

    @classmethod
    def fitted(cls, points: Array, warp: Warp, degrees: float = _DEGREES) -> Self:
        """Match the mean and roughly the covariance of some points."""
        warped = warp.undo(points)
        covariance = np.atleast_2d(np.cov(warped.T))
        ridge = np.diag(covariance.diagonal() * 1e-6 + 1e-14)
        scale = (degrees - 1) / degrees
        return cls(
            warp, warped.mean(axis=0), np.linalg.cholesky(scale * covariance + ridge), degrees
        )

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.spread))

    def standardised(self, points: Array) -> Array:
        """Give points in the coordinates in which the t is spherical."""
        return (self.warp.undo(points) - self.centre) @ self._inverse.T

    def placed(self, offsets: Array) -> tuple[Array, Array]:
        """Undo `standardised`, and give the log density there too."""
        points, slopes, _ = self.warp.apply(self.centre + offsets @ self.spread.T)
        size, degrees = len(self.centre), self.degrees
        constant = math.lgamma((degrees + size) / 2) - math.lgamma(degrees / 2)
        constant -= size / 2 * math.log(degrees * math.pi) + np.log(self.spread.diagonal()).sum()
        kernel = -(degrees + size) / 2 * np.log1p(np.vecdot(offsets, offsets) / degrees)
        return points, constant + kernel - np.log(slopes).sum(axis=1)

    def log_density(self, points: Array) -> Array:
        """Evaluate at each row."""
        return self.placed(self.standardised(points))[1]

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """Draw independently."""
        scales = np.sqrt(self.degrees / generator.chisquare(self.degrees, (count, 1)))
        return self.placed(scales * generator.standard_normal((count, len(self.centre))))[0]

    def step(self, generator: np.random.Generator, offsets: Array, lengths: Array) -> Array:
        """Take steps that leave this t unchanged. One of length one is an independent draw."""
        spare = generator.chisquare(self.degrees + len(self.centre), len(offsets))
        scales = np.sqrt((self.degrees + np.vecdot(offsets, offsets)) / spare)
        noise = (lengths * scales)[:, None] * generator.standard_normal(offsets.shape)
        return np.asarray(np.sqrt(1 - lengths**2)[:, None] * offsets + noise)
