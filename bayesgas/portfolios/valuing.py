"""Values a book at the close of some day, which makes it a `Portfolio`."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesgas.data.observations import Observations
from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError, SpecError, find_name, require_choice, warn
from bayesgas.portfolios import holdings
from bayesgas.portfolios.agreement import check_price, check_value
from bayesgas.portfolios.holdings import Holding, Holdings, Instrument, holdings_of
from bayesgas.portfolios.matching import loosely, match_series
from bayesgas.portfolios.moves import Units
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.positions import InSeries, Positions, Revalued
from bayesgas.portfolios.weights import Weights, exposure, is_book
from bayesgas.support.handles import unwrap
from bayesgas.support.notices import listed
from bayesgas.support.types import Array

_ASK_FOR_UNITS = (
    "The returns of {names} were not made from prices by read_returns, or were changed since, so "
    "their units are unknown. Give the book units (--units): log-percent, log, simple-percent, "
    "simple or difference."
)


@dataclass(frozen=True)
class Valuer:
    """A book matched to the series of some data, to be valued on any of their days."""

    book: Holdings
    data: Observations
    # The series behind each name in the book. Cash has none.
    places: dict[str, int]
    units: Units

    @classmethod
    def of(cls, book: Holdings, data: Observations, day: Any = None) -> Self:
        """Refuse positions without a series or units: those held on one day, or on any."""
        series = data.series
        positions = book.all if day is None else list(book.held_after(day))
        places = match_series(positions, series, book.instruments)
        given = book.units
        if isinstance(given, dict):
            named = {find_name("series in the units", n, series): u for n, u in given.items()}
        else:
            named = dict.fromkeys(series, given or "")
        units = [data.quotes.units.get(name) or named.get(name, "") for name in series]
        needed = sorted(set(places.values()))
        if lacking := [series[place] for place in needed if not units[place]]:
            raise DataError(_ASK_FOR_UNITS.format(names=listed(lacking)))
        if not isinstance(given, dict | None) and given not in units:
            warn(
                f"The returns were made from prices, so they are not in the book's units, {given}."
            )
        return cls(book, data, places, Units(tuple(units)))

    def on(self, row: int) -> Portfolio:
        """Value the book at the close of a row's day."""
        series = self.data.series
        instruments = self.book.instruments
        in_series, amounts = self._in_series(row)
        kinds: list[tuple[Positions, slice]] = [(in_series, slice(len(series)))]
        for place, instrument in enumerate(instruments, len(series)):
            kinds.append((self._revalued(instrument, row), slice(place, place + 1)))
        names = series + [instrument.name for instrument in instruments]
        amounts = np.r_[amounts, [instrument.quantity for instrument in instruments]]
        return Portfolio(series, self.units, names, amounts, tuple(kinds))

    def place(self, position: Holding) -> int | None:
        """Give a position's series. Cash has none."""
        return None if position.is_cash else self.places.get(position.name)

    def check(self, row: int) -> None:
        """Hold the prices and values that a file gave to the series, on a row's day."""
        for position in self._held(row):
            place = self.place(position)
            if place is None or self.units.is_difference[place]:
                continue
            needed = [n for n in (place, self._rate(position)[0]) if n is not None]
            if not np.isfinite(self._prices[row, needed]).all():
                continue
            if position.kind == holdings.SHARES and position.price:
                check_price(position, abs(position.price), self._prices[: row + 1, place])
            elif position.kind != holdings.SHARES and position.shares:
                counted = position._replace(kind=holdings.SHARES, amount=position.shares)
                check_value(
                    position, abs(self.amount(position, row)), abs(self.amount(counted, row))
                )

    @property
    def last_stated_row(self) -> int:
        """Give the row of the day whose prices the book's latest positions should have."""
        days = self.data.returns.index
        if len(self.book.by_date) == 1:
            return len(days) - 1
        latest = self.book.held_after(days[-1])
        return bisect_left(
            range(len(days)), True, key=lambda n: self.book.held_after(days[n]) is latest
        )

    def _held(self, row: int) -> list[Holding]:
        return [own for own in self.book.held_after(self.data.returns.index[row]) if own.amount]

    def _in_series(self, row: int) -> tuple[InSeries, Array]:
        series = self.data.series
        amounts = np.zeros(len(series))
        terms: dict[int, tuple[float, int, float]] = {}
        for position in self._held(row):
            place = self.place(position)
            rate, power = self._rate(position)
            # Foreign cash is a position in the exchange rate alone.
            target = rate if place is None else place
            if target is None:
                continue
            own = (float(place is not None), target if rate is None else rate, power)
            if place is None and power == 1:
                own = (1.0, target, 0.0)
            if terms.setdefault(target, own) != own:
                raise DataError(f"The positions in {series[target]!r} differ in their currency.")
            amounts[target] += self.amount(position, row)
        rows = [terms.get(place, (1.0, place, 0.0)) for place in range(len(series))]
        powers, rates, rate_powers = map(np.array, zip(*rows, strict=True))
        return InSeries(self.units, powers, rates, rate_powers), amounts

    def stated(self, what: str, row: int) -> Array:
        """Sum what a file gave beside the sensitivities; NaN where any of them lacks it."""
        sums = np.full(len(self.data.series) + len(self.book.instruments), np.nan)
        given = defaultdict(list)
        for position in self._held(row):
            if (place := self.place(position)) is not None and self.units.is_difference[place]:
                given[place].append(getattr(position, what))
        for place, own in given.items():
            sums[place] = np.array(own, float).sum()
        return sums

    def _revalued(self, instrument: Instrument, row: int) -> Revalued:
        places = np.array([self.places[name] for name in instrument.series])
        prices = np.array([self._price(place, row, instrument.name) for place in places])
        return Revalued(instrument, self.units, places, prices, self.data.returns.index[row])

    def _rate(self, position: Holding) -> tuple[int | None, float]:
        if position.rate is None or not position.amount:
            return None, 0.0
        place = self.places[position.rate.removeprefix("1/")]
        if self.units.is_difference[place]:
            raise DataError(f"The exchange rate {position.rate!r} must be read as a price.")
        return place, -1.0 if position.rate.startswith("1/") else 1.0

    def amount(self, position: Holding, row: int) -> float:
        """Give a position's value in the book's currency, or its sensitivity."""
        place = self.place(position)
        rate, power = self._rate(position)
        kind = position.kind
        amount = position.amount
        is_difference = place is not None and self.units.is_difference[place]
        if is_difference and kind in (holdings.VALUE, holdings.LOCAL_VALUE):
            if position.shares is None or position.is_bond:
                raise DataError(
                    f"{position.name!r} is in differences, so a market value does not say what it "
                    "can lose. Give its sensitivity, or a count of shares or contracts."
                )
            kind = holdings.SHARES
            amount = np.copysign(position.shares, amount)
        if kind == holdings.SENSITIVITY and not is_difference:
            raise DataError(
                f"{position.name!r} has a sensitivity, so its series must be read in differences "
                "(--differences)."
            )
        if kind == holdings.SHARES and place is not None and not is_difference:
            amount *= self._price(place, row, position.name)
        if rate is not None and kind in (holdings.SHARES, holdings.LOCAL_VALUE):
            amount *= self._price(rate, row, position.name) ** power
        return amount

    @cached_property
    def _prices(self) -> Array:
        return self.data.quotes.prices.reindex(columns=self.data.series).to_numpy(float)

    def _price(self, place: int, row: int, position: str) -> float:
        name = self.data.series[place]
        if name not in self.data.quotes.units:
            raise DataError(
                f"Valuing {position!r} needs the price of {name!r}, and only its returns are "
                "known. Read a file of prices, or give market values in the book's currency."
            )
        if not np.isfinite(price := float(self._prices[row, place])):
            day = describe_label(self.data.returns.index[row])
            raise DataError(f"{name!r} has no price by {day}, so {position!r} has no value.")
        return price


