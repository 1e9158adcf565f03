"""Expectations inside a graph, by Gauss-Legendre rules on either side of the centre."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.general.family import MASS_ERROR, PEAK, Family, densest
from bayesgas.support.types import Array, Values

# The panels of u on one side, with their nodes. Beyond them, a tail is taken to fade as it does
# over a further step.
_PANELS = ((0.0, 2.4, 22), (2.4, 5.0, 15), (5.0, 9.0, 6))
_FURTHER = 0.5
# A discrete rule has one panel on each side, which reaches at most so far.
_REACH, _NODES = 6.0, 32
# Log densities: below the first a node is dropped, and below the second it should not matter.
_NEGLIGIBLE, _REMOTE = -200.0, -60.0
# So many values at each end of a discrete support are summed, and the rest are integrated.
_SUMMED = 32


@dataclass(frozen=True)
class Rule:
    """Symbolic nodes, their densities and their weights. `tails` numbers pairs of outer nodes."""

    values: Any
    densities: Any
    weights: Any
    tails: tuple[tuple[int, int], ...] = ()

    def expect(self, terms: Any) -> Any:
        """Give the expectation of a function, from its values at the nodes."""
        heights = self.densities * terms
        total = (heights * self.weights).sum()
        for inner, outer in self.tails:
            has_tail = abs(heights[inner]) > 1e-30 * abs(total)
            ratio = heights[outer] / pt.switch(has_tail, heights[inner], 1.0)
            fades = has_tail & (ratio > 1e-30) & (ratio < 1)
            rest = heights[inner] * _FURTHER / -pt.log(pt.switch(fades, ratio, 0.5))
            total += pt.switch(fades, rest, 0.0)
        return total

    def moment(self, terms: Any) -> Any:
        """Do `expect`; but give infinity if the tails do not fade, and NaN if mass was missed."""
        sizes = abs(self.densities * terms)
        whole = (sizes * self.weights).sum()
        remote = (sizes * self.weights * (self.densities < np.exp(_REMOTE))).sum()
        diverges = remote > MASS_ERROR * whole
        for inner, outer in self.tails:
            diverges |= (sizes[outer] > 0.995 * sizes[inner]) & (sizes[outer] > 1e-9 * whole)
        is_whole = abs(self.expect(1.0) - 1) < MASS_ERROR
        return pt.switch(diverges, np.inf, pt.switch(is_whole, self.expect(terms), np.nan))


def gauss_legendre(start: float, end: float, count: int) -> Array:
    """Give the nodes of an interval, and their weights."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return np.array([start + (end - start) * (points + 1) / 2, (end - start) * weights / 2])


def rule_for(family: Family, theta: Values) -> Rule:
    """Give the rule for standard parameters."""
    return _discrete(family, theta) if family.is_discrete else _continuous(family, theta)


def _continuous(family: Family, theta: Values) -> Rule:
    support = family.support
    side, weights = np.hstack([gauss_legendre(*panel) for panel in _PANELS])
    side = np.r_[side, _PANELS[-1][1], _PANELS[-1][1] + _FURTHER]
    places, weights = np.r_[side, -side], np.tile(np.r_[weights, 0, 0], 2)
    centre, width = family.centre_and_width(theta)
    values, slopes = support.from_line(centre + width * np.sinh(places), theta, pt)
    middle = support.from_line(centre, theta, pt)[0]
    values = pt.switch(support.holds(values, theta), values, np.nan)
    slopes = slopes * width * np.cosh(places)
    if ends := [end for end, has in zip(support.ends(theta), family.atoms, strict=True) if has]:
        values = pt.concatenate([values, pt.stack(ends)])
        slopes = pt.concatenate([slopes, np.ones(len(ends))])
        weights = np.r_[weights, np.ones(len(ends))]
    tails = tuple((last - 2, last - 1) for last in (len(side), len(places)))
    return Rule(*_usable(family, theta, values, slopes, middle), weights, tails)


def _discrete(family: Family, theta: Values) -> Rule:
    """Sum near the ends. Between them integrate, with Euler and Maclaurin's correction."""
    lowest, highest = family.support.ends({})
    if highest - lowest < 3 * _SUMMED:
        every = np.arange(lowest, highest + 1)
        return Rule(*_usable(family, theta, pt.as_tensor(every), 1.0, lowest), 1.0)
    steps, corrected = np.arange(_SUMMED + 1), np.r_[np.ones(_SUMMED - 1), 23 / 24, 1 / 24]
    summed = [lowest + steps, highest - steps][: 1 + family.support.has_ends[1]]
    first, last = lowest + _SUMMED, highest - _SUMMED
    typical = [pt.clip(each, first, last) for each in family.formula.typical(theta)]
    centre = densest(typical, lambda x: family.formula.log_density(x, theta) + pt.log(x - lowest))
    peak = family.formula.log_density(centre, theta) - np.log(PEAK)
    width = pt.exp(pt.minimum(-peak, pt.log(centre - lowest)))
    values, weights = list(map(pt.as_tensor, summed)), [pt.as_tensor(corrected)] * len(summed)
    shares, sizes = gauss_legendre(0.0, 1.0, _NODES)
    for end in (first - 0.5, last + 0.5):
        reach = pt.as_tensor(np.float64(_REACH))
        if np.isfinite(end):
            reach = pt.clip(pt.arcsinh((end - centre) / width), -_REACH, _REACH)
        values.append(centre + width * pt.sinh(reach * shares))
        weights.append(abs(reach) * sizes * width * pt.cosh(reach * shares))
    nodes = _usable(family, theta, pt.concatenate(values), 1.0, lowest)
    return Rule(*nodes, pt.concatenate(weights))


def _usable(family: Family, theta: Values, values: Any, slopes: Any, safe: Any) -> tuple[Any, Any]:
    """Give values and densities, moving those without mass to where no gradient overflows."""
    log_density = family.formula.log_density(values, theta)
    is_usable = (log_density + pt.log(slopes) > _NEGLIGIBLE) & (log_density < np.inf)
    values = pt.switch(is_usable, values, safe)
    return values, pt.switch(
        is_usable, pt.exp(family.formula.log_density(values, theta)) * slopes, 0.0
    )
