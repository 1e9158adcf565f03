"""What only the rows together can show: their weights, their dates, and rows that collide."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, warn
from bayesgas.io.books.currencies import Currencies
from bayesgas.io.books.entries import Entry
from bayesgas.io.books.lines import Ledger
from bayesgas.io.books.table import Table
from bayesgas.io.tables.dates import dates_from_numbers, parse_dates
from bayesgas.portfolios.holdings import Holding
from bayesgas.support.words import letters

_WEIGHT_TOLERANCE = 0.03
_QUOTES_APART = pd.Timedelta(days=7)


def check_weights(entries: Sequence[Entry], currencies: Currencies, ledger: Ledger) -> bool:
    """Refuse a weight that is out of proportion to its value.

    Say whether the weights show that the values of several currencies are all in one.
    """
    groups: dict[Any, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        table = entry.table
        is_plain = entry.kind in ("", "bond", "cash")
        if is_plain and _value_role(entry) and table.number(entry.row, "weight") is not None:
            is_converted = _value_role(entry) == "base value" or currencies.is_in_home(entry)
            code = "" if is_converted else currencies.of_row(entry).code
            groups[id(table), *table.texts(entry.row, "date", "account")][code].append(entry)
    verdicts = []
    for by_currency in groups.values():
        for rows in by_currency.values():
            if (stray := _out_of_proportion(rows)) is not None:
                weight = stray.table.text(stray.row, "weight")
                fault = f"gives {stray.name!r} a weight of {weight}, which does not fit its value"
                remedy = (
                    "Check its sign, currency and units. If the weights are of something else, "
                    "set them aside with columns (--book-column weight=)"
                )
                raise ledger.error(stray.row.line, fault, remedy)
        if len(by_currency) > 1:
            verdicts.append(
                _out_of_proportion([own for rows in by_currency.values() for own in rows])
            )
    return bool(verdicts) and all(stray is None for stray in verdicts)


def check_one_whole(tables: Sequence[Table], entries: Sequence[Entry], ledger: Ledger) -> None:
    """Refuse weights beyond a table that has all 100%, such as those of a fund's own funds."""
    weighted = [own for own in tables if "weight" in own.roles and own.rows]
    if len(weighted) < 2 or {"account", "date"} & set(weighted[0].roles):
        return
    first, *later = weighted
    whole = sum(first.number(own.row, "weight") or 0 for own in entries if own.table is first)
    for table in later if abs(whole - 100) < 1 else ():
        if table.title == first.title and table.line not in ledger.stated:
            fault = "begins a further table, though the weights above it add up to 100%"
            remedy = "If it is held too, give it a title of its own"
            raise ledger.error(table.line, fault, remedy, "text")


def _value_role(entry: Entry) -> str | None:
    return next(
        (role for role in ("base value", "value", "local value") if role in entry.amounts), None
    )