def holdings_in(weights: object) -> Holdings | None:
    """Give the book that was passed as weights, if it is one."""
    return unwrap(weights, Holdings, "") if is_book(weights) else None


def valued_now(weights: Weights, data: Observations, side: str = "long") -> Portfolio:
    """Value a book, or weights, after the last day."""
    if (book := holdings_in(weights)) is None:
        return Portfolio.of_weights(data.series, exposure(weights, side, data.series))
    require_choice("side", side, ("long", "short"))
    day = data.returns.index[-1]
    found = _checked_and_valued(Valuer.of(book, data, day))
    if found.is_empty:
        raise DataError(f"The book holds nothing at risk after {describe_label(day)}.")
    if book.held_after(day) is not [*book.by_date.values()][-1]:
        warn(
            f"The book's positions dated after {describe_label(day)}, the last return, are unused."
        )
    return found if side == "long" else -found


def valued_after_trade(weights: Weights, trade: Any, data: Observations) -> Portfolio:
    """Value what would be held after a trade, which may be nothing."""
    if (book := holdings_in(weights)) is None:
        if trade is None or is_book(trade):
            raise SpecError("With weights, give the trade as weights too; or give both as books.")
        both = exposure(weights, "long", data.series) + exposure(trade, "long", data.series)
        return Portfolio.of_weights(data.series, both)
    day = data.returns.index[-1]
    added = holdings_in(trade) or holdings_of({holdings.EXPOSURE: trade}, None, None, None)
    counted = {loosely(own.name) for own in book.held_after(day) if own.kind == holdings.SHARES}
    unclear = [own.name for own in added.all if loosely(own.name) in counted]
    if unclear and not is_book(trade):
        raise SpecError(
            f"The book counts {unclear[0]!r} in shares, so say what the trade counts: "
            "bg.Book(shares={...}), or for money bg.Book({...})."
        )
    return _checked_and_valued(Valuer.of(book.after_trade(added, day), data))


def _checked_and_valued(valuer: Valuer) -> Portfolio:
    last = len(valuer.data) - 1
    valuer.check(last)
    stated = {what: valuer.stated(what, last) for what in ("market_value", "dv01")}
    return replace(valuer.on(last), stated=stated)
