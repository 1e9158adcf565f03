"""A portfolio's one-day distribution on each day of the data, under one fit or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesgas.dynamics.filter import Portfolio
from bayesgas.dynamics.simulator import Simulator
from bayesgas.results.record import FitRecord
from bayesgas.risk.measures import Blend, Mixture, Scenarios, portfolio_mixture, portfolio_scenarios
from bayesgas.risk.portfolio import marked_returns
from bayesgas.support.types import Array

_VALUES_IN_MEMORY = 2_000_000
# A recalibration looks back over so many days. It trusts them as much as the model when they
# hold this many expected violations.
_MEMORY, _EVEN_TRUST = 2500, 10
_HIGHEST_LEVEL = 0.2
SEED_SPACING = 2**32


@dataclass(frozen=True)
class Part:
    """A fit, what a portfolio holds of its series, and its weight in the blend."""

    fit: FitRecord
    held: Array
    weight: float = 1.0

    def laws(self, positions: Array, first: int, length: int) -> Iterator[Mixture | Scenarios]:
        """Give the laws from day `first` on, in stretches. `positions` are of day zero."""
        problem, filter_ = self.fit.problem, self.fit.problem.filter
        positions = filter_.run(positions, problem.rows[:first])[1]
        stretches = filter_.run_in_stretches(
            positions, problem.rows[first:], length, "mean", "root"
        )
        for number, (days, _) in enumerate(stretches):
            if not self.fit.specification.resample:
                yield portfolio_mixture(filter_, positions, days, self.held)
                continue
            own = first + number * length + np.arange(len(days["mean"]))
            past = np.maximum(own - problem.nobs, 0)[:, None] + np.arange(problem.nobs)
            yield portfolio_scenarios(days, self.held, self.fit.innovations[past])

    def longest_stretch(self, draws: int) -> int:
        """Give the days whose laws fit in memory at once."""
        filter_, scenarios = (
            self.fit.problem.filter,
            self.fit.problem.nobs * self.fit.specification.resample,
        )
        return max(
            1, _VALUES_IN_MEMORY // max(draws * filter_.k**2, scenarios * max(draws, filter_.k))
        )

    def scenario_count(self, day: int) -> float:
        """Count the past days that a forecast of some day resamples; without resampling, no end."""
        return len(self.fit.residuals_before(day)) if self.fit.specification.resample else np.inf


def daily_measures(
    parts: Sequence[Part], levels: Sequence[float], first: int, plugin: bool
) -> Array:
    """Give VaR and expected shortfall from day `first` on, by day, level and measure."""
    starts = [part.fit.first_point if plugin else part.fit.first_draws for part in parts]
    length = min(part.longest_stretch(len(own)) for part, own in zip(parts, starts, strict=True))
    each = [part.laws(own, first, length) for part, own in zip(parts, starts, strict=True)]
    blends = (Blend(laws, [part.weight for part in parts]) for laws in zip(*each, strict=True))
    return np.concatenate(
        [np.stack([blend.pooled(level) for level in levels], axis=1) for blend in blends]
    )


def recalibration(parts: Sequence[Part], levels: Sequence[float], first: int) -> Array:
    """Give a factor for the VaR, and its error, by level and day from `first` to after the last.

    It is the quantile of the earlier days' losses over their VaR, drawn towards one.
    """
    returns, earliest = parts[0].fit.problem.returns.to_numpy(), max(first - _MEMORY, 0)
    found = np.tile([1.0, 0.0], (len(levels), len(returns) + 1 - first, 1))
    # Near the median, a VaR is no measure of scale.
    if not (tails := {n: level for n, level in enumerate(levels) if level <= _HIGHEST_LEVEL}):
        return found
    losses = -marked_returns(returns, parts[0].held)[earliest:]
    measures = daily_measures(parts, list(tails.values()), earliest, plugin=True)
    for (number, level), var in zip(tails.items(), measures[..., 0].T, strict=True):
        ratios = losses / np.where(var > 0, var, np.nan)
        for row, day in zip(found[number], range(first - earliest, len(ratios) + 1), strict=True):
            row[:] = _factor(ratios[max(day - _MEMORY, 0) : day], level)
    return found


def _factor(ratios: Array, level: float) -> tuple[float, float]:
    past = np.sort(ratios[np.isfinite(ratios)])
    if (expected := level * len(past)) < 1:
        return 1.0, 0.0
    # At these ranks a new value exceeds the quantile with just the promised probability.
    step, trust = np.sqrt(expected * (1 - level)), expected / (expected + _EVEN_TRUST)
    ranks = (1 - level) * (len(past) + 1) - 1 + np.array([-step, 0, step])
    low, middle, high = np.interp(ranks, np.arange(len(past)), past)
    return 1 + trust * (middle - 1), trust * (high - low) / 2


def blended_losses(
    runs: Sequence[tuple[Part, Simulator, Array]], paths: int, cumulative: bool
) -> Array:
    """Simulate each part's share of the paths, from its positions and with a seed of its own."""
    found = [
        replace(simulator, seed=simulator.seed + number * SEED_SPACING).losses(
            positions, count, Portfolio(part.held, cumulative)
        )
        for number, (part, simulator, positions) in enumerate(runs)
        if (count := round(part.weight * paths))
    ]
    return np.concatenate(found)
