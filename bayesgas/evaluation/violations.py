"""Statistics of runs of VaR violations, and runs simulated under a correct VaR.

Violations are rare, so chi-squared limits are far off. Simulated p-values are exact (Dufour, 2006).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from bayesgas.support.types import Array, Index

DQ_LAGS = 4
_RUNS, _FEWEST_RUNS, _MOST_VALUES = 4999, 199, 20_000_000
_RIDGE = 1e-12
_NEWTON_STEPS, _LARGEST_SHAPE = 12, 10.0


def simulated_p(observed: Array, simulated: Array) -> float:
    """Give the share of runs, the observed one among them, that are at least as extreme."""
    threshold = observed.item() - 1e-9 * abs(observed.item())
    return float((1 + np.count_nonzero(simulated >= threshold)) / (1 + len(simulated)))


def run_count(violations: float) -> int:
    """Give the number of runs to simulate, which is smaller for very long ones."""
    return max(_FEWEST_RUNS, min(_RUNS, int(_MOST_VALUES / max(violations, 1))))


def rate_statistic(count: Array | Index, days: int, level: float) -> Array:
    """Give Kupiec's likelihood ratio."""
    return 2 * (_at_own_rate(count, days) - xlogy(count, level) - xlogy(days - count, 1 - level))


def _at_own_rate(count: Array | Index, days: Array | Index | int) -> Array:
    rate = count / np.maximum(days, 1)
    return np.asarray(xlogy(count, rate) + xlogy(days - count, 1 - rate))


@dataclass(frozen=True)
class Violations:
    """The days of the violations in each of some runs, in order. Rows are filled up with `days`."""

    places: Index
    days: int

    @classmethod
    def seen(cls, hits: NDArray[np.bool_]) -> Self:
        """Make the one run that was observed."""
        return cls(np.r_[np.flatnonzero(hits), len(hits)][None], len(hits))

    @property
    def counts(self) -> Index:
        """Count each run's violations."""
        return self._between(0, self.days).sum(axis=1)

    def _between(self, first: int, stop: int) -> NDArray[np.bool_]:
        return (self.places >= first) & (self.places < stop)

    def _follows(self, lag: int) -> NDArray[np.bool_]:
        """Mark the violations that come `lag` days after another."""
        marks = np.zeros(self.places.shape, bool)
        for back in range(1, lag + 1):
            marks[:, back:] |= self.places[:, back:] - self.places[:, :-back] == lag
        return marks & (self.places < self.days)

    def clustering(self) -> Array:
        """Give Christoffersen's (1998) ratio for a rate that depends on the day before."""
        pairs = self._follows(1).sum(axis=1)
        eves, hits = (self._between(n, self.days - 1 + n).sum(axis=1) for n in (0, 1))
        apart = _at_own_rate(pairs, eves) + _at_own_rate(hits - pairs, self.days - 1 - eves)
        return 2 * (apart - _at_own_rate(hits, self.days - 1))

    def predictability(self, var: Array, level: float) -> Array:
        """Give Engle and Manganelli's (2004) statistic, for a constant, four lags and VaR."""
        # The cross products of the hits, their lags, the constant and VaR.
        lags, fixed = range(DQ_LAGS + 1), np.column_stack([np.ones(self.days), var])
        fixed[:DQ_LAGS] = 0
        products = np.zeros((len(self.places), len(lags) + 2, len(lags) + 2))
        products[:, -2:, -2:] = fixed.T @ fixed
        padded, follows = np.pad(fixed, ((0, len(lags)), (0, 0))), [self._follows(n) for n in lags]
        for lag in lags:
            counted = self._between(DQ_LAGS - lag, self.days - lag)
            products[:, lag, lag] = products[:, lag, -2] = counted.sum(axis=1)
            products[:, lag, -1] = padded[self.places + lag, 1].sum(axis=1)
            for longer in lags[lag + 1 :]:
                products[:, lag, longer] = (counted & follows[longer - lag]).sum(axis=1)
        products = np.triu(products) + np.triu(products, 1).swapaxes(1, 2)
        moments = products[:, 0, 1:] - level * products[:, -2, 1:]
        # A run with no violations, or a constant VaR, makes the matrix singular.
        matrices = products[:, 1:, 1:] * (1 + _RIDGE * np.eye(len(lags) + 1))
        slopes = np.linalg.solve(matrices + _RIDGE * np.eye(len(lags) + 1), moments[..., None])
        return np.vecdot(moments, slopes[..., 0]) / (level * (1 - level))

    def memory(self) -> Array:
        """Give Christoffersen and Pelletier's (2004) ratio of Weibull to exponential waits.

        All runs must have the same number of violations, at least two.
        """
        hits = self.places[:, : self.counts[0]]
        waits = np.log(np.diff(hits, axis=1))
        # The waits before the first and after the last are cut short, and may be empty.
        ends = np.column_stack(
            [np.where(hits[:, 0], hits[:, 0] + 1, 0), self.days - 1 - hits[:, -1]]
        )
        logs = np.hstack([waits, np.log(np.maximum(ends, 1))])
        present = np.hstack([np.ones_like(waits), ends > 0])
        count, total, shape = waits.shape[1], waits.sum(axis=1), np.ones(len(hits))

        def powers(shape: Array) -> Array:
            return present * np.exp(shape[:, None] * logs)

        def profile(shape: Array) -> Array:
            return count * np.log(shape / powers(shape).sum(axis=1)) + (shape - 1) * total

        for _ in range(_NEWTON_STEPS):
            weights = powers(shape)
            mean, square = (np.average(own, 1, weights) for own in (logs, logs**2))
            step = (1 / shape + total / count - mean) / (1 / shape**2 + square - mean**2)
            shape = np.clip(shape + step, shape / 2, np.minimum(2 * shape, _LARGEST_SHAPE))
        return 2 * (profile(shape) - profile(np.ones(len(hits))))


@lru_cache(maxsize=4)
def at_rate(days: int, level: float) -> Violations:
    """Simulate runs in which each day is a violation with some probability."""
    most = min(days, math.ceil(days * level + 7 * math.sqrt(days * level) + 7))
    waits = np.random.default_rng(0).geometric(level, (run_count(most), most))
    return Violations(np.minimum(waits.cumsum(axis=1) - 1, days), days)


@lru_cache(maxsize=256)
def when_shuffled(statistic: str, days: int, count: int) -> Array:
    """Simulate a statistic for so many violations on any days, so that their rate is not tested."""
    generator = np.random.default_rng(0)
    places = [generator.choice(days, count, replace=False) for _ in range(run_count(count))]
    return np.asarray(getattr(Violations(np.sort(places, axis=1), days), statistic)())
