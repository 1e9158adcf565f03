"""Finds the tables in a file of positions, and says which of them hold positions."""

import re
import string
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from bayesgas.errors import DataError, SpecError, unknown, warn
from bayesgas.io.books.headers import AMOUNTS, MONEY, NAMES, ROLES, Header, assign_roles, header_of
from bayesgas.io.books.lines import Ledger
from bayesgas.io.tables.dates import is_date, is_date_name
from bayesgas.io.tables.grid import Rows
from bayesgas.io.tables.numbers import is_missing, is_number, shown_mark, take_apart
from bayesgas.portfolios.vocabulary import kind_named, says
from bayesgas.support.words import letters

_PLAIN_HEADER = ["ticker", "position"]
_CODED = re.compile(r"[A-Z]{3} ")


class Row(NamedTuple):
    """The cells of one record, and the line that they are on."""

    line: int
    cells: list[str]


@dataclass
class Section:
    """A header with the rows below it. `title` is the text above it, or its section's name."""

    line: int
    header: list[str]
    title: str = ""
    rows: list[Row] = field(default_factory=list)
    is_tagged: bool = False


@dataclass(frozen=True)
class Table:
    """A section of positions, whose rows are all of one width.

    Where long and short amounts stand side by side, `shorts` gives each long column's other.
    `marks` are the columns' decimal marks. `set_aside` has those that a user gave no role.
    """

    path: Path
    line: int
    title: str
    headers: list[Header]
    rows: list[Row]
    roles: dict[str, list[int]]
    marks: list[str | None]
    shorts: dict[int, int]
    set_aside: set[int]

    def header(self, role: str) -> Header:
        """Give the heading of a role's best column."""
        return self.headers[self.roles[role][0]]

    def text(self, row: Row, role: str) -> str:
        """Give a role's cell; empty if there is none."""
        if role not in self.roles:
            return ""
        place = self.roles[role][0]
        return "" if row.cells[place] in self._empty_cells[place] else row.cells[place]

    def texts(self, row: Row, *roles: str) -> list[str]:
        """Give the cells of all the columns of some roles."""
        return [
            row.cells[place]
            for role in roles
            for place in self.roles.get(role, ())
            if row.cells[place] not in self._empty_cells[place]
        ]

    def number(self, row: Row, role: str) -> float | None:
        """Read a role's amount; None if there is none."""
        if role not in self.roles:
            return None
        place = self.roles[role][0]
        long = self._number(row, place, role)
        short = self._number(row, self.shorts[place], role) if place in self.shorts else None
        return long if short is None else (long or 0) - abs(short)

    def rounding(self, row: Row, role: str) -> float:
        """Give half a unit of the last digit that a role's cell shows."""
        after_mark = self.text(row, role).partition(self.marks[self.roles[role][0]] or ".")[2]
        decimals = len(after_mark) - len(after_mark.lstrip(string.digits))
        return 0.5 * 10.0**-decimals * self.header(role).scale

    @cached_property
    def _empty_cells(self) -> dict[int, set[str]]:
        """Give the marks of a missing value in each column. NA and NAN are tickers too."""
        return {
            place: set(filter(is_missing, {row.cells[place] for row in self.rows}))
            - ({"NA", "NAN"} if role == "ticker" else set())
            for role, places in self.roles.items()
            for place in places
        }

    @cached_property
    def amount_columns(self) -> list[int]:
        """Find the best column of each kind of amount, long and short."""
        longs = [self.roles[role][0] for role in AMOUNTS if role in self.roles]
        return longs + [self.shorts[place] for place in longs if place in self.shorts]

    @cached_property
    def free_columns(self) -> list[int]:
        """Find the columns without a role."""
        used = {
            place for places in (*self.roles.values(), self.shorts.values()) for place in places
        }
        return [place for place in range(len(self.headers)) if place not in used]

    @cached_property
    def kind_columns(self) -> list[int]:
        """Find the columns that say what a position is: by header, or by naming derivatives."""
        unnamed = [
            place
            for place in self.free_columns
            if place not in self.set_aside
            and not all(
                is_number(cell) or kind_named(cell) in ("", "cash")
                for cell in {row.cells[place] for row in self.rows}
            )
        ]
        return self.roles.get("type", []) + unnamed

    def _number(self, row: Row, place: int, role: str) -> float | None:
        if is_missing(cell := row.cells[place]):
            return None
        written = take_apart(cell)
        mark = self.marks[place]
        is_readable = written is not None and (not mark or mark in written.marks)
        if written is None or not is_readable:
            if role not in (*AMOUNTS, "multiplier"):  # such a cell only checks the others
                return None
            raise DataError(f"Cannot read the number {self._where(row, place)}.")
        if written.percent and role in AMOUNTS:
            where = self._where(row, place)
            raise DataError(f"{where} is a percentage. Give weights with weights (--weights).")
        if mark is None and written.value(".") != written.value(","):
            where = self._where(row, place)
            raise DataError(f"Give the decimal mark of {where} with decimal (--decimal).")
        return written.value(mark or ".") * self.headers[place].scale

    def _where(self, row: Row, place: int) -> str:
        header = self.headers[place].text
        return f"{row.cells[place]!r} under {header!r} on line {row.line} of {self.path}"


