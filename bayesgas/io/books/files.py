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
from bayesgas.io.books.currencies import with_rates
from bayesgas.io.books.table import AMOUNT_ROLES, BookTable, adds_up, is_total, read_book_table
from bayesgas.io.tables.dates import dates_from_numbers, parse_dates
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import is_missing, is_number, is_word, take_apart
from bayesgas.portfolios import holdings
from bayesgas.portfolios.holdings import Holding, Holdings
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters

_HOLDS = {"shares": "shares", "values": "value", "sensitivities": "sensitivity"}
_SIDES = {1: "l|b|kauf|(long|buy|bought|cover).*", -1: "s|ss|verkauf|(short|sell|sold).*"}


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
    found = _positions(table, names, amounts, options)
    found, currency = with_rates(
        table, found, amounts.get("value"), options.currency, options.rates or {}
    )
    units = dict(options.units) if isinstance(options.units, Mapping) else options.units
    book = Holdings(_by_date(table, found, hints.dayfirst), units, currency)
    _announce(book, table, len(found))
    return book


def _amount_columns(table: BookTable, options: BookOptions) -> dict[str, int]:
    """Give the column of each kind of amount that the file has."""
    each = {role: table.find(role, is_number) for role in (*AMOUNT_ROLES, "unclear")}
    converted = [place for place in each["value"] if table.headers[place].is_converted]
    converted.sort(key=lambda place: table.headers[place].currency != options.currency)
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
    sides = _side_columns(table)
    worded = [
        n for n in range(len(table.headers)) if any(is_word(r[n]) for r in table.rows.values())
    ]
    for place in table.find("name") + worded:
        if place not in (*amounts.values(), *sides, *table.find("date")):
            return place
    raise DataError(f"{table.path} needs a column of tickers.")


def _side_of(word: str) -> int:
    return next((sign for sign, form in _SIDES.items() if re.fullmatch(form, letters(word))), 0)


def _side_columns(table: BookTable) -> list[int]:
    """Find what says long or short: a column so named, or any in which those words stand."""
    named = [n for n in table.find("side", is_word) if table.headers[n].rank("side") == 0]
    spelt = {
        place
        for row in table.rows.values()
        for place, cell in enumerate(row)
        if letters(cell) in ("short", "sell") and any(map(is_number, row))
    }
    return named + sorted(
        spelt | set(table.find("side", lambda cell: len(cell) > 3 and _side_of(cell) != 0))
    )


def _positions(
    table: BookTable, names: int, amounts: dict[str, int], options: BookOptions
) -> dict[int, Holding]:
    """Give the positions by line. A row that may be a damaged one is refused, never skipped."""
    multipliers = next(iter(table.find("multiplier", is_number)), None)
    sides, section = next(iter(_side_columns(table)), None), ""
    found: dict[int, Holding] = {}
    for line, row in table.rows.items():
        name, cells = (
            row[names],
            [row[at] for n in amounts.values() for at in (n, table.shorts.get(n, n))],
        )
        if not any(map(is_number, cells)) and not _is_like_a_position(row, names, cells):
            title = re.search(
                r"\b(long|short)s?\b(?![ -](term|dated|duration))", " ".join(row).lower()
            )
            section = title[1] if title else section
            continue  # units, a section's title or a footer
        numbers = {role: table.number(line, place) for role, place in amounts.items()}
        position = _position(name, numbers, table.number(line, multipliers) or 1, options)
        amount = position.amount if position else None
        is_a_sum = adds_up(amount, [own.amount for own in found.values()])
        if is_total(row, name, is_a_sum):
            if amount and found and not is_a_sum:
                warn(
                    f"The total on line {line} of {table.path}, {amount:,.0f}, is not the sum of "
                    "the positions that were read. Check their signs, repeats and currencies."
                )
            continue
        if position is None or not name:
            lacks = f"no amount for {name!r}" if name else "an amount without a ticker"
            raise DataError(f"Line {line} of {table.path} has {lacks}. Complete it, or delete it.")
        if position.kind == holdings.VALUE and not table.headers[amounts["value"]].is_converted:
            position = replace(position, kind=holdings.LOCAL_VALUE)
        side = section if sides is None else row[sides]
        is_strict = sides is not None and table.headers[sides].rank("side") == 0
        found[line] = _signed(position, side, is_strict, f"Line {line} of {table.path}")
    return found


