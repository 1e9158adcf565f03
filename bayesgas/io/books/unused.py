"""Accounts for the columns without a role, and refuses one that could change an amount."""

import math
import re

from bayesgas.errors import DataError
from bayesgas.io.books.headers import AMOUNTS, MONEY
from bayesgas.io.books.table import Table
from bayesgas.io.tables.numbers import is_missing, to_float
from bayesgas.portfolios.vocabulary import VOCABULARY

_DOUBTFUL = VOCABULARY["doubtful"]


def describe_columns(table: Table) -> str:
    """Say which column has which role, and which have none."""
    roles = [f"{role} {table.header(role).text!r}" for role in table.roles]
    unused = [repr(table.headers[place].text) for place in _unused(table)]
    return ", ".join(roles) + (f"; not used: {', '.join(unused)}" if unused else "")


def check_unused(table: Table) -> None:
    """Refuse a column that is not understood, if its header or cells suggest that it counts."""
    for place in _unused(table):
        if place not in table.set_aside and (doubt := _doubt(table, place)):
            header = table.headers[place].text
            raise DataError(
                f"The column {header!r} of {table.path} is not understood, and {doubt}. Give it "
                f'a role with columns (--book-column "ROLE={header}"). If it changes no amount, '
                f'set it aside with columns={{"{header}": None}} (--book-column "{header}=").'
            )


def _unused(table: Table) -> list[int]:
    return [
        place
        for place in table.free_columns
        if any(not is_missing(row.cells[place]) for row in table.rows)
    ]


def _doubt(table: Table, place: int) -> str:
    header = table.headers[place]
    cells = {row.cells[place].lower() for row in table.rows if table.texts(row, *AMOUNTS)}
    filled = {cell for cell in cells if not is_missing(cell)}
    numbers = {to_float(cell, table.marks[place] or ".") for cell in filled}

    def mentions(subject: str) -> bool:
        return bool(re.search(rf"\b({_DOUBTFUL[subject]})\b", header.words))

    if not {"side", "spelt side", "short flag"} & set(table.roles):
        is_pair = len(filled) == 2 and filled in map(set, _DOUBTFUL["opposites"])
        if is_pair or (mentions("side") and filled and len(cells) > 1):
            return "may say which positions are short"
    if mentions("harmless") or "%" in header.text:
        return ""
    if mentions("option") and numbers - {0}:
        return "may hold the terms of an option"
    if None in numbers or not numbers - {0, 1}:
        return ""
    if mentions("exposure") and not _repeats_an_amount(table, place):
        return "may hold another exposure than the amounts do"
    if mentions("size") and not {*MONEY, "multiplier"} & set(table.roles):
        return "may say what one unit stands for"
    return ""


def _repeats_an_amount(table: Table, place: int) -> bool:
    """Say whether each cell is as large as an amount in its row, as a gross exposure is."""
    for row in table.rows:
        size = (
            abs(to_float(row.cells[place], table.marks[place] or ".") or 0)
            * table.headers[place].scale
        )
        amounts = [abs(table.number(row, role) or 0) for role in AMOUNTS] if size > 0 else []
        if amounts and not any(math.isclose(size, own, rel_tol=0.02) for own in amounts):
            return False
    return True
