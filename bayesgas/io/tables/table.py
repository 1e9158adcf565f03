"""A file as named columns of text cells, by date if it has dates, and their numbers."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError
from bayesgas.io.tables.dates import is_date_name
from bayesgas.io.tables.fields import is_field
from bayesgas.io.tables.grid import Grid, padded, read_grid
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.labels import indexed
from bayesgas.io.tables.layout import find_layout
from bayesgas.io.tables.numbers import is_missing, is_number, shown_mark, take_apart, to_float
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters

# The best first. An identifier outlasts a change of ticker.
IDENTIFIERS = ("permno", "gvkey", "stkcd", "secid", "isin", "cusip", "sedol")
TICKER_NAMES = (
    *("ticker", "tickers", "symbol", "symbols", "tckrsymb", "tic", "ric", "tscode", "stockcode"),
    *("securitycode", "secucode", "scripcode", "localcode", "code", "证券代码", "股票代码", "代码"),
    *("銘柄コード", "コード", "종목코드", "asset", "stock", "security", "instrument", *IDENTIFIERS),
    *("name", "id", "variable", "series"),
)

_BLOOMBERG = re.compile(r".+ (Equity|Index|Comdty|Curncy|Govt|Corp)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Text cells, oldest row first.

    `levels` holds each column's two header cells, where one row alone does not name it. `title` is
    the sheet's name or the file's, and `repeats` has the lines of each label that has several.
    """

    cells: pd.DataFrame
    path: Path
    levels: dict[str, tuple[str, str]]
    decimal: str | None
    skipped: int
    title: str
    repeats: dict[Any, list[int]]

    def numbers(self, cells: pd.Series, name: str) -> pd.Series:
        """Convert some of the cells, with NaN for the usual marks of a missing value."""
        texts = cells.tolist()
        mark = shown_mark(texts) or self._unshown_mark(texts, name)
        try:  # Python's own conversion is exact to the last digit; pandas' fast one is not.
            if mark == ".":
                return pd.Series([float(text or "nan") for text in texts], cells.index, float, name)
        except ValueError:
            pass
        values = [to_float(text, mark) for text in texts]
        if None in values:
            raise self._refusal(cells, values.index(None), name, "is not a number like the others")
        written = [take_apart(text) for text in texts]
        units = {(w.percent, w.currency): n for n, w in enumerate(written) if w and values[n]}
        if len({percent for percent, _ in units}) > 1 or len({c for _, c in units if c}) > 1:
            raise self._refusal(cells, min(units.values()), name, "differs in unit from other rows")
        return pd.Series(values, cells.index, float, name)

    def frame(self, names: list[str]) -> pd.DataFrame:
        """Convert whole columns."""
        columns = {name: self.numbers(self.cells[name], name).array for name in names}
        return pd.DataFrame(columns, self.cells.index)

    @cached_property
    def _file_mark(self) -> str | None:
        return shown_mark(self.cells.to_numpy().ravel())

    def _unshown_mark(self, texts: list[str], name: str) -> str:
        """Settle a column in which every mark could be either: 1,234 or 1.234."""
        marked = [text for text in texts if re.search(r"\d[.,]\d", text) and is_number(text)]
        if not marked:
            return "."
        if mark := self.decimal or self._file_mark:
            return mark
        has_whole = any(text.isdecimal() and len(text) == 3 for text in texts)
        if "," not in marked[0] and not has_whole:
            return "."
        raise DataError(
            f"{self.path}: cannot tell whether the mark in {marked[0]!r}, in column {name!r}, "
            "sets off decimals or thousands. Give the decimal mark with decimal (--decimal)."
        )

    def _refusal(self, cells: pd.Series, row: int, name: str, flaw: str) -> DataError:
        return DataError(
            f"{self.path}: {cells.iloc[row]!r} in column {name!r} at "
            f"{describe_label(cells.index[row])} {flaw}. Correct it, or choose other columns."
        )


def read_table(path: Path, hints: Hints) -> Table:
    """Read the one table of a file."""
    return table_of(read_grid(path, hints), path, hints)


def table_of(grid: Grid, path: Path, hints: Hints) -> Table:
    """Find the table in a grid."""
    layout = find_layout(grid.rows, str(path))
    width = max(map(len, layout.headers))
    rows = padded(layout.records.values(), width)
    cells = pd.DataFrame(np.array(rows, object), list(layout.records), dtype=object)
    names, levels = _names(padded(layout.headers, width), layout.anchor)
    cells.columns = pd.Index(names, dtype=object)
    cells, repeats = indexed(cells, layout, str(path), hints.dayfirst), dict[Any, list[int]]()
    if cells.columns.has_duplicates:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise DataError(f"Two columns of {path} are named {twice!r}.")
    if cells.index.has_duplicates:
        for label, line in zip(cells.index, layout.records, strict=False):
            repeats.setdefault(label, []).append(line)
        is_copy = pd.MultiIndex.from_arrays([cells.index, *cells.to_numpy().T]).duplicated()
        if is_copy.any():
            lines = listed([str(line) for line in np.array(list(layout.records))[is_copy]], 5)
            say(f"Line {lines} of {path} repeats an earlier one, so it is left out.")
            cells = cells[~is_copy]
    endings = r"(\.(csv|tsv|txt|xlsx?|ods|parquet|gz|zip|bz2|xz))+$"
    title = grid.sheet or re.sub(endings, "", path.name, flags=re.I)
    return Table(
        cells.sort_index(kind="stable"), path, levels, hints.decimal, layout.skipped, title, repeats
    )


def _names(headers: list[list[str]], anchor: int) -> tuple[list[str], dict[str, tuple[str, str]]]:
    """Name the columns by the best header row, or by two where it takes two."""
    headers = [[" ".join(cell.split()) for cell in row] for row in headers]

    def values(row: list[str]) -> list[str]:
        return [cell for place, cell in enumerate(row) if place != anchor and cell]

    def merit(row: list[str]) -> tuple[int, bool, bool]:
        return len(set(values(row))), is_date_name(row[anchor]), not is_missing(row[anchor])

    main = max(reversed(headers), key=merit)
    others = [row for row in headers if row is not main]
    tickers = [row for row in others if letters(row[anchor]) in TICKER_NAMES]
    if all(map(is_field, values(main))):  # Bloomberg's add-in writes the ticker above its fields
        above = [
            row for row in others if values(row) and all(map(_BLOOMBERG.fullmatch, values(row)))
        ]
        if above and len(values(main)) == 1:
            return [cell if n == anchor else above[-1][n] for n, cell in enumerate(main)], {}
        tickers = tickers or above
    if not others or (len(set(values(main))) == len(values(main)) and not tickers):
        return main, {}
    second = max(reversed(tickers or others), key=merit)
    pairs = list(zip(_unmerged(main), _unmerged(second), strict=True))
    names = [" ".join(pair) if main[n] or second[n] else "" for n, pair in enumerate(pairs)]
    names[anchor] = main[anchor] or second[anchor]
    return names, dict(zip(names, pairs, strict=True))


def _unmerged(row: list[str]) -> list[str]:
    """Repeat a merged cell's text, which stands only in its first column."""
    return list(pd.Series(row).where(list(map(bool, row))).ffill().fillna(""))
