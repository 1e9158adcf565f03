"""Reads a book of positions as brokers and spreadsheets save it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgas.errors import DataError, SpecError, require_choice, warn
from bayesgas.io import holdings
from bayesgas.io.book_headers import CURRENCY_CODE
from bayesgas.io.book_table import AMOUNT_ROLES, BookTable, is_total, read_book_table
from bayesgas.io.dates import dates_from_numbers, parse_dates
from bayesgas.io.hints import Hints
from bayesgas.io.holdings import Holdings, Position
from bayesgas.io.numbers import is_missing, is_number, take_apart
from bayesgas.io.words import letters
from bayesgas.support.notices import listed, say

_HOLDS = {"shares": "shares", "values": "value", "sensitivities": "sensitivity"}
_LONG, _SHORT = {"long", "l", "buy", "b", "kauf"}, {"short", "s", "sell", "sellshort", "verkauf"}
_PAIR = re.compile(r"([A-Z]{3})/?([A-Z]{3})(=X)?")


@dataclass(frozen=True)
class BookOptions:
    """What a file of positions may leave open; see `read_book`."""

    holds: str | None = None
    units: Any = None
    currency: str | None = None
    rates: Mapping[str, str] | None = None
    basis_point: float | None = None


def read_holdings(path: Path, hints: Hints, options: BookOptions) -> Holdings:
    """Read the positions, and say what was read."""
    table = read_book_table(path, hints)
    amounts = _amount_columns(table, options)
    names = _name_column(table, amounts)
    found = _with_sides(table, _positions(table, names, amounts, options))
    stated = table.headers[amounts["value"]].currency if "value" in amounts else None
    found, currency = _with_rates(table, found, options.currency or stated, options.rates or {})
    units = dict(options.units) if isinstance(options.units, Mapping) else options.units
    book = Holdings(_by_date(table, found, hints.dayfirst), units, currency)
    _announce(book, table, len(found))
    return book


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _amount_columns(table: BookTable, options: BookOptions) -> dict[str, int]:
    """Give the column of each kind of amount that the file has."""
    each = {role: table.find(role, is_number) for role in (*AMOUNT_ROLES, "unclear")}
    converted = [place for place in each["value"] if table.headers[place].is_converted]
    found = {
        role: own[0] for role, own in (each | {"value": converted or each["value"]}).items() if own
    }
    unclear = found.pop("unclear", None)
    if options.holds is not None:
        require_choice("holds", options.holds, _HOLDS)
        role = _HOLDS[options.holds]
        if (place := found.get(role, unclear)) is None:
            raise DataError(f"{table.path} has no column of {options.holds}.")
        return {role: place}
    if found:  # beside a market value, a position counts shares
        return found if unclear is None else {"shares": unclear} | found
    if unclear is not None:
        written = filter(None, (take_apart(row[unclear]) for row in table.rows.values()))
        if table.headers[unclear].currency or any(number.currency for number in written):
            return {"value": unclear}
    raise DataError(
        f"{table.path} does not say whether it holds shares or market values. Head the column "
        '"shares" or "market value", or say which with holds (--holds shares, --holds values).'
    )


def _name_column(table: BookTable, amounts: dict[str, int]) -> int:
    sides = table.find("side", lambda cell: letters(cell) in _LONG | _SHORT)
    worded = [
        n for n in range(len(table.headers)) if any(_is_word(r[n]) for r in table.rows.values())
    ]
    for place in table.find("name") + worded:
        if place not in (*amounts.values(), *sides, *table.find("date")):
            return place
    raise DataError(f"{table.path} needs a column of tickers.")


def _positions(
    table: BookTable, names: int, amounts: dict[str, int], options: BookOptions
) -> dict[int, Position]:
    """Give the positions by line. A row that may be a damaged one is refused, never skipped."""
    multipliers = next(iter(table.find("multiplier", is_number)), None)
    found: dict[int, Position] = {}
    above: list[float] = []
    for line, row in table.rows.items():
        name, cells = row[names], [row[place] for place in amounts.values()]
        if not any(map(is_number, cells)) and not _is_like_a_position(row, names, cells):
            continue  # units, a section's title or a footer
        numbers = {role: table.number(line, place) for role, place in amounts.items()}
        position = _position(name, numbers, table.number(line, multipliers) or 1, options)
        if is_total(row, name, position.amount if position else None, above):
            continue
        if position is None or not name:
            lacks = f"no amount for {name!r}" if name else "an amount without a ticker"
            raise DataError(f"Line {line} of {table.path} has {lacks}. Complete it, or delete it.")
        if position.kind == holdings.VALUE and not table.headers[amounts["value"]].is_converted:
            position = replace(position, kind=holdings.LOCAL_VALUE)
        found[line] = position
        above.append(position.amount)
    return found


def _is_like_a_position(row: list[str], names: int, amounts: list[str]) -> bool:
    """Say whether a row without an amount has a ticker, or has a ticker and further cells."""
    is_ticker = re.fullmatch(r"[A-Z\d^][A-Z\d.=/-]{0,11}", row[names])
    is_title = letters(row[names]) in ("long", "short", "longs", "shorts", "equities", "stocks")
    has_more = any(map(is_number, row)) or any(re.search(r"\d|^#", cell) for cell in amounts)
    return bool(row[names] and ((is_ticker and not is_title) or has_more))


def _position(
    name: str, numbers: dict[str, float | None], multiplier: float, options: BookOptions
) -> Position | None:
    if (amount := numbers.get("sensitivity")) is not None:
        return Position(name, amount, holdings.SENSITIVITY)
    if amount := numbers.get("per basis point"):
        size = options.basis_point
        if size is None:
            raise DataError(
                f"The DV01 of {name!r} is the loss if its series rises by a basis point. Say how "
                "large that is with basis_point (--basis-point): 0.01 for yields in percent."
            )
        if not isinstance(size, int | float) or not 0 < size < math.inf:
            raise SpecError(f"basis_point must be a positive number, such as 0.01, not {size!r}.")
        return Position(name, -amount / size, holdings.SENSITIVITY)
    shares = None if (count := numbers.get("shares")) is None else count * multiplier
    if (value := numbers.get("value")) is not None:
        is_short = value < 0 or (shares or 0) < 0
        return Position(name, -abs(value) if is_short else value, holdings.VALUE, shares=shares)
    if shares is None and amount == 0:
        return Position(name, 0.0, holdings.SENSITIVITY)
    return None if shares is None else Position(name, shares, holdings.SHARES)


def _with_sides(table: BookTable, found: dict[int, Position]) -> dict[int, Position]:
    """Make short what a column says is short, or what stands under the title Short."""
    sides = table.find("side", lambda cell: letters(cell) in _LONG | _SHORT)
    sides += [
        place
        for place in range(len(table.headers))
        if {letters(table.rows[line][place]) for line in found} <= {"long", "short"}
    ]
    signed, section = {}, ""
    for line, row in table.rows.items():
        if line not in found:
            title = re.fullmatch("(long|short)(s|positions?)?", letters("".join(row)))
            section = title[1] if title else section
            continue
        own, side = found[line], letters(row[sides[0]]) if sides else section
        if side in _LONG and own.amount < 0 and own.kind != holdings.SENSITIVITY:
            raise DataError(f"Line {line} of {table.path}: {own.name!r} is long, yet negative.")
        is_unsigned = own.amount > 0 and own.kind != holdings.SENSITIVITY
        if side in _SHORT and own.kind == holdings.SENSITIVITY:
            warn(f"The sensitivity of {own.name!r} keeps its own sign, though it is marked short.")
        signed[line] = replace(own, amount=-own.amount) if side in _SHORT and is_unsigned else own
    return signed


def _with_rates(
    table: BookTable, found: dict[int, Position], currency: str | None, rates: Mapping[str, str]
) -> tuple[dict[int, Position], str | None]:
    """Give each foreign position its exchange rate, and settle the book's currency."""

    def cells(places: list[int]) -> dict[int, str]:
        own = {line: table.rows[line][places[0]] if places else "" for line in found}
        return {line: cell if _is_word(cell) else "" for line, cell in own.items()}

    coded = table.find("currency", _is_word)
    codes = cells(coded)
    series = cells([place for place in table.find("rate", _is_word) if place not in coded])
    for line, written in codes.items():
        spelt = letters(written).upper()
        code = codes[line] = (
            spelt if CURRENCY_CODE.fullmatch(spelt) and "/" not in written else written
        )
        if code and not CURRENCY_CODE.fullmatch(code.upper()) and code not in (*rates, currency):
            series[line], codes[line] = series[line] or code, ""
        series[line] = series[line] or rates.get(code, rates.get(code.upper(), ""))
    unconverted = {code.upper() for line, code in codes.items() if not series[line]}
    if currency is None and len(unconverted) == 1:
        currency = next(iter(unconverted)) or None
    if foreign := sorted(unconverted - {"", (currency or "").upper()}):
        unknown = "" if currency else "the book's with currency (--currency USD), and "
        raise DataError(
            f"{table.path} has positions in {listed(foreign)}. Name {unknown}each other currency's "
            "exchange-rate series with rates (--rate EUR=EURUSD), or in a column headed fx."
        )
    return {
        line: replace(own, rate=_directed(series[line], codes[line].upper(), currency) or None)
        for line, own in found.items()
    }, currency


