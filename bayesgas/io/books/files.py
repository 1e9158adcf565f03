"""Reads a book of positions as brokers and spreadsheets save it: whole, or not at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesgas.errors import DataError, require_choice
from bayesgas.io.books.across_rows import (
    by_date,
    check_not_repeated,
    check_one_whole,
    check_tickers,
    check_weights,
)
from bayesgas.io.books.amounts import AmountReader
from bayesgas.io.books.currencies import Currencies
from bayesgas.io.books.entries import Entry, entries_of
from bayesgas.io.books.headers import AMOUNTS, MONEY, NAMES, checked_columns
from bayesgas.io.books.lines import Ledger
from bayesgas.io.books.table import Layout, Table
from bayesgas.io.books.totals import without_totals
from bayesgas.io.books.unused import check_unused, describe_columns
from bayesgas.io.tables.grid import read_grid
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import take_apart
from bayesgas.portfolios import holdings
from bayesgas.portfolios.currencies import currency_named, is_cash_name
from bayesgas.portfolios.holdings import Holding, Holdings
from bayesgas.support.notices import listed, say

_HOLDS = {"shares": "shares", "values": "value", "sensitivities": "sensitivity"}
_IN_WORDS = {holdings.SHARES: "shares", holdings.SENSITIVITY: "sensitivities"}


@dataclass(frozen=True)
class BookOptions:
    """What a file of positions may leave open; see `read_book`.

    A file that `is_trade` may leave its currencies to the book that it is added to.
    """

    holds: str | None = None
    units: Any = None
    currency: str | None = None
    rates: Mapping[str, str] | None = None
    basis_point: float | None = None
    columns: Mapping[str, str | None] | None = None
    lines: Mapping[int, str] | None = None
    is_trade: bool = False


def read_holdings(path: Path, hints: Hints, options: BookOptions) -> Holdings:
    """Read the positions, account for every line, and say what was read."""
    if options.holds is not None:
        require_choice("holds", options.holds, _HOLDS)
    holds = options.holds and _HOLDS[options.holds]
    columns = checked_columns(options.columns)
    given = options.currency or ""
    given = named.code if (named := currency_named(given.upper())) else given.upper()
    ledger = Ledger(path, options.lines)
    grid = read_grid(path, hints, is_wordy=True)
    usual_mark = hints.decimal or ("." if grid.delimiter == "," else None)
    tables = Layout(ledger, columns, given, usual_mark).tables(grid.rows)

    first_row = min((table.rows[0].line for table in tables if table.rows), default=0)
    labels = {cell for line, row in grid.rows.items() if line < first_row for cell in row}
    tables = [_settled(table, holds) for table in tables]
    entries = [entry for table in tables for entry in entries_of(table, ledger, labels)]
    entries = without_totals(entries, ledger)
    currencies = Currencies.of(entries, given, options.rates or {}, ledger)
    check_one_whole(tables, entries, ledger)
    are_converted = check_weights(entries, currencies, ledger)
    reader = AmountReader(ledger, currencies, holds, options.basis_point, are_converted)
    held = [reader.holding(entry) for entry in entries]
    check_tickers(entries, ledger)
    check_not_repeated(entries, ledger)
    for table in tables:
        check_unused(table)
        if table.line and table.rows:
            ledger.note(table.line, "header", f"Of positions: {describe_columns(table)}")
    if not options.is_trade:
        currencies.warn_if_unused(entries, ledger)
    for entry, own in zip(entries, held, strict=True):
        ledger.note(
            entry.row.line, "cash" if entry.kind == "cash" else "position", _why(entry, own)
        )

    book = Holdings(
        by_date(entries, held, "date" in columns, hints.dayfirst),
        dict(options.units) if isinstance(options.units, Mapping) else options.units,
        options.currency or currencies.home or None,
        lines=ledger.closed(grid.rows),
    )
    _announce(book, path)
    return book


def _settled(table: Table, holds: str | None) -> Table:
    """Say what a column of plain amounts counts; refuse a table that lacks what is needed."""
    roles = dict(table.roles)
    unclear = roles.pop("unclear", None)
    wanted = {"value": MONEY, "sensitivity": ("sensitivity", "dv01")}.get(holds or "", (holds,))
    if not table.rows:
        return table
    if holds is not None and not set(wanted) & set(roles):
        if unclear is None:
            raise DataError(f"{table.path} has no column of {holds}.")
        roles[holds] = unclear
    elif unclear is not None and set(AMOUNTS) & set(roles):  # beside a value, it counts shares
        roles.setdefault("shares", unclear)
    elif unclear is not None:
        header = table.headers[unclear[0]]
        written = filter(None, (take_apart(row.cells[unclear[0]]) for row in table.rows))
        if not (header.sign or any(number.currency for number in written)):
            raise DataError(
                f"{table.path} does not say whether {header.text!r} holds shares or market values. "
                'Head the column "shares" or "market value", or say which with holds '
                "(--holds shares, --holds values)."
            )
        roles["value"] = unclear
    if not set(NAMES) & set(roles):
        raise DataError(f"{table.path} needs a column of tickers (--book-column ticker=HEADER).")
    return replace(table, roles=roles)


def _why(entry: Entry, held: Holding) -> str:
    if entry.kind == "cash":
        text = entry.why
    else:
        kind = {"": "", "other": ""}.get(entry.kind, f"{entry.kind.capitalize()}, ")
        text = f"{kind}{held.name}: {held.amount:,.13g} in {held.kind_in_words}"
    converted = [f"converted by {held.rate}"] if held.rate else []
    return "; ".join([text, *converted, *entry.notes])


def _announce(book: Holdings, path: Path) -> None:
    latest: Sequence[Holding] = [*book.by_date.values()][-1]
    kinds = dict.fromkeys(_IN_WORDS.get(own.kind, "market values") for own in latest)
    shorts = sum(own.is_short for own in latest if own.rate or not own.is_cash)
    text = f"Read {len(latest)} positions in {', '.join(kinds)} from {path}, {shorts} short"
    text += f", on the last of {len(book.by_date)} dates" if len(book.by_date) > 1 else ""
    cash = [own.name for own in latest if (own.is_cash or is_cash_name(own.name)) and not own.rate]
    converted = [
        f"{own.name} by {own.rate}{' (its value too)' * (own.kind == holdings.LOCAL_VALUE)}"
        for own in latest
        if own.rate
    ]
    for what, names in (("without risk, as cash:", cash), ("converted", converted)):
        text += f"; {what} {listed(list(dict.fromkeys(names)))}" if names else ""
    say(f"{text}. `bayesgas book` says what each line was read as.")