def _signed(position: Holding, side: str, is_strict: bool, where: str) -> Holding:
    """Make short what a column says is short, or what stands under the title Short."""
    sign = _side_of(side) if is_strict or len(side) > 3 else 0
    if is_strict and not sign and not is_missing(side):
        raise DataError(f"{where}: cannot tell whether {side!r} is long or short.")
    if position.kind == holdings.SENSITIVITY:
        if sign < 0:
            warn(f"The sensitivity of {position.name!r} keeps its own sign, though it is short.")
        return position
    if sign > 0 > position.amount:
        raise DataError(f"{where}: {position.name!r} is long, yet negative.")
    return replace(position, amount=-abs(position.amount)) if sign < 0 else position


def _is_like_a_position(row: list[str], names: int, amounts: list[str]) -> bool:
    """Say whether a row without an amount has a ticker, or has a ticker and further cells."""
    is_ticker = re.fullmatch(r"[A-Z\d^][A-Z\d.=/-]{0,11}", row[names])
    is_title = letters(row[names]) in ("long", "short", "longs", "shorts", "equities", "stocks")
    has_more = any(map(is_number, row)) or any(re.search(r"\d|^#", cell) for cell in amounts)
    return bool(row[names] and ((is_ticker and not is_title) or has_more))


def _position(
    name: str, numbers: dict[str, float | None], multiplier: float, options: BookOptions
) -> Holding | None:
    if (amount := numbers.get("sensitivity")) is not None:
        return Holding(name, amount, holdings.SENSITIVITY)
    if amount := numbers.get("per basis point"):
        size = options.basis_point
        if size is None:
            raise DataError(
                f"The DV01 of {name!r} is the loss if its series rises by a basis point. Say how "
                "large that is with basis_point (--basis-point): 0.01 for yields in percent."
            )
        if not isinstance(size, int | float) or not 0 < size < math.inf:
            raise SpecError(f"basis_point must be a positive number, such as 0.01, not {size!r}.")
        return Holding(name, -amount / size, holdings.SENSITIVITY)
    shares = None if (count := numbers.get("shares")) is None else count * multiplier
    # A future has no market value, but its contracts are at risk.
    if (value := numbers.get("value")) is not None and (value or not shares):
        is_short = value < 0 or (shares or 0) < 0
        return Holding(name, -abs(value) if is_short else value, holdings.VALUE, shares=shares)
    if shares is None and amount == 0:
        return Holding(name, 0.0, holdings.SENSITIVITY)
    return None if shares is None else Holding(name, shares, holdings.SHARES)


def _by_date(
    table: BookTable, found: dict[int, Holding], dayfirst: bool | None
) -> dict[Any, tuple[Holding, ...]]:
    places = table.find("date")
    cells = pd.Series({line: table.rows[line][places[0]] if places else "" for line in found})
    if cells.nunique() <= 1:
        return {None: tuple(found.values())}
    dates = dates_from_numbers(cells, str(table.path))
    dates = parse_dates(cells, str(table.path), dayfirst) if dates is None else dates
    by_date: dict[Any, tuple[Holding, ...]] = dict.fromkeys(dates.sort_values(), ())
    for date, position in zip(dates, found.values(), strict=True):
        by_date[date] += (position,)
    names = [{position.name for position in own} for own in by_date.values()]
    kept = sum(len(before & after) for before, after in pairwise(names))
    if kept < sum(map(len, names[:-1])) / 2 or len(found) == len(by_date):
        warn(
            f"Each date in {table.path} is taken as the whole book from that day on. If "
            "they are dates of purchase, rename or delete that column."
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
