"""Rescales a pool's scenarios by its own past errors at one level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesgas.forecasting.measures import VAR
from bayesgas.forecasting.members import Member, blends, with_weight
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.support.types import Array

# It looks back over so many days. It trusts them as much as the model when they hold this many
# expected violations.
_MEMORY, _EVEN_TRUST = 2500, 10
# Near the median, a VaR is no measure of scale. The trust fades between these levels, so that
# quantiles do not cross.
_FADING_LEVEL, _HIGHEST_LEVEL = 0.1, 0.2


@dataclass(frozen=True)
class Recalibration:
    """By level and day: the factor of the returns, and its standard error as a share of it."""

    factors: Array
    errors: Array

    @classmethod
    def none(cls, levels: int, days: int) -> Self:
        """Leave the scenarios as they are."""
        return cls(np.ones((levels, days)), np.zeros((levels, days)))

    def __getitem__(self, days: slice) -> Self:
        return replace(self, factors=self.factors[:, days], errors=self.errors[:, days])


def recalibration(
    members: Sequence[Member],
    direction: Portfolio,
    returns: Array,
    levels: Sequence[float],
    days: int,
) -> Recalibration:
    """Give the factors of some days from the members' origin on, each from the days before it.

    A factor is the quantile of a linear portfolio's past losses over their VaR, drawn towards one.
    """
    found = Recalibration.none(len(levels), days)
    first = members[0].ahead.day
    earliest = max(first - _MEMORY, 0)
    losses = -direction.past_profits(returns)[earliest : first + days - 1]
    if min(levels) > _HIGHEST_LEVEL or not len(losses):
        return found
    past = [replace(each, ahead=each.ahead.rewound(earliest)) for each in with_weight(members)]
    length = min(member.ahead.longest_stretch(member.ahead.point) for member in past)
    starts = [member.ahead.point for member in past]
    tails = [level for level in levels if level <= _HIGHEST_LEVEL]
    stretches = [
        blend.measures(tails)[0][..., VAR]
        for blend in blends(past, starts, direction.slopes, len(losses), length)
    ]
    for level, var in zip(tails, np.concatenate(stretches, axis=1), strict=True):
        ratios = losses / np.where(var > 0, var, np.nan)
        row = levels.index(level)
        for column, day in enumerate(range(first - earliest, len(ratios) + 1)):
            factor, error = _factor(ratios[max(day - _MEMORY, 0) : day], level)
            found.factors[row, column] = factor
            found.errors[row, column] = error / factor
    return found


def _factor(ratios: Array, level: float) -> tuple[float, float]:
    past = np.sort(ratios[np.isfinite(ratios)])
    if (expected := level * len(past)) < 1:
        return 1.0, 0.0
    trust = expected / (expected + _EVEN_TRUST)
    trust *= float(np.interp(level, [_FADING_LEVEL, _HIGHEST_LEVEL], [1, 0]))
    # At the middle rank a new value exceeds the quantile with just the promised probability.
    step = np.sqrt(expected * (1 - level))
    ranks = (1 - level) * (len(past) + 1) - 1 + np.array([-step, 0, step])
    low, middle, high = np.interp(ranks, np.arange(len(past)), past)
    return 1 + trust * (middle - 1), trust * (high - low) / 2
