"""Decides which of a table's columns are series: of a price bar, its close."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError
from bayesgas.io.series.long_tables import crsp_returns, key_of, rows_by_owner, without_vendor_marks
from bayesgas.io.tables.fields import close_rank, is_field, is_previous_close, spelt_out
from bayesgas.io.tables.numbers import is_missing, is_text
from bayesgas.io.tables.table import Table
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters

_BOOKKEEPING = {"year", "quarter", "month", "week", "day", "weekday", "decimals", "unitmult"}
_BOOKKEEPING |= {"permno", "permco", "gvkey", "cusip", "iid"}
# A previous close is the exchange's own if on most days it is the close of the row before.
_SAME_PRICE, _LEAST_SAME_SHARE = 1e-4, 0.6
_RETURN = "the return to use"


@dataclass(frozen=True)
class Column:
    """A column of a file. `owner` is its ticker, if the file says; `field` is what it measures.

    `meaning` is the field spelt out. A close may have the exchange's `previous` close beside it.
    """

    name: str
    owner: str
    field: str
    meaning: str
    cells: pd.Series
    table: Table
    previous: "Column | None" = None

    @property
    def rank(self) -> int | None:
        """Say how good a close it is, with zero the best; None if it is none."""
        return close_rank(self.meaning)

    def numbers(self) -> pd.Series:
        """Convert the cells, with one for each day."""
        values = self._without_repeats(self.table.numbers(self.cells, self.name))
        return values if self.previous is None else self._adjusted(values, self.previous)

    def _without_repeats(self, values: pd.Series) -> pd.Series:
        if values.index.is_unique:
            return values
        days, path = values.groupby(level=0), self.table.path
        if (differs := days.nunique() > 1).any():
            whose, day = f"for {self.owner!r} " if self.owner else "", differs.idxmax()
            lines = listed([str(line) for line in self.table.repeats.get(day, [])])
            raise DataError(
                f"{describe_label(day)} appears more than once {whose}in {path}, with different "
                f"values of {self.field}. See lines {lines}."
            )
        repeated = [describe_label(day) for day in values.index[values.index.duplicated()]]
        say(f"{path} repeats {listed(repeated, 5)} with the same {self.name}, which counts once.")
        return days.first()

    def _adjusted(self, closes: pd.Series, previous: "Column") -> pd.Series:
        """Rescale earlier closes where the exchange adjusted its previous close, as for a split."""
        ratios = (previous.numbers() / closes.where(closes > 0).ffill().shift())[closes > 0]
        ratios = ratios[ratios > 0]
        is_same = (ratios - 1).abs() < _SAME_PRICE
        if is_same.all() or is_same.mean() < _LEAST_SAME_SHARE:
            return closes
        days = listed([describe_label(day) for day in ratios.index[~is_same]], 5)
        say(f"{self.name} is close over {previous.field}, which is adjusted on {days}.")
        factors = ratios[~is_same].reindex(closes.index, fill_value=1.0).to_numpy()
        return closes * np.r_[np.cumprod(factors[:0:-1])[::-1], 1.0]


def columns_of(table: Table) -> list[Column]:
    """List a table's columns, with a long layout spread out by ticker."""
    table = without_vendor_marks(table)
    cells, meanings = table.cells, spelt_out(table.cells)
    if returns := crsp_returns(table):
        meanings[returns] = _RETURN

    def column(name: str, owner: str, field: str, own: pd.Series) -> Column:
        return Column(name, owner, field, meanings.get(field, field), own, table)

    if (key := key_of(table)) is None:
        levels = _owner_first(table.levels)
        return [
            column(name, *(levels.get(name) or _split(name)), own) for name, own in cells.items()
        ]
    fields = [name for name in cells if name != key and _is_series(name, cells[name])]
    return [
        column(owner if len(fields) == 1 else f"{owner} {field}", owner, field, rows[field])
        for owner, rows in rows_by_owner(table, key).items()
        for field in fields
    ]


def series_of(columns: list[Column]) -> list[Column]:
    """Give what is read by default: of a price bar its best close, and other columns as they are.

    A close is named for its ticker, or else for the sheet or the file.
    """
    if returns := [column for column in columns if column.meaning == _RETURN]:
        return [replace(own, name=own.owner or own.table.title) for own in returns]
    owners: dict[str, list[Column]] = {}
    for column in columns:
        if is_field(column.meaning) or is_previous_close(column.field):
            owners.setdefault(column.owner, []).append(column)
    closes = {owner: [c for c in own if c.rank is not None] for owner, own in owners.items()}
    bars = [owner for owner, own in owners.items() if closes[owner] and len(own) > 1]
    # Beside an unnamed bar, Mid Close is one more of its fields and no ticker's.
    bars = [""] if "" in bars else bars
    found = []
    for column in columns:
        if column.owner in bars:
            best = min(closes[column.owner], key=lambda c: (all(map(is_missing, c.cells)), c.rank))
            if column is best:
                before = [
                    c for c in owners[column.owner] if is_previous_close(c.field) and best.rank
                ]
                name = column.owner or column.table.title
                found.append(replace(column, name=name, previous=next(iter(before), None)))
        elif not _is_of_bar(column.name, bars) and _is_series(column.name, column.cells):
            found.append(column)
    return found


def other_fields(columns: list[Column], chosen: list[Column]) -> list[str]:
    """Name the columns that were not chosen, other than the usual fields of a bar."""
    used = {id(column.cells) for column in chosen}
    left = (column for column in columns if id(column.cells) not in used)
    usual = (c.field for c in left if not is_field(c.meaning) and not is_previous_close(c.field))
    return list(dict.fromkeys(usual))


def _is_of_bar(name: str, owners: list[str]) -> bool:
    """Say whether a name begins or ends with a bar's ticker. An unnamed bar claims every name."""
    forms = (rf"^{owner}[ ._]|[ ._]{owner}$" for owner in map(re.escape, owners))
    return "" in owners or any(re.search(form, name) for form in forms)


def _is_series(name: str, cells: pd.Series) -> bool:
    # DAY and WEEK are also tickers, but their prices are not whole numbers.
    is_bookkeeping = letters(name) in _BOOKKEEPING and all(map(str.isdecimal, cells))
    return not is_bookkeeping and not is_text(cells)


def _owner_first(levels: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Order each column's two header cells as ticker and field."""
    first, second = (sum(is_field(pair[n]) for pair in levels.values()) for n in (0, 1))
    return {name: (b, a) if first >= second else (a, b) for name, (a, b) in levels.items()}


def _split(name: str) -> tuple[str, str]:
    """Tell the ticker from the field in a name like ``KO.Close``."""
    if is_previous_close(name):
        return "", name
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._,-]+", name)]
    either_way = [pair for left, right in cuts for pair in ((left, right), (right, left))]
    options = [
        (owner.strip("(' )"), field)
        for owner, field in either_way
        if is_field(field) or is_previous_close(field)
    ]
    # A leading number is a ticker's only if it is long: 7203.Close, but 4. close.
    if not options or (is_field(name) and not re.search(r"\d\d", name)):
        return "", name
    return min(
        options,
        key=lambda each: (
            close_rank(each[1]) is None and not is_previous_close(each[1]),
            -len(each[1]),
        ),
    )
