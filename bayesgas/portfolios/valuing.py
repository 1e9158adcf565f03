"""Values a book at the close of some day, which makes it a `Portfolio`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesgas.data.observations import Observations
from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError, SpecError, find_name, require_choice, unknown, warn
from bayesgas.portfolios import holdings
from bayesgas.portfolios.holdings import Holding, Holdings, Instrument, holdings_of
from bayesgas.portfolios.moves import Units
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.positions import InSeries, Positions, Revalued
from bayesgas.portfolios.weights import Weights, exposure, is_book
from bayesgas.support.handles import unwrap
from bayesgas.support.notices import listed
from bayesgas.support.types import Array
from bayesgas.support.words import letters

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
class Valuer:
    """A book matched to the series of some data, to be valued on any of their days."""

    book: Holdings
    data: Observations
    # The series behind each name in the book. Cash has none.
    places: dict[str, int | None]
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
        needed = sorted({place for place in places.values() if place is not None})
        if lacking := [series[place] for place in needed if not units[place]]:
            raise DataError(_ASK_FOR_UNITS.format(names=listed(lacking)))
        if not isinstance(given, dict | None) and given not in units:
            warn(
                f"The returns were made from prices, so they are not in the book's units, {given}."
            )
        return cls(book, data, places, Units(tuple(units)))

    def on(self, row: int, cross_check: bool = False) -> Portfolio:
        """Value the book at the close of a row's day."""
        series = self.data.series
        in_series, amounts = self._in_series(row, cross_check)
        kinds: list[tuple[Positions, slice]] = [(in_series, slice(len(series)))]
        for place, instrument in enumerate(self.book.instruments, len(series)):
            kinds.append((self._revalued(instrument, row), slice(place, place + 1)))
        names = series + [instrument.name for instrument in self.book.instruments]
        quantities = [instrument.quantity for instrument in self.book.instruments]
        return Portfolio(series, self.units, names, np.r_[amounts, quantities], tuple(kinds))

    def _in_series(self, row: int, cross_check: bool) -> tuple[InSeries, Array]:
        series = self.data.series
        amounts = np.zeros(len(series))
        terms: dict[int, tuple[float, int, float]] = {}
        for position in self.book.held_after(self.data.returns.index[row]):
            place = self.places[position.name]
            rate, power = self._rate(position)
            # Foreign cash is a position in the exchange rate alone.
            target = rate if place is None else place
            if not position.amount or target is None:
                continue
            own = (float(place is not None), target if rate is None else rate, power)
            if terms.setdefault(target, own) != own:
                raise DataError(f"The positions in {series[target]!r} differ in their currency.")
            amounts[target] += self._amount(position, row, cross_check)
        rows = [terms.get(place, (1.0, place, 0.0)) for place in range(len(series))]
        powers, rates, rate_powers = map(np.array, zip(*rows, strict=True))
        return InSeries(self.units, powers, rates, rate_powers), amounts

    def _revalued(self, instrument: Instrument, row: int) -> Revalued:
        places = np.array([self.places[name] for name in instrument.series])
        prices = np.array([self._price(place, row, instrument.name) for place in places])
        return Revalued(instrument, self.units, places, prices, self.data.returns.index[row])

    def _rate(self, position: Holding) -> tuple[int | None, float]:
        if position.rate is None or not position.amount:
            return None, 0.0
        place = self.places[position.rate.removeprefix("1/")]
        if place is None or self.units.is_difference[place]:
            raise DataError(f"The exchange rate {position.rate!r} must be read as a price.")
        return place, -1.0 if position.rate.startswith("1/") else 1.0

    def _amount(self, position: Holding, row: int, cross_check: bool) -> float:
        place = self.places[position.name]
        rate, power = self._rate(position)
        kind = position.kind
        amount = position.amount
        is_difference = place is not None and self.units.is_difference[place]
        if is_difference and kind in (holdings.VALUE, holdings.LOCAL_VALUE):
            if position.shares is None:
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
        if cross_check and position.shares and kind != holdings.SHARES and place is not None:
            self._cross_check(position, place, amount, row)
        return amount

    def _cross_check(self, position: Holding, place: int, value: float, row: int) -> None:
        counted = replace(position, kind=holdings.SHARES, amount=position.shares or 0.0)
        needed = [n for n in (place, self._rate(position)[0]) if n is not None]
        if all(self.data.series[n] in self.data.quotes.units for n in needed):
            worth = abs(self._amount(counted, row, False))
            if not 1 / _LARGEST_DISAGREEMENT < abs(value) / worth < _LARGEST_DISAGREEMENT:
                warn(
                    f"The book values {position.name!r} at {abs(value):,.0f}, which is used, but "
                    f"its shares are worth {worth:,.0f} at the last price. To go by the shares, "
                    'read the book with holds="shares" (--holds shares).'
                )

    def _price(self, place: int, row: int, position: str) -> float:
        name = self.data.series[place]
        if name not in self.data.quotes.units:
            raise DataError(
                f"Valuing {position!r} needs the price of {name!r}, and only its returns are "
                "known. Read a file of prices, or give market values in the book's currency."
            )
        if not np.isfinite(price := float(self.data.quotes.prices[name].iloc[row])):
            day = describe_label(self.data.returns.index[row])
            raise DataError(f"{name!r} has no price by {day}, so {position!r} has no value.")
        return price


