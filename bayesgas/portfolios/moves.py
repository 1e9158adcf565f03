"""Turns daily returns, in whatever units, into each series' move since a day's close."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesgas.data.quotes import DIFFERENCE
from bayesgas.support.types import Array, Mask


@dataclass(frozen=True)
class Units:
    """The units of each series' returns; empty where they are unknown.

    A *move* is the change of a log price, or of the level of a series in differences.
    """

    names: tuple[str, ...]

    @cached_property
    def is_known(self) -> Mask:
        """Mark the series that have units."""
        return np.array(self.names) != ""

    @cached_property
    def is_difference(self) -> Mask:
        """Mark the series in differences."""
        return np.array(self.names) == DIFFERENCE

    @cached_property
    def is_simple(self) -> Mask:
        """Mark the series in simple returns."""
        return np.array([name.startswith("simple") for name in self.names])

    @cached_property
    def scales(self) -> Array:
        """Give the move that a small return of one makes."""
        return np.array([0.01 if name.endswith("percent") else 1.0 for name in self.names])

    def moves(self, returns: Array) -> Array:
        """Accumulate daily returns, whose last axes are the days and the series."""
        steps = returns * self.scales
        if self.is_simple.any():  # a price cannot lose more than all
            steps[..., self.is_simple] = np.log1p(steps[..., self.is_simple].clip(-1 + 1e-12))
        for day in range(1, steps.shape[-2]):  # several times as fast as cumsum on a middle axis
            steps[..., day, :] += steps[..., day - 1, :]
        return steps

    def as_returns(self, moves: Array) -> Array:
        """Give moves in the units of the returns."""
        return np.where(self.is_simple, np.expm1(moves * self.is_simple), moves) / self.scales
