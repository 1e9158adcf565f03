"""Finds the header, the positions and the totals in a file of positions."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bayesgas.errors import DataError
from bayesgas.io.book_headers import Header
from bayesgas.io.dates import is_date, is_date_name
from bayesgas.io.grid import Rows, read_grid
from bayesgas.io.hints import Hints
from bayesgas.io.numbers import is_missing, is_number, shown_mark, take_apart
from bayesgas.io.words import letters, plain

AMOUNT_ROLES = ("value", "shares", "sensitivity", "per basis point")
_TOTAL = re.compile(
    r"(.* )?((sub|grand)-?)?(totals?|totale|totaal|sum|(zwischen|gesamt)?summe|gesamt)\b.*"
    r"|portfolio( value)?|(net|gross)( exposure| value)|nav"
)
_TOTAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class BookTable:
    """A header, and below it the rows by line number, all of one width."""

    path: Path
    headers: list[Header]
    rows: Rows
    mark: str | None

    def find(self, role: str, test: Callable[[str], bool] = bool) -> list[int]:
        """List the columns of a role in which some cell passes a test, the best first."""
        ranks = {place: header.rank(role) for place, header in enumerate(self.headers)}
        ranked = sorted((rank, place) for place, rank in ranks.items() if rank is not None)
        return [n for _, n in ranked if any(test(row[n]) for row in self.rows.values())]

    def number(self, line: int, place: int | None) -> float | None:
        """Read an amount; None if there is none."""
        if place is None or is_missing(cell := self.rows[line][place]):
            return None
        where = f"{cell!r} under {self.headers[place].text!r} on line {line} of {self.path}"
        written = take_apart(cell)
        if written is None or (self.mark and self.mark not in written.marks):
            raise DataError(f"Cannot read the number {where}.")
        if written.percent:
            raise DataError(f"{where} is a percentage. Give weights with weights (--weights).")
        if self.mark is None and written.value(".") != written.value(","):
            raise DataError(f"Give the decimal mark of {where} with decimal (--decimal).")
        return written.value(self.mark or ".") * self.headers[place].scale


def read_book_table(path: Path, hints: Hints) -> BookTable:
    """Read the table, with one row a position."""
    grid = read_grid(path, hints, is_wordy=True)
    rows = {line: row for line, row in grid.rows.items() if not row[0].startswith("#")}
    if not any(is_number(cell) for row in rows.values() for cell in row):
        raise DataError(f"{path} has no positions. Write a header like ticker,shares, and rows.")
    header, below = _split(rows, path)
    width = max(n for n, cell in enumerate(header, 1) if cell)
    for line, row in below.items():
        if any(map(is_number, row[len(header) :])):
            raise DataError(
                f"Line {line} of {path} has {len(row)} fields, but its header has {width}. Put "
                "numbers with commas in quotes."
            )
    below = {n: (row + [""] * width)[:width] for n, row in below.items() if row != header}
    headers = [Header(" ".join(cell.split())) for cell in header[:width]]
    roles = (*AMOUNT_ROLES, "unclear")
    amounts = [n for n, own in enumerate(headers) if any(own.rank(r) is not None for r in roles)]
    cells = [row[n] for n in (*amounts, *range(width)) for row in below.values()]
    usual = "." if grid.delimiter == "," else None
    return BookTable(path, headers, below, shown_mark(cells) or hints.decimal or usual)


def _split(rows: Rows, path: Path) -> tuple[list[str], Rows]:
    """Give the header and the rows below it, turning a table that runs across the page."""

    def roles_in(row: list[str]) -> int:
        roles = (*AMOUNT_ROLES, "unclear")
        amounts = sum(Header(cell).rank(role) is not None for cell in row for role in roles)
        names = any(Header(cell).rank("name") is not None for cell in row)
        return 0 if any(map(is_number, row)) or len(row) < 2 else amounts and amounts + 2 * names

    last = max(line for line, row in rows.items() if any(map(is_number, row)))
    line = max(rows, key=lambda line: line < last and roles_in(rows[line]))
    if line < last and roles_in(rows[line]):
        return rows[line], {n: row for n, row in rows.items() if n > line}
    numbered = {line: row for line, row in rows.items() if any(map(is_number, row))}
    above = [row for line, row in rows.items() if line < min(numbered)]
    first = next(iter(numbered.values()))
    if above and is_date_name(above[-1][0]) and is_date(first[0]):
        spread = [
            [row[0], name, cell or "0"]
            for row in numbered.values()
            for name, cell in zip(above[-1][1:], row[1:], strict=False)
        ]
        return ["date", "ticker", "position"], dict(enumerate(spread, 1))
    if above and len(numbered) == 1 and sum(map(is_number, first)) > 1:
        is_labelled = not is_number(first[0])
        pairs = list(zip(above[-1], first, strict=False))[is_labelled:]
        header = ["ticker", first[0] if is_labelled else "position"]
        return header, dict(enumerate(map(list, pairs), 1))
    if above and any("weight" in letters(cell) for cell in above[-1]):
        raise DataError(f"{path} has weights, and no amounts. Give it as weights (--weights).")
    if any(len([cell for cell in row if cell]) > 2 for row in numbered.values()):
        raise DataError(
            f"{path} needs a header that names the column of tickers, and one of shares, market "
            "value or sensitivity."
        )
    pairs_below = {line: row for line, row in rows.items() if line >= min(numbered)}
    return ["ticker", "position"], pairs_below


def is_total(row: list[str], name: str, amount: float | None, above: list[float]) -> bool:
    """Say whether a row sums others. SUM is also a ticker, so a lone word must add up."""
    sums = [sum(above[first:]) for first in range(len(above))] + [sum(map(abs, above))]
    adds_up = amount is not None and any(
        math.isclose(amount, total, rel_tol=_TOTAL_TOLERANCE) for total in sums
    )
    if not name:
        return adds_up or any(_TOTAL.fullmatch(plain(cell)) for cell in row)
    if name.isupper() and len(name) <= len("SUM"):
        return adds_up and bool(_TOTAL.fullmatch(plain(name)))
    if re.fullmatch(r"(?i)total \w.*", name) and not adds_up:  # such as the oil company
        return bool(re.search(r"(?i)long|short|net|gross|value|portfolio|position|account", name))
    return bool(_TOTAL.fullmatch(plain(name)) or (adds_up and name in ("Net", "Gross")))
