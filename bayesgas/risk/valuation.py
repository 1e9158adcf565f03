"""Values a book on some day, and revalues it along paths of returns."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgas.data.quotes import DIFFERENCE, Quotes, quotes_of
from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError, find_name, require_choice, unknown, warn
from bayesgas.io.books import holdings
from bayesgas.io.books.holdings import Holdings, Position
from bayesgas.io.tables.words import letters
from bayesgas.risk.portfolio import Weights, exposure, is_book
from bayesgas.support.handles import unwrap
from bayesgas.support.notices import listed
from bayesgas.support.types import Array, Index

_CASH = re.compile(
    "([a-z]{3})?cash(and)?(cash)?(balance|equivalents|investments|[a-z]{3})?|pendingactivity"
    "|[a-z]{3}xx"  # a money market fund
)
_LARGEST_DISAGREEMENT = 1.25
_ASK_FOR_UNITS = (
    "The returns of {names} were not made from prices by read_returns, or were changed since, so "
    "their units are unknown. Give the book units (--units): log-percent, log, simple-percent, "
    "simple or difference."
)


@dataclass(frozen=True)
class Valuation:
    """What is held of each series, in the book's currency, and how returns change it.

    `amounts` are market values, or for a series in differences the profit on a rise of one.
    A position moves with `own` times its series, and `rate_powers` times the series `rates`.
    """

    series: list[str]
    units: list[str]
    amounts: Array
    own: Array
    rates: Index
    rate_powers: Array
    in_money: bool = True

    @classmethod
    def of_weights(cls, series: list[str], weights: Array) -> Self:
        """Hold weights, whose profit is the weighted sum of the returns."""
        k = len(series)
        return cls(series, [DIFFERENCE] * k, weights, np.ones(k), np.arange(k), np.zeros(k), False)

    @cached_property
    def is_difference(self) -> NDArray[np.bool_]:
        """Mark the series whose amounts are sensitivities."""
        return np.array(self.units) == DIFFERENCE

    @cached_property
    def _scales(self) -> Array:
        return np.array([0.01 if units.endswith("percent") else 1.0 for units in self.units])

    @cached_property
    def _is_simple(self) -> NDArray[np.bool_]:
        return np.array([units.startswith("simple") for units in self.units])

    @cached_property
    def slopes(self) -> Array:
        """Give the profit on a small return of each series, per unit of return."""
        slopes = self.amounts * self.own
        np.add.at(slopes, self.rates, self.amounts * self.rate_powers * ~self.is_difference)
        return slopes * self._scales

    @property
    def is_exposed(self) -> NDArray[np.bool_]:
        """Mark the series that matter to the book."""
        held = self.amounts != 0
        return held | np.isin(np.arange(len(held)), self.rates[held & (self.rate_powers != 0)])

    @property
    def size(self) -> float:
        """Give the sum of the slopes' sizes. Over it, they are a portfolio's weights."""
        return float(np.abs(self.slopes).sum())

    def moves(self, returns: Array) -> Array:
        """Accumulate daily returns (..., days, series) as log changes, or as differences."""
        steps = returns * self._scales
        if self._is_simple.any():  # a price cannot lose more than all
            steps[..., self._is_simple] = np.log1p(
                np.maximum(steps[..., self._is_simple], -1 + 1e-12)
            )
        for day in range(1, steps.shape[-2]):  # several times as fast as cumsum on a middle axis
            steps[..., day, :] += steps[..., day - 1, :]
        return steps

    def as_returns(self, moves: Array) -> Array:
        """Give moves in the units of the returns."""
        return np.where(self._is_simple, np.expm1(moves * self._is_simple), moves) / self._scales

    def unit_profits(self, moves: Array) -> Array:
        """Give the profit on an amount of one in each series, bought and held."""
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.rate_powers.any() and not self.is_difference.any():
                return np.expm1(moves)
            converted = moves[..., self.rates] * self.rate_powers
            priced = np.expm1(moves * self.own + converted)
            return np.where(self.is_difference, moves * np.exp(converted), priced)

    def losses(self, returns: Array) -> Array:
        """Give the book's loss by the end of each day."""
        return self.total_loss(self.unit_profits(self.moves(returns)))

    def total_loss(self, unit_profits: Array) -> Array:
        """Sum the positions' losses. What is not held cannot spoil the sum."""
        held = self.amounts != 0
        return -(
            unit_profits @ self.amounts
            if held.all()
            else unit_profits[..., held] @ self.amounts[held]
        )


