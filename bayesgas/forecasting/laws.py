"""Exact distributions of a linear portfolio's return over one day. Their first axis is the day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesgas.distributions.interfaces import Law, WithAtoms
from bayesgas.dynamics.filter import Filter
from bayesgas.forecasting.measures import VAR, measures_of, measures_of_worst, worst_needed
from bayesgas.support.types import Array, Index

_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Parametric:
    """An equal mixture over parameter draws, which run along the last axis.

    A draw whose filter has broken down is NaN. The data has ruled it out, so it gets no weight.
    """

    location: Array
    scale: Array
    shape: Law

    @classmethod
    def of(cls, filter_: Filter, starts: Array, days: dict[str, Array], held: Array) -> Self:
        """Give a portfolio's law from each day's and draw's ``location`` and ``root``."""
        loadings = held @ days["root"]
        scale = np.linalg.norm(loadings, axis=-1)
        parameters = filter_.parameters_on(starts, days)
        shape = filter_.dynamics.innovation.law_of_sum(loadings / scale[..., None], parameters)
        return cls(days["location"] @ held, scale, shape)

    def each(self, level: float) -> Array:
        """Give VaR and expected shortfall by day, draw and measure."""
        quantile = self.shape.quantile(level)
        tail = self.shape.partial_mean(quantile)
        if isinstance(self.shape, WithAtoms):  # the tail holds only a part of the quantile's mass
            tail = tail - quantile * (self.shape.cdf(quantile) - level)
        standard = (quantile, tail / level)
        return np.stack([-(self.location + self.scale * value) for value in standard], axis=-1)

    def measures(self, level: float) -> Array:
        """Give VaR and expected shortfall of the mixture, by day."""
        each = self.each(level)
        if each.shape[-2] == 1:
            return each[..., 0, :]
        return _solve(self, level, -each[..., VAR], 1e-3 * self._mean(self.scale))

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x."""
        return self._mean(self.shape.cdf((x[..., None] - self.location) / self.scale))

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the return where it is below x, and of zero elsewhere."""
        z = (x[..., None] - self.location) / self.scale
        return self._mean(
            self.location * self.shape.cdf(z) + self.scale * self.shape.partial_mean(z)
        )

    def mass(self, x: Array) -> Array:
        """Give the probability of a return of exactly x."""
        if not isinstance(self.shape, WithAtoms):
            return np.zeros(len(self.scale))
        return self._mean(self.shape.mass((x[..., None] - self.location) / self.scale))

    def _mean(self, values: Array) -> Array:
        valid = np.isfinite(self.scale)
        count = np.where(valid.any(axis=-1), valid.sum(axis=-1), np.nan)
        return np.asarray(values.sum(axis=-1, where=valid) / count)


@dataclass(frozen=True)
class Empirical:
    """Does as `Parametric` for equally likely returns, by day, draw and past day; NaN is none."""

    returns: Array

    def each(self, level: float) -> Array:
        return measures_of(-self.returns, level)

    def measures(self, level: float) -> Array:
        return measures_of_worst(
            -self._sorted[:, : worst_needed(self._sorted, level)], self._count, level
        )

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x, rising evenly between the scenarios."""
        rank = np.clip(self._count_up_to(x), 1, np.maximum(self._count - 1, 1))
        below = self._at(rank - 1)
        with np.errstate(all="ignore"):
            between = np.nan_to_num((x - below) / (self._at(rank) - below), nan=1.0)
            return np.asarray(np.clip((rank - 0.5 + between) / self._count, 0, 1))

    def partial_mean(self, x: Array) -> Array:
        shortfalls = np.minimum(self._sorted[:, : self._count_up_to(x).max()] - x[:, None], 0)
        count = np.maximum(self._count, 1)
        return np.asarray(x * self.cdf(x) + np.nansum(shortfalls, axis=-1) / count)

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.returns.reshape(len(self.returns), -1), axis=-1)

    @cached_property
    def _count(self) -> Index:
        return np.asarray(np.isfinite(self._sorted).sum(axis=-1))

    def _at(self, ranks: Index) -> Array:
        return self._sorted[np.arange(len(ranks)), ranks]

    def _count_up_to(self, x: Array) -> Index:
        """Count the scenarios at or below x, by bisecting all days at once."""
        days, size = self._sorted.shape
        found = np.zeros(days, np.int64)
        for step in 2 ** np.arange(size.bit_length())[::-1]:
            trial = np.minimum(found + step, size)
            found = np.where(self._at(trial - 1) <= x, trial, found)
        return found


type DayLaw = Parametric | Empirical


@dataclass(frozen=True)
class Blend:
    """A weighted mixture of several models' distributions of the same return."""

    laws: Sequence[DayLaw]
    weights: Sequence[float]

    def measures(self, levels: Sequence[float]) -> tuple[Array, Array]:
        """Give VaR and expected shortfall by level and day: of the mixture, and of each model."""
        each = np.array([[law.measures(level) for level in levels] for law in self.laws])
        if len(each) == 1:
            return each[0], each
        found = []
        for level, own in zip(levels, each.transpose(1, 2, 0, 3), strict=True):
            found.append(_solve(self, level, -own[..., VAR], 0.05 * np.abs(own).max(axis=(1, 2))))
        return np.array(found), each

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x."""
        return np.tensordot(self.weights, [law.cdf(x) for law in self.laws], 1)

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the return where it is below x, and of zero elsewhere."""
        return np.tensordot(self.weights, [law.partial_mean(x) for law in self.laws], 1)


def _solve(law: Parametric | Blend, level: float, quantiles: Array, slack: Array) -> Array:
    """Give a mixture's VaR and expected shortfall, from its components' quantiles."""
    # The quantile lies among the components', and the log of a tail is nearly straight.
    lowest = np.fmin.reduce(quantiles, -1) - slack
    highest = np.fmax.reduce(quantiles, -1) + slack
    quantile = _root(lambda x: np.log(law.cdf(x) / level), lowest, highest)
    # A root at a jump is found to rounding only, where a component has it exactly.
    nearest = np.abs(np.nan_to_num(quantiles - quantile[:, None], nan=np.inf)).argmin(axis=-1)
    exact = quantiles[np.arange(len(quantile)), nearest]
    quantile = np.where(np.isclose(exact, quantile, rtol=1e-13, atol=1e-13), exact, quantile)
    beyond = law.partial_mean(quantile) - quantile * law.cdf(quantile)
    return np.stack([-quantile, -quantile - beyond / level], axis=-1)


def _root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Find the zeros of an elementwise function that only takes whole arrays; NaN if that fails."""
    from scipy.optimize.elementwise import find_root  # slow to load

    trial = np.array(lower)

    def at_some(values: Array, places: Any) -> Array:
        trial[places] = values
        return function(trial)[places]

    places = np.arange(trial.size)
    with np.errstate(divide="ignore"):  # a tail may be empty at the far end
        found = find_root(at_some, (lower, upper), args=(places,), tolerances={"fatol": _TOLERANCE})
    return np.where(found.success, found.x, np.nan)