def _directed(series: str, own: str, currency: str | None) -> str:
    """Invert a pair, such as USDJPY, that prices the book's currency in the position's."""
    pair = _PAIR.fullmatch(series)
    return f"1/{series}" if pair and (pair[2] == own or pair[1] == currency) else series


def _by_date(
    table: BookTable, found: dict[int, Position], dayfirst: bool | None
) -> dict[Any, tuple[Position, ...]]:
    places = table.find("date")
    cells = pd.Series({line: table.rows[line][places[0]] if places else "" for line in found})
    if cells.nunique() <= 1:
        return {None: tuple(found.values())}
    dates = dates_from_numbers(cells, str(table.path))
    dates = parse_dates(cells, str(table.path), dayfirst) if dates is None else dates
    by_date: dict[Any, tuple[Position, ...]] = dict.fromkeys(dates.sort_values(), ())
    for date, position in zip(dates, found.values(), strict=True):
        by_date[date] += (position,)
    names = [{position.name for position in own} for own in by_date.values()]
    kept = sum(len(before & after) for before, after in pairwise(names))
    if kept < sum(map(len, names[:-1])) / 2:
        warn(
            f"Each date in {table.path} is taken as the whole book from that day on, yet few "
            "tickers recur. If these are dates of purchase, rename or delete that column."
        )
    return by_date


def _announce(book: Holdings, table: BookTable, count: int) -> None:
    latest = [*book.by_date.values()][-1]
    words = {holdings.SHARES: "shares", holdings.SENSITIVITY: "sensitivities"}
    kinds = dict.fromkeys(words.get(own.kind, "market values") for own in latest)
    shorts, dates = sum(own.amount < 0 for own in latest), len(book.by_date)
    line = f"Read {len(latest)} positions in {', '.join(kinds)} from {table.path}, {shorts} short"
    line += f", on the last of {dates} dates" if dates > 1 else ""
    converted = [
        f"{own.name} by {own.rate}{' (its value too)' * (own.kind == holdings.LOCAL_VALUE)}"
        for own in latest
        if own.rate
    ]
    line += f"; converted {listed(converted)}" if converted else ""
    skipped = len(table.rows) - count
    say(line + (f"; skipped {skipped} lines of totals or text." if skipped else "."))
