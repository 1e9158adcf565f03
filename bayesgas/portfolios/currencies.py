"""Currencies and exchange rates, as vendors spell them."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesgas.errors import DataError
from bayesgas.portfolios.vocabulary import VOCABULARY, says

_KNOWN = VOCABULARY["currencies"]
CODES: list[str] = _KNOWN["codes"]
_CODE = "|".join(CODES)
_IN_TEXT = re.compile(rf"(?<![A-Z])({_CODE})(?![A-Z])|^({_CODE})(?=CASH)|(?<=CASH)({_CODE})$")
_PAIR = re.compile(
    rf"(?:\w+:|\^)?({_CODE})[ /._-]?({_CODE})?(=[XR]?|( \w+)? CURNCY|[ ._](FX|FOREX|SPOT|CLOSE))?"
)
_FRED = re.compile(r"D?EX(\w\w)(\w\w)")
_INVERSE = "1/"


class Currency(NamedTuple):
    """A currency's code, and how many of the units written make one of it."""

    code: str
    per_unit: int = 1


@lru_cache(maxsize=10_000)
def currency_named(text: str) -> Currency | None:
    """Read a code or a sign. A code in mixed case, such as GBp or ILa, is a minor unit."""
    whole = _KNOWN["minor"].get(text.upper())
    if re.fullmatch("[A-Z]{2}[a-z]", text):
        whole = next((code for code in CODES if code[:2] == text[:2]), None)
    if whole:
        return Currency(whole, _KNOWN["minor_per_unit"].get(whole, 100))
    code = text.upper() if text.upper() in CODES else _KNOWN["signs"].get(text)
    return Currency(code) if code else None


def sign_in(text: str) -> str:
    """Find a currency's code or sign among other words."""
    if found := _IN_TEXT.search(text.upper()):
        return found[0]
    return next((sign for sign in _KNOWN["signs"] if sign in text), "")


def may_be_dollars(code: str) -> bool:
    """Say whether a bare $ can stand for a currency."""
    return code in _KNOWN["dollars"]


@lru_cache(maxsize=100_000)
def is_cash_name(name: str) -> bool:
    """Say whether a name says cash and nothing else, as "EUR Cash" does."""
    return says(name, "cells", "cash") or says(_IN_TEXT.sub("", name.upper()), "cells", "cash")


def currency_of_cash(name: str) -> str:
    """Give the currency that the name of some cash has in it, if any."""
    if found := _IN_TEXT.search(name.upper()):
        return found[0]
    return {"us dollar": "USD", "euro": "EUR"}.get(name.lower().replace(".", "").rstrip("s"), "")


@lru_cache(maxsize=10_000)
def pair_named(name: str) -> tuple[str, str] | None:
    """Give the currency that a series prices, and the one that it is priced in."""
    name = name.strip().upper()
    if (fred := _FRED.fullmatch(name)) and {*fred.groups()} <= set(_KNOWN["fred"]):
        return _KNOWN["fred"][fred[2]], _KNOWN["fred"][fred[1]]
    if not (found := _PAIR.fullmatch(name)):
        return None
    first, second, ending = found[1], found[2], found[3] or ""
    if second:
        return first, second
    if first == "USD" or not (ending.startswith("=") or ending.endswith("CURNCY")):
        return None
    # Yahoo's JPY=X and EUR=X both price the dollar. Reuters and Bloomberg quote as dealers do.
    is_in_dollars = ending != "=X" and first in _KNOWN["quoted_in_dollars"]
    return (first, "USD") if is_in_dollars else ("USD", first)


def split_rate(given: str) -> tuple[str, tuple[str, str] | None]:
    """Give a rate's series, and the pair that it is named or stated to be: ``fx1 as EURUSD``."""
    series, _, stated = given.removeprefix(_INVERSE).partition(" as ")
    return series, pair_named(stated or series)


def directed(given: str, code: str, home: str) -> str:
    """Give the series that prices a currency in the book's, after ``1/`` if it must be inverted.

    Either code may be empty, if it is unknown.
    """
    series, pair = split_rate(given)
    is_stated = given.startswith(_INVERSE)
    own = code or "EUR"
    book = home or "USD"
    if pair is None:
        if is_stated:
            return given
        raise DataError(
            f"The name {series!r} does not say which way round that exchange rate is. If it is the "
            f"price of one {code or 'foreign unit'} in the book's currency, write it like "
            f'"{series} as {own}{book}". If it is the other way round, as the ECB\'s rates are, '
            f"write 1/{series}."
        )
    fits = [
        is_inverse
        for is_inverse, (priced, unit) in ((False, pair), (True, pair[::-1]))
        if code in ("", priced) and home in ("", unit) and (is_inverse or not is_stated)
    ]
    if not fits:
        wanted = f"{code or 'a position'} into {home or 'the currency of the book'}"
        raise DataError(
            f"{given!r} cannot convert {wanted}: {series} is the price of {pair[0]} in {pair[1]}. "
            f"Name a series like {own}{book} or {book}{own}."
        )
    return _INVERSE + series if fits[0] else series