@dataclass(frozen=True)
class Layout:
    """What is known of a file before its tables are found."""

    ledger: Ledger
    columns: Mapping[str, str | None]
    currency: str
    usual_mark: str | None

    def tables(self, rows: Rows) -> list[Table]:
        """Give the tables of positions, and account for the lines outside them."""
        path = self.ledger.path
        records = [Row(*each) for each in rows.items() if not self._is_comment(*each)]
        if not any(is_number(cell) for row in records for cell in row.cells):
            raise DataError(
                f"{path} has no positions. Write a header like ticker,shares, and rows."
            )
        above, sections = self._sections(records)
        if not any(self._has_amounts(section.header) for section in sections):
            for header in filter(None, self.columns.values()):
                cells = [cell for row in records[:20] for cell in row.cells if not is_number(cell)]
                if not any(_is_same(header, cell) for cell in cells):
                    raise DataError(
                        f"{path} has no such column. {unknown('header', header, cells)}"
                    )
            above, sections = _without_header(records, path)
        self._check_columns([cell for section in sections for cell in _netted(section.header)[0]])
        for row in above:
            self.ledger.note(row.line, "text", "Above the first table")
        titles = " ".join(cell for row in above for cell in row.cells)
        tables = [self._table(section, titles) for section in self._of_positions(sections)]
        if not tables:
            raise DataError(
                f"{path} has no table of positions, only of trades or the like. If the one on line "
                f"{(line := sections[0].line)} does hold positions, say so with "
                f'lines={{{line}: "header"}} (--book-line {line}=header).'
            )
        return tables

    def _check_columns(self, headers: list[str]) -> None:
        for name, header in self.columns.items():
            if header and not any(_is_same(header, each) for each in headers):
                choices = unknown("header", header, headers)
                raise DataError(f"{self.ledger.path} has no column for {name}. {choices}")
            if not any(_is_same(name, each) for each in (*ROLES, *headers)):
                raise SpecError(unknown("role or header in columns", name, [*ROLES, *headers]))

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        if is_comment := cells[0].startswith("#") and cells[0] != "#" and not is_missing(cells[0]):
            self.ledger.note(line, "text", "A comment")
        return is_comment

    def _sections(self, records: list[Row]) -> tuple[list[Row], list[Section]]:
        """Cut the rows at each header."""
        above: list[Row] = []
        sections: list[Section] = []
        for before, row in zip([Row(0, [""]), *records], records, strict=False):
            tags = [cell.lower() for cell in row.cells[:2]]
            is_tagged = "header" in tags
            if not (is_tagged or self._is_header(row)):
                (sections[-1].rows if sections else above).append(row)
                continue
            filled = [cell for cell in before.cells if cell]
            title = filled[0] if len(filled) == 1 and not is_number(filled[0]) else ""
            if before.cells[0] == "BOS" and filled[1:]:  # a Flex file's section begins
                title = filled[1]
            elif tags[1:] == ["header"]:
                title = row.cells[0]
            sections.append(Section(row.line, row.cells, title, is_tagged=is_tagged))
        return above, sections

    def _is_header(self, row: Row) -> bool:
        if (stated := self.ledger.stated.get(row.line)) not in (None, "text"):
            return stated == "header"
        if len(row.cells) < 2 or any(map(is_number, reversed(row.cells))):
            return False
        ranks = [header_of(cell).ranks for cell in _netted(row.cells)[0]]
        has_name = any(set(own) & set(NAMES) for own in ranks)
        if self._has_amounts(row.cells):
            return has_name or sum(map(bool, row.cells)) > 1
        return has_name and sum(map(bool, ranks)) > 1 and sum(map(bool, row.cells)) > 2

    def _has_amounts(self, header: list[str]) -> bool:
        named = [text for role, text in self.columns.items() if text and role in AMOUNTS]
        return any(
            set(header_of(cell).ranks) & set(AMOUNTS) or any(_is_same(cell, own) for own in named)
            for cell in _netted(header)[0]
        )

    def _of_positions(self, sections: list[Section]) -> Iterator[Section]:
        """Give the sections that hold positions, and account for the others' lines."""
        is_statement = any(
            each.is_tagged and says(each.title, "sections", "positions") for each in sections
        )
        with_names = [each for each in sections if _names_in(each)]
        kept: list[Section] = []
        for section in sections:
            reason = self._why_not(section, kept, is_statement, bool(with_names))
            why = f"The header of {reason or 'a table of positions'}"
            if section.line:
                self.ledger.note(section.line, "header", why)
            if not reason:
                kept.append(section)
                yield section
            for row in section.rows if reason else ():
                self.ledger.note(row.line, "text", f"In {reason}")

    def _why_not(
        self, section: Section, kept: list[Section], is_statement: bool, any_has_names: bool
    ) -> str:
        """Describe a section that does not hold positions. Refuse one that may or may not."""
        stated = self.ledger.stated.get(section.line)
        if stated is not None:
            return "" if stated == "header" else "a table that was stated to be text"
        if is_statement:
            is_wanted = says(section.title, "sections", "positions")
            return "" if is_wanted else f"the section {section.title!r}, which has no positions"
        if not any(is_number(cell) for row in section.rows for cell in row.cells):
            return "" if kept and section.header == kept[-1].header else "a table without amounts"
        if _is_of_trades(section.header) or (kept and says(section.title, "sections", "other")):
            return "a table of trades or the like"
        if not _names_in(section) and any_has_names and not kept:
            return "a summary without names"
        if not self._has_amounts(section.header):
            if section.is_tagged:
                return "a section without amounts"
        elif not kept or section.header in [each.header for each in kept]:
            return ""
        elif _names_in(section):
            repeated = _names_in(section) & {name for each in kept for name in _names_in(each)}
            if not repeated or title_says(section.title):
                return ""
            if _has_dates(section) and not any(map(_has_dates, kept)):
                warn(
                    f"{self.ledger.path} has another table from line {section.line} on, of the "
                    "same names with dates. It is taken for trades, and left out."
                )
                return "a table of the same names with dates, taken for trades"
        raise self.ledger.error(
            section.line,
            "begins a table that may or may not hold positions",
            "If it does, name its columns with columns (--book-column), and state the line to be a "
            "header",
            "text",
        )

    def _table(self, section: Section, titles: str) -> Table:
        path = self.ledger.path
        width = max(n for n, cell in enumerate(section.header, 1) if cell)
        rows = []
        for line, cells in section.rows:
            is_long = any(cells[len(section.header) :]) and any(map(is_number, cells[:width]))
            if is_long and line not in self.ledger.stated:
                raise DataError(
                    f"Line {line} of {path} has {len(cells)} fields, but its header has {width}. "
                    "Put numbers with commas in quotes."
                )
            rows.append(Row(line, (cells + [""] * width)[:width]))
        texts, shorts = _netted(section.header[:width])
        headers = _with_units(texts, f"{titles} {section.title}", rows[0].cells if rows else [])
        distinct = [{row.cells[place] for row in rows} for place in range(width)]
        for long, short in shorts.items():
            distinct[long] |= distinct[short]
            distinct[short] = set()
        set_aside = self._set_aside(headers)
        for place in set_aside:
            distinct[place] = set()
        roles = assign_roles(headers, distinct, self._chosen(texts), self.currency)
        first = [place for role in AMOUNTS for place in roles.get(role, ())]
        shown = (row.cells[place] for place in (*first, *range(width)) for row in rows)
        mark = shown_mark(cell for cell in shown if not _CODED.match(cell))
        # A column like "USD 2541.00" is text to a spreadsheet, which leaves its mark as it was.
        coded = [shown_mark(filter(_CODED.match, own)) for own in distinct]
        mark = mark or next(filter(None, coded), self.usual_mark)
        marks = [own or mark for own in coded]
        return Table(
            path, section.line, section.title, headers, rows, roles, marks, shorts, set_aside
        )

    def _set_aside(self, headers: list[Header]) -> set[int]:
        """Find the columns that were named with None, or that would have such a role."""
        unwanted = {name for name, header in self.columns.items() if header is None}
        return {
            place
            for place, header in enumerate(headers)
            if not any(_is_same(header.text, wanted) for wanted in self.columns.values())
            and (
                any(_is_same(header.text, name) for name in unwanted)
                or (header.ranks and set(header.ranks) <= unwanted)
            )
        }

    def _chosen(self, texts: list[str]) -> dict[str, int | None]:
        """Give the roles that the user has settled. A header may be of another table."""
        found: dict[str, int | None] = {}
        for role, wanted in self.columns.items():
            place = next((n for n, text in enumerate(texts) if _is_same(text, wanted)), None)
            if role in ROLES and (place is not None or not wanted):
                found[role] = place
        return found