def match_series(
    positions: list[Holding], series: list[str], instruments: Sequence[Instrument] = ()
) -> dict[str, int | None]:
    """Find the series of each position and exchange rate, or name all that have none."""
    held = [position for position in positions if position.amount]
    priced = [position.rate.removeprefix("1/") for position in held if position.rate]
    priced += [name for instrument in instruments for name in instrument.series]
    exact = {name: place for place, name in enumerate(series)}
    loose = [_loosely(name) for name in series]
    found: dict[str, int | None] = {position.name: None for position in positions}
    lacking = []
    for name in dict.fromkeys([*(position.name for position in held), *priced]):
        if name in exact:
            found[name] = exact[name]
        elif loose.count(_loosely(name)) == 1:
            found[name] = loose.index(_loosely(name))
        elif name in priced or not _CASH.fullmatch(letters(name)):
            lacking.append(name)
    if lacking:
        names = listed([repr(name) for name in lacking], 40)
        raise DataError(
            f"The book needs {names}, for which there is no series. "
            f"{unknown('series', lacking[0], series)}"
        )
    return found


def series_needed(positions: list[Holding], series: list[str]) -> list[str]:
    """Name the series of some positions and of their exchange rates."""
    return [series[n] for n in match_series(positions, series).values() if n is not None]


def _loosely(name: str) -> str:
    """Let BRK.B, BRK-B and brk/b be one name."""
    return re.sub(r"[ ./_-]+", " ", name.casefold())


def holdings_in(weights: object) -> Holdings | None:
    """Give the book that was passed as weights, if it is one."""
    return unwrap(weights, Holdings, "") if is_book(weights) else None


def valued_now(weights: Weights, data: Observations, side: str = "long") -> Portfolio:
    """Value a book, or weights, after the last day."""
    if (book := holdings_in(weights)) is None:
        return Portfolio.of_weights(data.series, exposure(weights, side, data.series))
    require_choice("side", side, ("long", "short"))
    day = data.returns.index[-1]
    found = Valuer.of(book, data, day).on(len(data) - 1, cross_check=True)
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
    counted = {own.name for own in book.held_after(day) if own.kind == holdings.SHARES}
    if not is_book(trade) and (unclear := sorted(counted & {own.name for own in added.all})):
        raise SpecError(
            f"The book counts {unclear[0]!r} in shares, so say what the trade counts: "
            "bg.Book(shares={...}), or for money bg.Book({...})."
        )
    return Valuer.of(book.after_trade(added, day), data).on(len(data) - 1)
