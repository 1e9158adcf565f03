"""Holds each row that claims to be a total to the sum of the positions around it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bayesgas.io.books.entries import Entry
from bayesgas.io.books.headers import AMOUNTS
from bayesgas.io.books.lines import Ledger
from bayesgas.portfolios.currencies import sign_in
from bayesgas.portfolios.vocabulary import says
from bayesgas.support.types import Array

_TOLERANCE = 1e-3
# A total may span so many groups of rows, or else all.
_MOST_GROUPS = 200
# The sums that a total without a label can be: as written, net and gross, with cash or without.
_OF_ALL_ROWS = [0, 1, 2, 5, 6, 7]


def without_totals(entries: Sequence[Entry], ledger: Ledger) -> list[Entry]:
    """Give the positions. Refuse a total that does not add up, which may be a damaged position."""
    _mark_short_label(entries, ledger)
    entries = _without_summaries(entries, ledger)
    positions = [entry for entry in entries if entry.kind != "total"]
    sums: dict[str, _Sums] = {}
    seen = 0
    for place, entry in enumerate(entries):
        if entry.kind != "total":
            seen += 1
            continue
        role = next(role for role in AMOUNTS if role in entry.amounts)
        if role not in sums:
            sums[role] = _Sums(positions, role)
        line = entry.row.line
        is_placed = entry.why or _ends_a_group(entries, place)
        if is_placed and (count := sums[role].rows_summed(entry, seen)):
            ledger.note(line, "total", f"The sum of {count} row{'s' * (count > 1)}")
        elif entry.why and _is_converted(entry, role, positions[:seen] or positions):
            ledger.note(line, "total", "Labelled as a total, in another currency than its rows")
        elif entry.why:
            fault = (
                f"is labelled {entry.why!r}, but its amount, {entry.amounts[role]:,.0f}, is not "
                "the sum of the positions"
            )
            remedy = "Look for a row that is missing or repeated, and for a wrong sign"
            raise ledger.error(line, fault, remedy, "total")
        else:
            raise ledger.error(line, "has an amount without a ticker", "Complete it", "total")
    return positions


def _without_summaries(entries: Sequence[Entry], ledger: Ledger) -> Sequence[Entry]:
    """Leave out each row that sums one security over the accounts in the rows beside it."""
    rows = [own for own in entries if own.kind != "total" and "account" in own.table.roles]
    summaries = []
    others = []
    for _, run in groupby(rows, lambda own: own.name):
        alike = list(run)
        blank = [own for own in alike if not own.table.text(own.row, "account")]
        if len(blank) == 1 and blank[0].row.line not in ledger.stated and _sums_up(blank[0], alike):
            summaries += blank
        elif alike[0].kind != "cash":
            others += alike
    if summaries and others:
        fault = f"has no account, and may be the sum of the other rows of {summaries[0].name!r}"
        raise ledger.error(summaries[0].row.line, fault, "Give it its account", "total")
    for own in summaries:
        ledger.note(own.row.line, "total", f"The sum of {own.name} over the accounts")
    lines = {own.row.line for own in summaries}
    return [own for own in entries if own.row.line not in lines]


def _sums_up(summary: Entry, alike: list[Entry]) -> bool:
    role, amount = next(iter(summary.amounts.items()), ("", 0.0))
    parts = [own.amounts.get(role, 0.0) for own in alike if own is not summary]
    return bool(parts) and math.isclose(sum(parts), amount, rel_tol=_TOLERANCE)


def _ends_a_group(entries: Sequence[Entry], place: int) -> bool:
    """Say whether a row stands where a total would: with no like row just below it, and no side."""
    before, entry, after = entries[place - 1], entries[place], entries[place + 1 : place + 2]
    if entry.table.texts(entry.row, "side", "spelt side"):
        return False
    return all(
        own.kind == "total"
        or own.row.line > entry.row.line + 1
        or _group_of(own) != _group_of(before)
        for own in after
    )


def _mark_short_label(entries: Sequence[Entry], ledger: Ledger) -> None:
    """SUM, NET and NAV are tickers too. As a total, one must end the file and sum all of it."""
    if len(entries) < 3 or (last := entries[-1]).kind or last.price:
        return
    is_label = says(last.name, "cells", "total") or says(last.name, "cells", "total_alone")
    if is_label and last.row.line not in ledger.stated:
        role = next(role for role in AMOUNTS if role in last.amounts)
        whole = sum(own.amounts.get(role, 0.0) for own in entries[:-1] if own.kind != "total")
        if abs(whole - last.amounts[role]) <= last.table.rounding(last.row, role) * len(entries):
            last.kind = "total"
            last.why = last.name


class _Sums:
    """Running sums of one column over the positions: as written, net, gross, long and short."""

    def __init__(self, positions: Sequence[Entry], role: str) -> None:
        self._role = role
        written = np.array([own.amounts.get(role, 0.0) for own in positions])
        is_short = np.array([own.side < 0 for own in positions], bool)
        is_cash = np.array([own.kind == "cash" for own in positions], bool)
        net = np.where(is_short, -np.abs(written), written)
        kinds = np.array([written, net, np.abs(net), net.clip(0), net.clip(None, 0)])
        each = np.vstack([kinds, kinds * ~is_cash, [net * is_cash]]).T
        self._running: Array = np.vstack([np.zeros(each.shape[1]), each.cumsum(axis=0)])
        keys = [_group_of(own) for own in positions]
        starts = [
            n for n, own in enumerate(positions) if own.starts_group or keys[n] != keys[n - 1]
        ]
        self._edges = np.unique([0, *starts, len(positions)])
        self._by_cell: dict[str, list[float]] = defaultdict(list)
        for key, amount in zip(keys, net, strict=True):
            for cell in set(key):
                self._by_cell[cell].append(amount)

    def rows_summed(self, total: Entry, seen: int) -> int:
        """Count the rows of which a total, after so many positions, is the sum; zero if none."""
        amount = abs(total.amounts[self._role])
        rounding = total.table.rounding(total.row, self._role)
        middle = int(np.searchsorted(self._edges, seen))
        others = np.r_[0, self._edges[max(middle - _MOST_GROUPS, 0) : middle + _MOST_GROUPS]]
        counts = np.abs(seen - others)
        sums = np.abs(self._running[seen] - self._running[others])
        if total.why:  # a labelled total may also stand above its rows, or among them
            counts = np.r_[counts, len(self._running) - 1]
            sums = np.vstack([sums, np.abs(self._running[-1])])
            is_placed = counts > 0
            slack = rounding * (counts + 1) + _TOLERANCE * amount
        else:  # a copy of the one row above it is more likely a position that lost its name
            is_placed = (others < seen) & (counts > 1)
            sums = sums[:, _OF_ALL_ROWS]
            slack = rounding * np.sqrt(counts + 1) + 1e-9 * amount
        matches = (np.abs(sums - amount) <= slack[:, None]).any(axis=1) & is_placed
        if matches.any():
            return int(counts[matches].min())
        for cell in (*_group_of(total), *total.why.split()) if total.why else ():
            own = self._by_cell.get(cell, [])
            if own and abs(abs(sum(own)) - amount) <= rounding * len(own) + _TOLERANCE * amount:
                return len(own)
        return 0


def _group_of(entry: Entry) -> list[str]:
    return entry.table.texts(entry.row, "currency", "date", "account", "type")


def _is_converted(total: Entry, role: str, rows: Sequence[Entry]) -> bool:
    """Say whether a total is in one currency, and the column above it in others."""
    if role not in ("value", "local value", "exposure"):
        return False
    own = total.table.text(total.row, "currency") or sign_in(total.why)
    codes = [each.table.text(each.row, "currency") for each in rows]
    # Just below its own currency's rows, a total is theirs. Below another total, it may be of all.
    if own and codes and own == codes[-1] and not total.starts_group:
        return False
    return len({*codes, own} - {""}) > 1
