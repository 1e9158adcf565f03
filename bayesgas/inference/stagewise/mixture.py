"""Importance sampling of a pair's few parameters, whose density has several peaks and bent ridges.

The proposal is a mixture of Student t's. It starts on the peaks and is refitted to the weighted
draws (Cappé, Douc, Guillin, Marin and Robert, 2008).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesgas.inference.densities.surface import Surface
from bayesgas.inference.optimisation.bfgs import Pace, ascend
from bayesgas.inference.optimisation.curvature import (
    guess_inverse,
    measure_curvature,
    positive_inverse,
)
from bayesgas.inference.optimisation.search import reached
from bayesgas.inference.sampling.laplace import smoothed_weights
from bayesgas.support.types import Array

_DEGREES, _COMPONENTS_A_PEAK = 5, 2
# The peaks only place the first proposal, so they need not be exact.
_ROUGHLY = Pace(negligible_gain=1e-3)
_LEAST_CURVATURE = 0.25
# The part of each proposal that the components share evenly, so that no peak is lost by chance.
_EVEN_SHARE = 0.2


class Weighted(NamedTuple):
    """Points, the density's log at each, weights that sum to one, and their tail's Pareto k."""

    points: Array
    heights: Array
    weights: Array
    pareto_k: float


@dataclass(frozen=True)
class _Mixture:
    shares: Array
    centres: Array
    scales: Array

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        chosen = generator.choice(len(self.shares), count, p=self.shares)
        offsets = generator.standard_normal((count, self.centres.shape[1]))
        offsets /= np.sqrt(generator.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        roots = np.linalg.cholesky(self.scales)[chosen]
        return self.centres[chosen] + np.vecdot(roots, offsets[:, None])

    def log_terms(self, points: Array) -> Array:
        """Give the log of each component's part of the density, a row each, less a constant."""
        roots = np.linalg.cholesky(self.scales)
        whitened = (points - self.centres[:, None]) @ np.linalg.inv(roots).mT
        tails = np.log1p(np.vecdot(whitened, whitened) / _DEGREES)
        levels = np.log(self.shares) - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(levels[:, None] - (_DEGREES + points.shape[1]) / 2 * tails)

    def refitted(self, points: Array, parts: Array) -> "_Mixture":
        """Move each component to its `parts` of the weights, as far as they can estimate it."""
        masses = parts.sum(axis=1)
        own = (parts + 1e-300) / (parts + 1e-300).sum(axis=1, keepdims=True)
        worth = np.minimum(1 / np.vecdot(own, own), masses * len(points))
        trust = (worth / (worth + 3 * points.shape[1]))[:, None]
        centres = trust * (own @ points) + (1 - trust) * self.centres
        offsets = points - centres[:, None]
        scales = trust[..., None] * ((offsets * own[..., None]).mT @ offsets)
        shares = (1 - _EVEN_SHARE) * masses + _EVEN_SHARE / len(masses)
        return _Mixture(shares, centres, scales + (1 - trust[..., None]) * self.scales)


def weighted_rounds(
    surface: Surface, starts: Array, generator: np.random.Generator, counts: Iterable[int]
) -> Iterator[Weighted]:
    """Draw ever better samples, around all the peaks that are climbed from the rows of `starts`."""
    proposal = _on_the_peaks(surface, starts, generator)
    for count in counts:
        points = proposal.draw(generator, count)
        heights = surface(points, np.zeros(len(points), int)).values
        terms = proposal.log_terms(points)
        log_proposal = np.logaddexp.reduce(terms, axis=0)
        weights, pareto_k = smoothed_weights(heights - log_proposal)
        weights = weights / weights.sum()
        yield Weighted(points, heights, weights, pareto_k)
        proposal = proposal.refitted(points, weights * np.exp(terms - log_proposal))


def _on_the_peaks(surface: Surface, starts: Array, generator: np.random.Generator) -> _Mixture:
    valid = np.isfinite(surface(starts, np.zeros(len(starts), int), gradient=True).values)
    starts, which = reached(starts[valid] if valid.any() else None), np.zeros(valid.sum(), int)
    peaks = ascend(surface, starts, which, guess_inverse(surface, starts, which), pace=_ROUGHLY)[0]
    scales = positive_inverse(measure_curvature(surface, peaks, which)[0], _LEAST_CURVATURE)
    peaks, scales = (part.repeat(_COMPONENTS_A_PEAK, axis=0) for part in (peaks, scales))
    # Components that began alike would stay alike, and could not follow a ridge between them.
    apart = np.vecdot(np.linalg.cholesky(scales), generator.normal(0, 0.5, peaks.shape)[:, None])
    return _Mixture(np.full(len(peaks), 1 / len(peaks)), peaks + apart, scales)