def _out_of_proportion(rows: Sequence[Entry]) -> Entry | None:
    """Give the row whose weight strays furthest from its value's share, if any is too far."""
    roles = [str(_value_role(own)) for own in rows]
    values = np.array([own.amounts[role] for own, role in zip(rows, roles, strict=True)])
    weights = np.array([own.table.number(own.row, "weight") for own in rows], float)
    is_short = np.array([min(own.side, own.amounts.get("shares", 0)) < 0 for own in rows])
    # Weights may be unsigned, but a negative one needs a short position.
    sizes = np.where((weights < 0) & (values > 0) & ~is_short, weights, np.abs(weights))
    largest = np.argsort(-np.abs(values))[: max(3, len(rows) // 10)]
    if not (largest := largest[values[largest] != 0]).size:
        return None
    ratio = np.median(np.abs(weights[largest] / values[largest]))
    rounding = np.array([own.table.rounding(own.row, "weight") for own in rows])
    rounding += ratio * np.array(
        [own.table.rounding(own.row, r) for own, r in zip(rows, roles, strict=True)]
    )
    expected = ratio * np.abs(values)
    share = _WEIGHT_TOLERANCE + rounding[largest].max() / max(expected[largest].min(), 1e-12)
    excess = np.abs(sizes - expected) - rounding - share * expected
    return rows[int(excess.argmax())] if excess.max() > 1e-12 else None


def check_tickers(entries: Sequence[Entry], ledger: Ledger) -> None:
    """Refuse one ticker for two securities, which would be added up."""
    first_seen: dict[tuple[str, str], Entry] = {}
    for entry in entries:
        table = entry.table
        if entry.kind == "cash" or not (ticker := table.text(entry.row, "ticker")):
            continue
        first = first_seen.setdefault((ticker, table.text(entry.row, "date")), entry)
        if (
            first is entry
            or first.table is not table
            or first.kind != entry.kind
            or entry.kind == "future"
        ):
            continue

        def differs(role: str, length: int = 99, rows: Any = (first.row, entry.row)) -> bool:
            one, other = (table.text(row, role) for row in rows)  # noqa: B023
            if role == "name":
                one, other = letters(one), letters(other)
            return bool(one and other) and one[:length].lower() != other[:length].lower()

        is_identifier = "id" in table.roles and letters(table.header("id").text) != "id"
        if (is_identifier and differs("id")) or (
            differs("name", 4) and (differs("exchange") or differs("price"))
        ):
            fault = f"has {ticker!r} for another security than line {first.row.line} has"
            raise ledger.error(entry.row.line, fault, "Give each the ticker of its own series")
        if differs("name", 4) and not (entry.price and first.price):
            fault = f"has {ticker!r} under another name than line {first.row.line} has"
            remedy = (
                "If both are the one security, set the names aside with columns (--book-column "
                "name=). If not, give each the ticker of its own series"
            )
            raise ledger.error(entry.row.line, fault, remedy)


def check_not_repeated(entries: Sequence[Entry], ledger: Ledger) -> None:
    """Refuse a book that stands twice in its file, since repeated tickers add up."""
    rows = [entry.row.cells for entry in entries]
    if rows[:1] and rows[0] in rows[2:]:
        again = rows.index(rows[0], 2)
        is_copied = len(rows) % again == 0 and rows[again:] == rows[:-again] and rows[0] != rows[1]
        first, copy = entries[0], entries[again]
        is_alike = first.side == copy.side and copy.table.title in ("", first.table.title)
        if is_copied and is_alike and copy.row.line not in ledger.stated:
            fault = f"begins a copy of all {again} rows above it, which would be added to them"
            raise ledger.error(copy.row.line, fault, "Delete the copy", "position")


def by_date(
    entries: Sequence[Entry], held: Sequence[Holding], is_stated: bool, dayfirst: bool | None
) -> dict[Any, tuple[Holding, ...]]:
    """Group the positions by the date of their book. Dates of quotes make no groups."""
    cells = pd.Series([entry.table.text(entry.row, "date") for entry in entries])
    if cells[cells != ""].nunique() <= 1:
        return {None: tuple(held)}
    table = next(entry.table for entry in entries if "date" in entry.table.roles)
    path = str(table.path)
    dated = cells[cells != ""]
    dates = dates_from_numbers(dated, path)
    dates = parse_dates(dated, path, dayfirst) if dates is None else dates
    groups: dict[Any, list[Holding]] = {date: [] for date in dates.unique().sort_values()}
    for date, place in zip(dates, dated.index, strict=True):
        groups[date].append(held[place])
    names = [{position.name for position in own} for own in groups.values()]
    kept = sum(len(before & after) for before, after in pairwise(names))
    is_turned_over = kept < sum(map(len, names[:-1])) / 2
    is_stated = is_stated or table.header("date").ranks.get("date") == 0
    if not is_stated and not kept and "price" in table.roles and np.ptp(dates) <= _QUOTES_APART:
        return {None: tuple(held)}
    if len(dated) < len(cells) or (is_turned_over and not is_stated and "price" in table.roles):
        raise DataError(
            f"Cannot tell whether each date in {path} is the whole book from that day on, or a "
            "date of purchase. For the first, give every row its date and name the column "
            f'(--book-column "date={table.header("date").text}"); for the second, set it aside '
            "(--book-column date=)."
        )
    if not is_stated and (is_turned_over or len(held) == len(groups)):
        warn(
            f"Each date in {path} is taken as the whole book from that day on. If they are dates "
            "of purchase, set that column aside with columns (--book-column date=)."
        )
    return {date: tuple(own) for date, own in groups.items()}
