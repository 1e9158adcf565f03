"""Kinds of position. Each turns moves of the series into profits, whatever made the moves."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesgas.portfolios.holdings import Instrument
from bayesgas.portfolios.moves import Units
from bayesgas.support.types import Array, Index, Mask

# The move over which an instrument's slope is taken, and the change in price for its bend.
_SMALL_MOVE, _BAD_DAY = 1e-4, 0.02


class Positions(Protocol):
    """One or more positions of a kind. A position's profit is its amount times a unit's."""

    def unit_profits(self, moves: Array, days: Index) -> Array:
        """Give a unit's profit by (..., day, position), from moves by (..., day, series).

        `days` says how many days have passed at each of the moves.
        """

    def slopes(self, amounts: Array) -> Array:
        """Give the amounts' profit on a small move of each series, per unit of move."""

    def bends(self, amounts: Array) -> Array:
        """Give what curvature adds to those slopes on a bad day, if it matters beside them."""

    def exposures(self, amounts: Array) -> Mask:
        """Mark the series on which the amounts' value depends."""

    def is_linear(self, amounts: Array) -> bool:
        """Say whether their profit over one day is linear in the day's returns."""


@dataclass(frozen=True)
class InSeries:
    """A position in each series itself, bought and held.

    An amount is a market value, or for a series in differences the profit on a rise of one.

    Attributes
    ----------
    powers
        One; or zero for foreign cash, which is booked under its exchange rate.
    rates, rate_powers
        The series that converts each position into the book's currency, and its power: one, minus
        one if it is quoted the other way round, or zero for none.
    """

    units: Units
    powers: Array
    rates: Index
    rate_powers: Array

    @classmethod
    def at_home(cls, units: Units) -> "InSeries":
        """Hold every series in the book's own currency."""
        k = len(units.names)
        return cls(units, np.ones(k), np.arange(k), np.zeros(k))

    def unit_profits(self, moves: Array, days: Index) -> Array:
        is_difference = self.units.is_difference
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.rate_powers.any() and not is_difference.any():
                return np.expm1(moves)
            converted = moves[..., self.rates] * self.rate_powers
            priced = np.expm1(moves * self.powers + converted)
            return np.where(is_difference, moves * np.exp(converted), priced)

    def slopes(self, amounts: Array) -> Array:
        slopes = amounts * self.powers
        np.add.at(slopes, self.rates, amounts * self.rate_powers * ~self.units.is_difference)
        return slopes

    def bends(self, amounts: Array) -> Array:
        return np.zeros_like(amounts)

    def exposures(self, amounts: Array) -> Mask:
        is_exposed = amounts != 0
        is_exposed[self.rates[is_exposed & (self.rate_powers != 0)]] = True
        return is_exposed

    def is_linear(self, amounts: Array) -> bool:
        is_straight = (self.units.is_difference | self.units.is_simple) & (self.rate_powers == 0)
        return bool(is_straight[amounts != 0].all())


@dataclass(frozen=True)
class Revalued:
    """One instrument, priced afresh in every scenario.

    `places` are its series among all, and `prices` their levels at the close of `origin`.
    """

    instrument: Instrument
    units: Units
    places: Index
    prices: Array
    origin: Hashable

    def unit_profits(self, moves: Array, days: Index) -> Array:
        own = moves[..., self.places]
        with np.errstate(over="ignore"):
            is_difference = self.units.is_difference[self.places]
            prices = np.where(is_difference, self.prices + own, self.prices * np.exp(own))
        now = self.instrument.value(self.prices[None], self.origin, np.zeros(1, np.int64))
        return (self.instrument.value(prices, self.origin, days) - now)[..., None]

    def slopes(self, amounts: Array) -> Array:
        rising, falling = self._secants(amounts, np.full(len(self.places), _SMALL_MOVE))
        return (rising + falling) / 2

    def bends(self, amounts: Array) -> Array:
        scales = np.where(self.units.is_difference[self.places], np.abs(self.prices), 1.0)
        rising, falling = self._secants(amounts, np.maximum(_BAD_DAY * scales, _SMALL_MOVE))
        return (rising - falling) / 2

    def _secants(self, amounts: Array, moves: Array) -> Array:
        """Give the slopes over a rise of each series by its move, and over as large a fall."""
        steps = np.zeros((len(self.places), 1, len(self.units.names)))
        steps[np.arange(len(self.places)), 0, self.places] = moves
        found = np.zeros((2, len(self.units.names)))
        for slopes, sign in zip(found, (1, -1), strict=True):
            profits = self.unit_profits(sign * steps, np.zeros(1, np.int64)).ravel()
            np.add.at(slopes, self.places, amounts * profits / (sign * moves))
        return found

    def exposures(self, amounts: Array) -> Mask:
        return np.isin(np.arange(len(self.units.names)), self.places) & amounts.any()

    def is_linear(self, amounts: Array) -> bool:
        return not amounts.any()
