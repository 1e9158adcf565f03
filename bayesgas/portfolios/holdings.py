"""A book of positions as plain data."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import pandas as pd

from bayesgas.data.quotes import DIFFERENCE, LOG_PERCENT
from bayesgas.data.returns import as_dates, describe_label
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.portfolios.currencies import (
    currency_named,
    currency_of_cash,
    directed,
    is_cash_name,
    pair_named,
)
from bayesgas.support.types import Array, Index

UNITS = (LOG_PERCENT, "log", "simple-percent", "simple", DIFFERENCE)
# What an amount counts. An exposure is a market value, or for differences a sensitivity. A value
# is in the book's currency, and a local value in the position's own.
EXPOSURE = "exposure"
VALUE = "value"
LOCAL_VALUE = "local value"
SHARES = "shares"
SENSITIVITY = "sensitivity"


class Holding(NamedTuple):
    """An amount of one series; negative if it is short.

    Attributes
    ----------
    rate
        The series that converts its `currency` into the book's, after ``1/`` if that is quoted
        the other way round.
    shares, price
        A count that a file gave beside a market value, and the file's price.
    aliases
        Its other identifiers, of which one may name its series.
    is_in_cents
        Whether the file prices it in hundredths.
    is_confirmed
        Whether the file's quantity and price make its value.
    market_value, dv01
        What a file gave beside a sensitivity, and the DV01 that the sensitivity was made from.
    """

    name: str
    amount: float
    kind: str
    rate: str | None = None
    shares: float | None = None
    price: float | None = None
    currency: str = ""
    aliases: tuple[str, ...] = ()
    is_cash: bool = False
    is_bond: bool = False
    is_in_cents: bool = False
    is_confirmed: bool = False
    market_value: float | None = None
    dv01: float | None = None

    @property
    def is_short(self) -> bool:
        """Say whether it is owed. A bond that is held has a negative sensitivity to its yield."""
        return (self.dv01 or self.market_value or self.amount) < 0

    @property
    def kind_in_words(self) -> str:
        """Say what the amount counts. Only a foreign position's value can be local."""
        is_plain = self.kind == EXPOSURE or (self.kind == LOCAL_VALUE and not self.rate)
        return VALUE if is_plain else self.kind


class Line(NamedTuple):
    """What one line of a file was read as."""

    number: int
    read_as: str
    why: str


class Instrument(Protocol):
    """A position whose value is any function of some series' prices, and of time."""

    @property
    def name(self) -> str:
        """Say what tables call it."""

    @property
    def series(self) -> Sequence[str]:
        """Name the series that it needs."""

    @property
    def quantity(self) -> float:
        """Count the units held; negative if it is short."""

    def value(self, prices: Array, origin: Hashable, days: Index) -> Array:
        """Value a unit by (..., day), from the prices of its series by (..., day, series).

        `days` counts the days from the close of `origin` to each of the prices.
        """