def title_says(title: str) -> tuple[str, str] | None:
    """Read a title like "Short equities" as a side and a kind of position; None if it is none."""
    words = re.findall(r"[^\W\d_]+", title)
    if not words or not all(says(word, "cells", "groups") or kind_named(word) for word in words):
        return None
    side = re.search(r"\b(long|short)s?\b(?![ -](term|dated|duration))", title.lower())
    kinds = [kind_named(title), *map(kind_named, words)]
    return side[1] if side else "", next(filter(None, kinds), "")


def _is_same(text: str, other: str | None) -> bool:
    return other is not None and text.casefold().split() == other.casefold().split()


def _names_in(section: Section) -> set[str]:
    ranked = (
        (NAMES.index(role), place)
        for place, cell in enumerate(section.header)
        for role in header_of(cell).ranks
        if role in NAMES
    )
    if (best := min(ranked, default=None)) is None:
        return set()
    return {row.cells[best[1]] for row in section.rows if len(row.cells) > best[1]} - {""}


def _is_of_trades(header: list[str]) -> bool:
    ranks = [header_of(cell).ranks for cell in header]
    roles = {role for own in ranks for role in own}
    is_ledger = {"date", "amount", "unclear"} <= roles and "ticker" not in roles
    has_current_price = any(own.get("price") == 0 for own in ranks)
    signs = ["other_headers"] if has_current_price else ["other_headers", "lot_headers"]
    return is_ledger or any(says(cell, "sections", sign) for cell in header for sign in signs)


