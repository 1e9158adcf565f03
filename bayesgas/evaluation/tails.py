"""Value at risk and expected shortfall, exactly or from simulated losses."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from bayesgas.distributions.base import Array, Projection
from bayesgas.errors import require_probability


def tail_probability(level: float) -> float:
    """Read 0.99 as 0.01."""
    require_probability("level", level)
    return round(min(level, 1 - level), 15)


@dataclass(frozen=True)
class Mixture:
    """A portfolio's return as an equal mixture, one component a parameter draw."""

    location: Array
    scale: Array
    shape: Projection

    def each(self, level: float) -> Array:
        """Give VaR and expected shortfall of each component, as two columns."""
        quantile = self.shape.quantile(level)
        standard = (quantile, self.shape.partial_mean(quantile) / level)
        return np.column_stack([-(self.location + self.scale * value) for value in standard])

    def pooled(self, level: float) -> Array:
        """Give VaR and expected shortfall of the mixture."""

        def standardised(quantile: float) -> Array:
            return (quantile - self.location) / self.scale

        # The mixture's quantile lies among the components'.
        quantiles, margin = -self.each(level)[:, 0], 1e-6 * self.scale.min()
        quantile = brentq(
            lambda value: self.shape.cdf(standardised(value)).mean() - level,
            quantiles.min() - margin,
            quantiles.max() + margin,
            xtol=1e-7 * margin,
        )
        z = standardised(quantile)
        below = self.location * self.shape.cdf(z) + self.scale * self.shape.partial_mean(z)
        return np.array([-quantile, -below.mean() / level])


def empirical(losses: Array, level: float, smooth: bool = False) -> Array:
    """Give VaR and expected shortfall, as two columns, for each column of simulated losses.

    NaN losses are left out, unless they are so many that they could be the whole tail. With
    `smooth`, VaR averages the losses ranked around the quantile: slightly biased, but free of the
    jitter that would blur a comparison between parameter values.
    """
    measures = np.full((losses.shape[1], 2), np.nan)
    for index, column in enumerate(losses.T):
        valid = column[np.isfinite(column)]
        if len(column) - len(valid) >= level * len(column):
            continue
        count = level * len(valid)
        first = max(0, len(valid) - int(2 * count) - 2)
        worst = np.sort(np.partition(valid, first)[first:])[::-1]
        ranks = np.arange(len(worst))
        nearness = np.maximum(
            0, 1 - np.abs(ranks + 0.5 - count) / (max(count / 2, 1) if smooth else 1)
        )
        shares = np.clip(count - ranks, 0, 1)
        measures[index] = worst @ nearness / nearness.sum(), worst @ shares / count
    return measures
