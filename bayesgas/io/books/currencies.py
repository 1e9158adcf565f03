"""Settles the currency of a book and of each of its rows, and their exchange rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from bayesgas.errors import DataError, warn
from bayesgas.io.books.entries import Entry
from bayesgas.io.books.headers import MONEY
from bayesgas.io.books.lines import Ledger
from bayesgas.io.tables.numbers import is_word, take_apart
from bayesgas.portfolios.currencies import (
    Currency,
    currency_named,
    currency_of_cash,
    directed,
    may_be_dollars,
    pair_named,
    split_rate,
)
from bayesgas.support.notices import listed

_NONE = Currency("")


@dataclass(frozen=True)
class Currencies:
    """The book's currency, which is empty if nothing names it, and the others' rates by code."""

    home: str
    rates: dict[str, str]

    @classmethod
    def of(
        cls, entries: Sequence[Entry], given: str, rates: Mapping[str, str], ledger: Ledger
    ) -> Self:
        """Take the book's currency as given, as the file states it, or as the rates leave it."""
        by_code = {
            (currency_named(code) or Currency(code.upper())).code: str(rates[code])
            for code in rates
        }
        so_far = cls(given, by_code)
        stated = {so_far._of_values(entry) for entry in entries} - {""}
        if len((stated | {given}) - {""}) > 1:
            raise DataError(
                f"The values in {ledger.path} are in {listed(sorted(stated))}, but the book is in "
                f"{given or 'one currency'}."
            )
        so_far = cls(given or next(iter(stated), ""), by_code)
        rows = {(so_far.of_row(entry).code, so_far._series(entry)) for entry in entries}
        unconverted = {code for code, series in rows if code and not series}
        homes = {so_far.home} - {""} or _homes_implied(rows) or unconverted
        if not so_far.home and not _homes_implied(rows) and homes - {"USD"}:
            # Euros beside stocks that name no currency could be the book's money, or foreign.
            is_cash_alone = all(own.kind == "cash" for own in entries if so_far.of_row(own).code)
            if is_cash_alone and any(not code for code, _ in rows):
                homes = set()
        home = next(iter(homes)) if len(homes) == 1 else ""
        if foreign := sorted(unconverted - {home}):
            unknown = "" if home else "the book's with currency (--currency USD), and "
            raise DataError(
                f"{ledger.path} has positions in {listed(foreign)}. Name {unknown}each other "
                "currency's exchange-rate series with rates (--rate EUR=EURUSD), or in a column "
                "headed fx."
            )
        return cls(home, by_code)

    def of_row(self, entry: Entry) -> Currency:
        """Give a position's currency: from its column, the name of cash, or its value's sign."""
        table = entry.table
        written = table.text(entry.row, "market currency") or table.text(entry.row, "currency")
        # Some statements give a foreign balance the currency that it is reported in.
        of_cash = map(currency_of_cash, entry.names if entry.kind == "cash" else ())
        if code := next(filter(None, of_cash), ""):
            return Currency(code)
        if is_word(written) and not pair_named(written.removeprefix("1/")):
            return self._read(written) or Currency(written.upper())
        roles = ("local value", "price", "value", "exposure", "unclear")
        numbers = (take_apart(table.text(entry.row, role)) for role in roles if role in table.roles)
        sign = next((number.currency for number in numbers if number and number.currency), "")
        if not sign and "price" in table.roles and not table.header("price").is_minor:
            sign = table.header("price").sign
        return self._read(sign) or (Currency(sign) if sign else _NONE)

    def rate(self, entry: Entry, code: str) -> str | None:
        """Give the directed series that converts a row in some currency; None if it needs none."""
        if not (series := self._series(entry, code)) or (code and code == self.home):
            return None
        pair = split_rate(series)[1]
        if not (code or self.home) and pair and pair[1] != "USD" and not series.startswith("1/"):
            raise DataError(
                f"{entry.name!r} is converted by {series}, and nothing says which of the two is "
                "the book's currency. Name it with currency (--currency)."
            )
        return directed(series, code, self.home)

    def is_in_home(self, entry: Entry) -> bool:
        """Say whether a row's plain value is stated to be in the book's currency."""
        return bool(self._of_values(entry))

    def warn_if_unused(self, entries: Sequence[Entry], ledger: Ledger) -> None:
        """Warn of rates for a file that names no currency, whose column may have been missed."""
        if self.rates and not any(self.of_row(entry).code for entry in entries):
            warn(
                f"No row of {ledger.path} names its currency, so the rates are not used. If a "
                "column does, name it with columns (--book-column currency=HEADER)."
            )

    def _series(self, entry: Entry, code: str | None = None) -> str:
        for role in ("rate", "currency"):
            cell = entry.table.text(entry.row, role)
            if is_word(cell) and (role == "rate" or pair_named(cell.removeprefix("1/"))):
                return cell
        code = self.of_row(entry).code if code is None else code
        own_pair = entry.name if entry.kind == "forward" and code != self.home else ""
        return self.rates.get(code, own_pair)

    def _of_values(self, entry: Entry) -> str:
        """Give the one currency that the file says all its values are in, if it does."""
        table = entry.table
        headers = [table.header(role) for role in MONEY[2:] + MONEY[:1] if role in table.roles]
        sign = next((header.sign for header in headers if header.is_converted), "")
        if not sign and {"currency", "market currency"} <= set(table.roles):
            sign = table.text(entry.row, "currency")
        return (self._read(sign) or _NONE).code

    def _read(self, text: str) -> Currency | None:
        return (
            Currency(self.home)
            if text == "$" and may_be_dollars(self.home)
            else currency_named(text)
        )


def _homes_implied(rows: set[tuple[str, str]]) -> set[str]:
    """Give the currencies into which the rows' pairs convert them."""
    pairs = [(code, split_rate(series)[1]) for code, series in rows if code and series]
    return {
        other for code, pair in pairs if pair and code in pair for other in pair if other != code
    }