@dataclass(frozen=True)
class Valuer:
    """A book matched to the series of some returns, to be valued on any of their days."""

    book: Holdings
    returns: pd.DataFrame
    quotes: Quotes
    # The series behind each name in the book. Cash has none.
    places: dict[str, int | None]
    units: list[str]

    @classmethod
    def of(cls, book: Holdings, returns: pd.DataFrame, days: Any = None) -> Self:
        """Refuse positions without a series or units: those held on some days, or on any."""
        series, quotes = list(returns), quotes_of(returns)
        positions = book.all if days is None else [p for d in days for p in book.held_after(d)]
        places = match_series(positions, series)
        given = book.units
        if isinstance(given, dict):
            named = {find_name("series in the units", n, series): u for n, u in given.items()}
        else:
            named = dict.fromkeys(series, given or "")
        units = [quotes.units.get(name) or named.get(name, "") for name in series]
        needed = sorted({place for place in places.values() if place is not None})
        if lacking := [series[place] for place in needed if not units[place]]:
            raise DataError(_ASK_FOR_UNITS.format(names=listed(lacking)))
        if not isinstance(given, dict | None) and given not in units:
            warn(
                f"The returns were made from prices, so they are not in the book's units, {given}."
            )
        return cls(book, returns, quotes, places, units)

    def on(self, row: int, cross_check: bool = False) -> Valuation:
        """Value the book at the close of a row's day."""
        series, day = list(self.returns), self.returns.index[row]
        amounts, terms = np.zeros(len(series)), dict[int, tuple[float, int, float]]()
        for position in self.book.held_after(day):
            place, (rate, power) = self.places[position.name], self._rate(position)
            if not position.amount or (place is None and rate is None):
                continue
            amount = self._amount(position, row, cross_check)
            # Foreign cash is a position in the exchange rate alone.
            target = place if place is not None else rate
            assert target is not None
            own = (float(place is not None), target if rate is None else rate, power)
            if terms.setdefault(target, own) != own:
                raise DataError(f"The positions in {series[target]!r} differ in their currency.")
            amounts[target] += amount
        rows = [terms.get(place, (1.0, place, 0.0)) for place in range(len(series))]
        shares, rates, powers = map(np.array, zip(*rows, strict=True))
        return Valuation(series, self.units, amounts, shares, rates, powers)

    def _rate(self, position: Position) -> tuple[int | None, float]:
        if position.rate is None or not position.amount:
            return None, 0.0
        place = self.places[position.rate.removeprefix("1/")]
        if place is None or self.units[place] == DIFFERENCE:
            raise DataError(f"The exchange rate {position.rate!r} must be read as a price.")
        return place, -1.0 if position.rate.startswith("1/") else 1.0

    def _amount(self, position: Position, row: int, cross_check: bool) -> float:
        place, (rate, power) = self.places[position.name], self._rate(position)
        kind, amount = position.kind, position.amount
        is_difference = place is not None and self.units[place] == DIFFERENCE
        if is_difference and kind in (holdings.VALUE, holdings.LOCAL_VALUE):
            if position.shares is None:
                raise DataError(
                    f"{position.name!r} is in differences, so a market value does not say what it "
                    "can lose. Give its sensitivity, or a count of shares or contracts."
                )
            kind, amount = holdings.SHARES, np.copysign(position.shares, amount)
        if kind == holdings.SENSITIVITY and not is_difference:
            raise DataError(
                f"{position.name!r} has a sensitivity, so its series must be read in differences "
                "(--differences)."
            )
        if kind == holdings.SHARES and place is not None and not is_difference:
            amount *= self._price(place, row, position)
        if rate is not None and kind in (holdings.SHARES, holdings.LOCAL_VALUE):
            amount *= self._price(rate, row, position) ** power
        if cross_check and position.shares and kind != holdings.SHARES and place is not None:
            self._cross_check(position, place, amount, row)
        return amount

    def _cross_check(self, position: Position, place: int, value: float, row: int) -> None:
        counted = replace(position, kind=holdings.SHARES, amount=position.shares or 0.0)
        needed = [n for n in (place, self._rate(position)[0]) if n is not None]
        if all(self.returns.columns[n] in self.quotes.units for n in needed):
            worth = abs(self._amount(counted, row, False))
            if not 1 / _LARGEST_DISAGREEMENT < abs(value) / worth < _LARGEST_DISAGREEMENT:
                warn(
                    f"The book values {position.name!r} at {abs(value):,.0f}, which is used, but "
                    f"its shares are worth {worth:,.0f} at the last price. To go by the shares, "
                    'read the book with holds="shares" (--holds shares).'
                )

    def _price(self, place: int, row: int, position: Position) -> float:
        name = self.returns.columns[place]
        if name not in self.quotes.units:
            raise DataError(
                f"Valuing {position.name!r} needs the price of {name!r}, and only its returns are "
                "known. Read a file of prices, or give market values in the book's currency."
            )
        if not np.isfinite(price := float(self.quotes.prices[name].iloc[row])):
            day = describe_label(self.returns.index[row])
            raise DataError(f"{name!r} has no price by {day}, so {position.name!r} has no value.")
        return price


