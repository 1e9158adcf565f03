"""Positions with their amounts. Weights are the simplest case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesgas.data.calendar import HOLIDAY_ROWS
from bayesgas.data.quotes import DIFFERENCE
from bayesgas.portfolios.moves import Units
from bayesgas.portfolios.positions import InSeries, Positions
from bayesgas.support.types import Array, Index, Mask

# So small a share of the exposure does not cost the rest its history.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Turns scenarios of the series' returns into each position's profit.

    The first positions are in the series themselves, one each, even if its amount is zero.

    Attributes
    ----------
    names, amounts
        Of every position.
    kinds
        Each kind of position, with its place among all.
    in_money
        Whether profits are money. Those of weights are in the units of the returns.
    stated
        By position, the ``market_value`` and ``dv01`` that a file gave with a sensitivity.
    """

    series: list[str]
    units: Units
    names: list[str]
    amounts: Array
    kinds: tuple[tuple[Positions, slice], ...]
    in_money: bool = True
    stated: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of_weights(cls, series: list[str], weights: Array) -> Self:
        """Hold weights, whose profit is the weighted sum of the returns."""
        units = Units((DIFFERENCE,) * len(series))
        kinds = ((InSeries.at_home(units), slice(len(series))),)
        return cls(series, units, series, weights, kinds, in_money=False)

    def __neg__(self) -> Self:
        stated = {name: -own for name, own in self.stated.items()}
        return replace(self, amounts=-self.amounts, stated=stated)

    def to_first_order(self) -> Self:
        """Give the linear portfolio with the same slopes."""
        return replace(self.of_weights(self.series, self.slopes), in_money=self.in_money)

    def along_direction(self) -> Self:
        """Give the weights of its `direction` as a portfolio."""
        return self.of_weights(self.series, self.direction)

    @cached_property
    def slopes(self) -> Array:
        """Give the profit on a small return of each series, per unit of return."""
        each = [kind.slopes(amounts) for kind, amounts in self._held()]
        return np.sum(each, axis=0) * self.units.scales

    @cached_property
    def is_exposed(self) -> Mask:
        """Mark the series on which the value depends."""
        return np.any([kind.exposures(amounts) for kind, amounts in self._held()], axis=0)

    @cached_property
    def is_linear(self) -> bool:
        """Say whether the profit over one day is the `slopes` times the returns."""
        return all(kind.is_linear(amounts) for kind, amounts in self._held())

    @property
    def is_empty(self) -> bool:
        """Say whether nothing is at risk."""
        return not self.amounts.any()

    @property
    def is_market_value(self) -> Mask:
        """Mark the amounts that are money, and not a sensitivity or a count of instruments."""
        return np.pad(~self.units.is_difference, (0, len(self.names) - len(self.series)))

    @property
    def market_values(self) -> Array:
        """Give each position's market value; NaN if it is unknown."""
        return np.where(self.is_market_value, self.amounts, self.stated.get("market_value", np.nan))

    @cached_property
    def direction(self) -> Array:
        """Give the weights of the return that drives the portfolio to first order.

        Their sizes sum to one. Curvature counts too, or what a hedge leaves by chance would decide.
        Without slopes or curvature, they are equal on the series that matter.
        """
        each = [kind.bends(amounts) for kind, amounts in self._held()]
        bends = np.abs(np.sum(each, axis=0)) * self.units.scales
        weights = np.copysign(np.hypot(self.slopes, bends), self.slopes + bends / 2)
        weights = weights if weights.any() else 1.0 * self.is_exposed
        return weights / np.abs(weights).sum()

    def unit_profits(self, returns: Array, days: Sequence[int]) -> Array:
        """Give a unit of each position's profit by the end of some days, counted from one.

        `returns` is by (..., day, series), and the result by (..., day, position).
        """
        passed: Index = np.array(days)
        moves = self.units.moves(returns)[..., passed - 1, :]
        each = [kind.unit_profits(moves, passed) for kind, _ in self.kinds]
        return each[0] if len(each) == 1 else np.concatenate(each, axis=-1)

    def total_loss(self, unit_profits: Array) -> Array:
        """Sum the positions' losses. What is not held cannot spoil the sum."""
        is_held = self.amounts != 0
        if is_held.all():
            return -(unit_profits @ self.amounts)
        return -(unit_profits[..., is_held] @ self.amounts[is_held])

    def losses(self, returns: Array, days: Sequence[int], cumulative: bool = True) -> Array:
        """Give the loss by the end of each of some days, or on that day alone."""
        if not cumulative:
            every = self.losses(returns, range(1, max(days) + 1))
            return np.diff(every, prepend=0)[..., np.array(days) - 1]
        if self.is_linear and self.units.is_difference[self.is_exposed].all():  # a short cut
            return -self._linear_profits(returns, days)
        return self.total_loss(self.unit_profits(returns, days))

    def past_profits(self, returns: Array) -> Array:
        """Give the profit that each past day would bring now, with series on holiday unmoved.

        Their next return carries the move. In a longer gap, on a day when nothing that is held was
        seen, and before the listing of more than a small part of it, the result is NaN.
        """
        is_seen = np.isfinite(returns[:, self.is_exposed])
        days = np.arange(len(returns))[:, None]
        since_seen = days - np.maximum.accumulate(np.where(is_seen, days, -np.inf), axis=0)
        sizes = np.abs(self.slopes[self.is_exposed])
        is_unlisted = np.isinf(since_seen)
        is_small = is_unlisted @ sizes < _NEGLIGIBLE * sizes.sum()
        is_usable = (since_seen <= HOLIDAY_ROWS) | (is_unlisted & is_small[:, None] & (sizes > 0))
        is_known = is_usable.all(axis=1) & is_seen.any(axis=1)
        # The sums must not depend on how the returns lie in memory.
        one_day_each = np.ascontiguousarray(np.nan_to_num(returns))[:, None]
        return np.where(is_known, -self.losses(one_day_each, [1])[:, 0], np.nan)

    def summed_profits(self, returns: Array, days: int) -> Array:
        """Sum the first-order profits over each run of so many days.

        The sum is NaN unless all that is held was seen on the run's first and last day. A holiday
        in between loses nothing, since the next return spans it.
        """
        is_seen = np.isfinite(returns[:, self.is_exposed]).all(axis=1)
        daily = np.ascontiguousarray(np.nan_to_num(returns)) @ self.slopes
        sums = np.convolve(daily, np.ones(days), "valid")
        return np.where(is_seen[: len(sums)] & is_seen[days - 1 :], sums, np.nan)

    def _linear_profits(self, returns: Array, days: Sequence[int]) -> Array:
        if len(days) > 1:
            return np.asarray((returns @ self.slopes).cumsum(axis=-1)[..., np.array(days) - 1])
        slopes = np.tile(self.slopes, days[0])  # one product is several times as fast
        paths = returns[..., : days[0], :].reshape(*returns.shape[:-2], len(slopes))
        return (paths @ slopes)[..., None]

    def _held(self) -> Iterator[tuple[Positions, Array]]:
        return ((kind, self.amounts[place]) for kind, place in self.kinds)
