"""Finds the header, the positions and the totals in a file of positions."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from bayesgas.errors import DataError, warn
from bayesgas.io.books.headers import Header
from bayesgas.io.tables.dates import is_date, is_date_name
from bayesgas.io.tables.grid import Rows, read_grid
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import is_missing, is_number, shown_mark, take_apart
from bayesgas.support.words import letters, plain

AMOUNT_ROLES = ("value", "shares", "sensitivity", "per basis point")
_TOTAL = re.compile(
    r"(.* )?((sub|grand)-?)?(totals?|totale|totaal|sum|(zwischen|gesamt)?summe|gesamt)\b.*"
    r"|portfolio( value)?|(net|gross)( exposure| value)|nav"
)
_TOTAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class BookTable:
    """A header, and below it the rows by line number, all of one width.

    Where long and short amounts stand side by side, `shorts` gives each long column's other.
    """

    path: Path
    headers: list[Header]
    rows: Rows
    mark: str | None
    shorts: dict[int, int]

    def find(self, role: str, test: Callable[[str], bool] = bool) -> list[int]:
        """List the columns of a role in which some cell passes a test, the best first."""
        ranks = {place: header.rank(role) for place, header in enumerate(self.headers)}
        ranked = sorted((rank, place) for place, rank in ranks.items() if rank is not None)
        cells = {
            n: (row[at] for at in (n, self.shorts.get(n, n)) for row in self.rows.values())
            for _, n in ranked
        }
        return [place for place, own in cells.items() if any(map(test, own))]

    def number(self, line: int, place: int | None) -> float | None:
        """Read an amount; None if there is none."""
        own, short = self._number(line, place), self._number(line, self.shorts.get(place))  # type: ignore[arg-type]
        return own if short is None else (own or 0) - abs(short)

    def _number(self, line: int, place: int | None) -> float | None:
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
    rows = {line: row for line, row in grid.rows.items() if not re.match("#.", row[0])}
    if not any(is_number(cell) for row in rows.values() for cell in row):
        raise DataError(f"{path} has no positions. Write a header like ticker,shares, and rows.")
    header, below = _split(rows, path)
    below = _without_lots(_first_table(header, below, path))
    width = max(n for n, cell in enumerate(header, 1) if cell)
    for line, row in below.items():
        if any(map(is_number, row[len(header) :])):
            raise DataError(
                f"Line {line} of {path} has {len(row)} fields, but its header has {width}. Put "
                "numbers with commas in quotes."
            )
    below = {n: (row + [""] * width)[:width] for n, row in below.items() if row != header}
    texts, shorts = _netted([" ".join(cell.split()) for cell in header[:width]])
    titles = " ".join(cell for n, row in rows.items() if n < min(below, default=0) for cell in row)
    headers = _with_units(texts, titles, next(iter(below.values()), []))
    roles = (*AMOUNT_ROLES, "unclear")
    amounts = [n for n, own in enumerate(headers) if any(own.rank(r) is not None for r in roles)]
    cells = [row[n] for n in (*amounts, *range(width)) for row in below.values()]
    usual = "." if grid.delimiter == "," else None
    return BookTable(path, headers, below, shown_mark(cells) or hints.decimal or usual, shorts)


def _split(rows: Rows, path: Path) -> tuple[list[str], Rows]:
    """Give the header and the rows below it, turning a table that runs across the page."""
    last = max(line for line, row in rows.items() if any(map(is_number, row)))
    line = max(rows, key=lambda line: line < last and _roles_in(rows[line]))
    if line < last and _roles_in(rows[line]):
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


def _roles_in(row: list[str]) -> int:
    """Score a row as a header: zero unless it names an amount."""
    roles, cells = (*AMOUNT_ROLES, "unclear"), [Header(cell) for cell in _netted(row)[0]]
    amounts = sum(cell.rank(role) is not None for cell in cells for role in roles)
    names = any(cell.rank("name") is not None for cell in cells)
    return 0 if any(map(is_number, row)) or len(row) < 2 else amounts and amounts + 2 * names


def _first_table(header: list[str], below: Rows, path: Path) -> Rows:
    """Stop at another header, such as that of a statement's trades."""
    end = next((n for n, row in below.items() if row != header and _roles_in(row) > 2), None)
    if end is None:
        return below
    warn(f"{path} has another table from line {end} on; only the first was read.")
    return {line: row for line, row in below.items() if line < end}


def _without_lots(rows: Rows) -> Rows:
    """Drop the lots that a statement lists below each position's summary."""
    places = {n for row in rows.values() for n, cell in enumerate(row) if cell.lower() == "summary"}
    return {
        line: row
        for line, row in rows.items()
        if not any(cell.lower() == "lot" for n, cell in enumerate(row) if n in places)
    }


def _netted(texts: list[str]) -> tuple[list[str], dict[int, int]]:
    """Rename a pair like Long Qty and Short Qty to the one amount that they make."""
    sides = {
        (found[1].lower(), re.sub(found[0], "", text).strip(" _()")): place
        for place, text in enumerate(texts)
        if (found := re.search("(long|short)", text, re.IGNORECASE))
    }
    named, shorts = list(texts), {}
    for (side, rest), place in sides.items():
        if side == "long" and ("short", rest) in sides:
            named[place], shorts[place] = rest or "position", sides["short", rest]
    return named, shorts


def _with_units(texts: list[str], titles: str, first_row: list[str]) -> list[Header]:
    """Add to the headers a row of units below them, or a title's "in thousands"."""
    stated = re.search(r"(?i)\bin (\w+ )?(thousands|millions|billions|'?000s?)\b", titles)
    is_of_units = not any(map(is_number, first_row))
    headers = []
    for text, below in zip_longest(texts, first_row[: len(texts)], fillvalue=""):
        if is_of_units and Header(below).scale > 1:
            text = f"{text} ({below})"
        elif stated and Header(text).rank("value") is not None and Header(text).scale == 1:
            text = f"{text} ({stated[2]})"
        headers.append(Header(text))
    return headers


def adds_up(amount: float | None, above: list[float]) -> bool:
    """Say whether an amount is the net or gross sum of the last positions, or of one side's."""
    sums = [sum(above[first:]) for first in range(len(above))]
    sums += [sum(map(abs, above)), *(sum(n for n in above if n * sign > 0) for sign in (1, -1))]
    return amount is not None and any(
        math.isclose(abs(amount), abs(total), rel_tol=_TOTAL_TOLERANCE, abs_tol=1e-6)
        for total in sums
    )


def is_total(row: list[str], name: str, is_a_sum: bool) -> bool:
    """Say whether a row sums others. SUM is also a ticker, so a lone word must add up."""
    if not name:
        return is_a_sum or any(_TOTAL.fullmatch(plain(cell)) for cell in row)
    if name.isupper() and len(name) <= len("SUM"):
        return is_a_sum and bool(_TOTAL.fullmatch(plain(name)))
    if re.fullmatch(r"(?i)total \w.*", name) and not is_a_sum:  # such as the oil company
        return bool(re.search(r"(?i)long|short|net|gross|value|portfolio|position|account", name))
    return bool(_TOTAL.fullmatch(plain(name)) or (is_a_sum and name in ("Net", "Gross")))