@dataclass(frozen=True)
class Holdings:
    """Positions by the date from whose close they are held, oldest first. A `Book` holds this.

    A book that does not change has the one date None. `units` are those of the returns.
    `instruments` are held on every date. `lines` account for the file that it was read from.
    """

    by_date: dict[Any, tuple[Holding, ...]]
    units: str | dict[str, str] | None = None
    currency: str | None = None
    instruments: tuple[Instrument, ...] = ()
    lines: tuple[Line, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        given = self.units.values() if isinstance(self.units, dict) else [self.units]
        for units in given:
            if units is not None:
                require_choice("units", units, UNITS)
        if not self.instruments and not any(position.amount for position in self.all):
            raise DataError("The book has no positions.")

    @property
    def all(self) -> list[Holding]:
        """List the positions of every date."""
        return [position for positions in self.by_date.values() for position in positions]

    def held_after(self, day: Any) -> tuple[Holding, ...]:
        """Give what is held from a day's close; nothing before the first of several dates."""
        if len(self.by_date) == 1:
            return next(iter(self.by_date.values()))
        if isinstance(day, pd.Period):
            day = day.to_timestamp(how="end")
        if not isinstance(day, pd.Timestamp):
            raise DataError("The book's positions change by date, but the returns have no dates.")
        begun = [date for date in self.by_date if date <= day.tz_localize(None)]
        return self.by_date[begun[-1]] if begun else ()

    def after_trade(self, trade: "Holdings", day: Any) -> "Holdings":
        """Add other positions to those of some day. They share the book's exchange rates."""
        if self.currency and trade.currency and self.currency.upper() != trade.currency.upper():
            raise DataError(f"The book is in {self.currency}, and the trade in {trade.currency}.")
        held = self.held_after(day)
        if not (traded := trade.held_after(day)) and not trade.instruments:
            raise DataError(f"All of the trade is dated after {describe_label(day)}.")
        rates = {position.name.casefold(): position.rate for position in held}
        home = None if trade.currency else self.currency
        added = [
            own._replace(rate=_directed(own.rate, home) or rates.get(own.name.casefold()))
            for own in traded
        ]
        return replace(
            self,
            by_date={None: _without_closed([*held, *added])},
            units=_joined_units(self.units, trade.units),
            instruments=self.instruments + trade.instruments,
        )


def _directed(rate: str | None, currency: str | None) -> str | None:
    """Turn a pair round as a book's currency requires, if that is known."""
    home = currency_named(currency.upper()) if isinstance(currency, str) else None
    is_pair = rate and pair_named(rate.removeprefix("1/"))
    return directed(rate, "", home.code) if rate and is_pair and home else rate


def _joined_units(of_book: Any, of_trade: Any) -> Any:
    if not (of_book and of_trade) or of_book == of_trade:
        return of_book or of_trade
    by_series = isinstance(of_book, dict) and isinstance(of_trade, dict)
    if by_series and of_book | of_trade == of_trade | of_book:
        return of_book | of_trade
    raise DataError(
        f"The book gives the units {of_book!r}, and the trade {of_trade!r}. Give them by series, "
        "in a dict."
    )


def _without_closed(positions: list[Holding]) -> tuple[Holding, ...]:
    """Drop what nets to nothing, so that it needs no series; unless nothing else is left."""
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for own in positions:
        totals[own.name.casefold(), own.kind_in_words] += own.amount
    still_open = [own for own in positions if totals[own.name.casefold(), own.kind_in_words]]
    return tuple(still_open or positions)


def holdings_of(
    amounts: Mapping[str, Any], rates: Mapping[str, str] | None, units: Any, currency: str | None
) -> Holdings:
    """Check what was given in Python: for each kind, amounts by name or a frame of them by date."""
    given = {kind: own for kind, own in amounts.items() if own is not None}
    home = currency_named(currency.upper()) if isinstance(currency, str) else None
    series = {str(name): _directed(str(own), currency) for name, own in dict(rates or {}).items()}
    frames = {kind: _by_date(own) for kind, own in given.items() if isinstance(own, pd.DataFrame)}
    by_date = {}
    for date in sorted({date for frame in frames.values() for date in frame.index}) or [None]:
        latest = {kind: frame.loc[:date].tail(1).sum() for kind, frame in frames.items()}
        by_date[date] = tuple(
            Holding(name, amount, kind, series.get(name))
            for kind, own in (given | latest).items()
            for name, amount in _amounts(own)
        )
    found = Holdings(by_date, dict(units) if isinstance(units, Mapping) else units, currency)
    if strays := sorted(set(series) - {position.name for position in found.all}):
        raise DataError(f"There is an exchange rate for {strays[0]!r}, but no such position.")
    for own in found.all if home else ():
        code = currency_of_cash(own.name) if is_cash_name(own.name) else ""
        if home and code not in ("", home.code) and not own.rate:
            raise DataError(
                f"{own.name!r} is foreign to a book in {home.code}. Name its exchange rate with "
                f'rates={{"{own.name}": "{code}{home.code}"}}.'
            )
    return found


def _by_date(frame: pd.DataFrame) -> pd.DataFrame:
    dates = as_dates(frame.index)
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise DataError("A frame of positions needs a row for each date, and a column a series.")
    if dates.has_duplicates:
        raise DataError(f"The positions have {describe_label(dates[dates.duplicated()][0])} twice.")
    return frame.set_axis(dates.tz_localize(None)).sort_index()


def _amounts(given: Any) -> Iterable[tuple[str, float]]:
    if not isinstance(given, Mapping | pd.Series):
        raise SpecError('Give positions by name, like {"KO": 2e6}. For a file, use read_book.')
    for name, amount in given.items():
        try:
            number = float(amount)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise DataError(f"The position in {name!r} must be a finite number, not {amount!r}.")
        yield str(name), number