def _has_dates(section: Section) -> bool:
    return any("date" in letters(cell) for cell in section.header)


def _without_header(records: list[Row], path: Path) -> tuple[list[Row], list[Section]]:
    """Read plain pairs of a name and an amount, or turn a table that runs across the page."""
    start = next(n for n, row in enumerate(records) if any(map(is_number, row.cells)))
    below = records[start:]
    numbered = [row for row in below if any(map(is_number, row.cells))]
    last_above = records[start - 1] if start else Row(0, [""])
    first = below[0].cells
    corner, *names = last_above.cells
    if names and is_date(first[0]) and (is_date_name(corner) or letters(corner) in ("", "index")):
        header = ["date", *_PLAIN_HEADER]
        rows = [
            Row(line, [cells[0], name, cell or "0"])
            for line, cells in numbered
            for name, cell in zip(names, [*cells[1:], *[""] * len(names)], strict=False)
        ]
    elif names and len(numbered) == 1 and sum(map(is_number, first)) > 1:
        is_labelled = not is_number(first[0])
        header = ["ticker", first[0] if is_labelled else "position"]
        pairs = list(zip(last_above.cells, first, strict=False))[is_labelled:]
        rows = [Row(below[0].line, list(pair)) for pair in pairs]
    elif any("weight" in header_of(cell).ranks for cell in last_above.cells):
        raise DataError(f"{path} has weights, and no amounts. Give it as weights (--weights).")
    elif any(sum(map(bool, row.cells)) > 2 for row in numbered):
        raise DataError(
            f"{path} needs a header that names the column of tickers, and one of shares, market "
            "value or sensitivity. Or name them with columns (--book-column ticker=HEADER)."
        )
    elif sum(map(bool, last_above.cells)) == 2:  # a header of unknown words
        return records[: start - 1], [Section(last_above.line, _PLAIN_HEADER, rows=below)]
    else:
        return [], [Section(0, _PLAIN_HEADER, rows=records)]
    for line, cells in numbered:
        if any(cells[len(last_above.cells) :]):
            raise DataError(f"Line {line} of {path} has more amounts than there are tickers.")
    others = [row for row in below if not any(map(is_number, row.cells))]
    return records[: start - 1] + others, [Section(last_above.line, header, rows=rows)]


def _netted(texts: list[str]) -> tuple[list[str], dict[int, int]]:
    """Rename a pair like Long Qty and Short Qty to the one amount that they make."""
    sides = {
        (found[1].lower(), text.replace(found[0], "").strip(" _()")): place
        for place, text in enumerate(texts)
        if (found := re.search("(long|short)", text, re.IGNORECASE))
    }
    named = list(texts)
    shorts = {}
    for (side, rest), place in sides.items():
        if side == "long" and ("short", rest) in sides:
            named[place] = rest or "position"
            shorts[place] = sides["short", rest]
    return named, shorts


def _with_units(texts: list[str], titles: str, first_row: list[str]) -> list[Header]:
    """Add to the headers a row of units below them, or a title's "in thousands"."""
    stated = re.search(r"(?i)\bin (\w+ )?(thousands|millions|billions|'?000s?)\b", titles)
    is_of_units = not any(map(is_number, first_row))
    headers = []
    for place, text in enumerate(texts):
        header = header_of(text)
        if is_of_units and first_row and header_of(first_row[place]).scale > 1:
            header = header_of(f"{text} ({first_row[place]})")
        elif stated and set(header.ranks) & {*MONEY, "amount"} and header.scale == 1:
            header = header_of(f"{text} ({stated[2]})")
        headers.append(header)
    return headers
