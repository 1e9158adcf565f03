"""Settles the currency of a file of positions, and gives each foreign one its exchange rate."""

import re
from collections.abc import Mapping
from dataclasses import replace

from bayesgas.errors import DataError, warn
from bayesgas.io.books.headers import CURRENCY_CODE, CURRENCY_SIGNS
from bayesgas.io.books.table import BookTable
from bayesgas.io.tables.numbers import is_number, is_word, take_apart
from bayesgas.portfolios.holdings import LOCAL_VALUE, SHARES, Holding
from bayesgas.support.notices import listed
from bayesgas.support.words import letters

_PAIR = re.compile(r"([A-Z]{3})/?([A-Z]{3})(=X)?")
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"}
# Exchanges that quote in hundredths.
_CENTS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}


def with_rates(
    table: BookTable,
    found: dict[int, Holding],
    values: int | None,
    currency: str | None,
    rates: Mapping[str, str],
) -> tuple[dict[int, Holding], str | None]:
    """Give the positions with their rates, and the book's currency. `values` is their column."""
    stated = None if values is None else table.headers[values].currency
    if (
        stated
        and currency
        and stated != currency.upper()
        and "$" not in table.headers[values or 0].text
    ):
        raise DataError(
            f"The values in {table.path} are in {stated}, but the book is in {currency}."
        )
    currency, rates = currency or stated, {code.upper(): series for code, series in rates.items()}
    coded = table.find("currency", is_word)
    named = [place for place in table.find("rate", is_word) if place not in coded]
    positions, codes = {}, {}
    for line, own in found.items():
        written, series = (table.rows[line][at[0]] if at else "" for at in (coded, named))
        if written in _CENTS:
            own = _in_whole_units(own)
        code = _code(_CENTS.get(written, written), own, table.rows[line], values, currency)
        if not code and is_word(written):
            series = series if is_word(series) else rates.get(written.upper(), written)
        series = series if is_word(series) else rates.get(code, "")
        positions[line], codes[line] = replace(own, rate=series or None), code
    unconverted = {code for line, code in codes.items() if not positions[line].rate}
    if currency is None and len(unconverted) == 1:
        currency = next(iter(unconverted)) or None
    if foreign := sorted(unconverted - {"", (currency or "").upper()}):
        unknown = "" if currency else "the book's with currency (--currency USD), and "
        raise DataError(
            f"{table.path} has positions in {listed(foreign)}. Name {unknown}each other currency's "
            "exchange-rate series with rates (--rate EUR=EURUSD), or in a column headed fx."
        )
    _refuse_fixed_rates(table, positions)
    _warn_of_bare_codes(positions)
    return {n: _directed(own, codes[n], currency) for n, own in positions.items()}, currency


def _code(
    written: str, own: Holding, row: list[str], values: int | None, currency: str | None
) -> str:
    """Give a position's currency: from its column, the name of cash, or its value's sign."""
    if "/" not in written and CURRENCY_CODE.fullmatch(spelt := letters(written).upper()):
        return spelt
    if is_word(written):
        return written.upper() if written.upper() == (currency or "").upper() else ""
    if "cash" in own.name.lower() and (named := CURRENCY_CODE.search(own.name)):
        return named[0] if currency else ""
    sign = number.currency if values is not None and (number := take_apart(row[values])) else ""
    is_own_dollar = sign == "$" and (currency or "").upper() in _DOLLARS
    return (currency or "").upper() if is_own_dollar else CURRENCY_SIGNS.get(sign, sign)


def _in_whole_units(own: Holding) -> Holding:
    amount = own.amount / 100 if own.kind in (SHARES, LOCAL_VALUE) else own.amount
    return replace(own, amount=amount, shares=own.shares and own.shares / 100)


def _refuse_fixed_rates(table: BookTable, positions: dict[int, Holding]) -> None:
    """A number other than one under FX shows a foreign position, but not how its rate moves."""
    for place in table.find("rate", is_number):
        for line, own in positions.items() if letters(table.headers[place].text) != "rate" else ():
            if (
                not own.rate
                and is_number(table.rows[line][place])
                and table.number(line, place) != 1
            ):
                raise DataError(
                    f"Line {line} of {table.path} has a number for an exchange rate. Write the "
                    "name of its series there, like EURUSD, so that the currency's risk counts."
                )


def _warn_of_bare_codes(positions: dict[int, Holding]) -> None:
    for rate in {own.rate or "" for own in positions.values()}:
        if CURRENCY_CODE.fullmatch(rate):
            warn(
                f"The series {rate} is taken as the price of that currency in the book's. If it is "
                f"the other way round, as the ECB's rates are, write 1/{rate}."
            )


def _directed(own: Holding, code: str, currency: str | None) -> Holding:
    """Invert a pair, such as USDJPY, that prices the book's currency in the position's."""
    pair = _PAIR.fullmatch(own.rate or "")
    is_inverted = pair and (pair[2] == code or pair[1] == currency)
    return replace(own, rate=f"1/{own.rate}") if is_inverted else own