def match_series(positions: list[Position], series: list[str]) -> dict[str, int | None]:
    """Find the series of each position and exchange rate, or name all that have none."""
    held = [position for position in positions if position.amount]
    rates = [position.rate.removeprefix("1/") for position in held if position.rate]
    exact = {name: place for place, name in enumerate(series)}
    loose = [_loosely(name) for name in series]
    found: dict[str, int | None] = {position.name: None for position in positions}
    lacking = []
    for name in dict.fromkeys([*(position.name for position in held), *rates]):
        if name in exact:
            found[name] = exact[name]
        elif loose.count(_loosely(name)) == 1:
            found[name] = loose.index(_loosely(name))
        elif name in rates or not _CASH.fullmatch(letters(name)):
            lacking.append(name)
    if lacking:
        names = listed([repr(name) for name in lacking], 40)
        raise DataError(
            f"The book needs {names}, for which there is no series. "
            f"{unknown('series', lacking[0], series)}"
        )
    return found


def series_needed(positions: list[Position], series: list[str]) -> list[str]:
    """Name the series of some positions and of their exchange rates."""
    return [series[n] for n in match_series(positions, series).values() if n is not None]


def _loosely(name: str) -> str:
    """Let BRK.B, BRK-B and brk/b be one name."""
    return re.sub(r"[ ./_-]+", " ", name.casefold())


def holdings_in(weights: object) -> Holdings | None:
    """Give the book that was passed as weights, if it is one."""
    return unwrap(weights, Holdings, "") if is_book(weights) else None


def valued_now(weights: Weights, returns: pd.DataFrame, side: str = "long") -> Valuation:
    """Value a book, or weights, after the last day."""
    series, day = list(returns), returns.index[-1]
    if (book := holdings_in(weights)) is None:
        return Valuation.of_weights(series, exposure(weights, side, series))
    require_choice("side", side, ("long", "short"))
    found = Valuer.of(book, returns, [day]).on(len(returns) - 1, cross_check=True)
    if not found.size:
        raise DataError(f"The book holds nothing at risk after {describe_label(day)}.")
    if book.held_after(day) is not [*book.by_date.values()][-1]:
        warn(
            f"The book's positions dated after {describe_label(day)}, the last return, are unused."
        )
    return found if side == "long" else replace(found, amounts=-found.amounts)
