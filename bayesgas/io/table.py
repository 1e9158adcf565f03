"""A file as named columns of text cells, by date if it has dates, and their numbers."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.dates import dates_from_numbers, parse_dates
from bayesgas.io.grid import read_grid
from bayesgas.io.hints import Hints
from bayesgas.io.layout import Layout, find_layout
from bayesgas.io.numbers import is_missing, is_number, shown_mark, take_apart, to_float
from bayesgas.io.returns import describe_label
from bayesgas.io.words import letters

_DATE_NAME = re.compile(
    r".*date(time)?|date.*|time(stamp|period)?|day|week|month|period|dt|caldt|yyyymm(dd)?|unix"
    r"|datum|data|fecha|tag|jour|дата|日期|日付"
)
_COUNTER_NAMES = {"", "obs", "index", "unnamed"}
TICKER_NAMES = {
    *("ticker", "tickers", "symbol", "symbols", "series", "asset", "stock", "name", "security"),
    *("instrument", "id", "code", "permno", "gvkey", "isin", "cusip", "ric", "tic", "variable"),
}
_PROBED_CELLS = 50


@dataclass(frozen=True)
class Table:
    """Text cells, oldest row first.

    `levels` holds each column's two header cells, where one row alone does not name it.
    """

    cells: pd.DataFrame
    path: Path
    levels: dict[str, tuple[str, str]]
    delimiter: str
    decimal: str | None
    skipped: int

    def require_unique_dates(self) -> None:
        """Refuse a date that has two rows."""
        if (index := self.cells.index).has_duplicates:
            twice = describe_label(index[index.duplicated()][0])
            raise DataError(f"{twice} appears more than once in {self.path}.")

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
        if "," not in marked[0] and (self.delimiter == "," or not has_whole):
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


def is_text(cells: pd.Series) -> bool:
    """Say whether most of a column's values are something else than numbers."""
    texts = [text for text in cells.unique()[: 10 * _PROBED_CELLS] if not is_missing(text)]
    return sum(map(is_number, texts[:_PROBED_CELLS])) < len(texts[:_PROBED_CELLS]) / 2


def read_table(path: Path, hints: Hints) -> Table:
    """Read the one table of a file."""
    grid = read_grid(path, hints)
    layout = find_layout(grid.rows, str(path))
    width = max(map(len, layout.headers))
    rows = [(row + [""] * width)[:width] for row in layout.records.values()]
    cells = pd.DataFrame(np.array(rows, object), list(layout.records), dtype=object)
    names, levels = _names([(row + [""] * width)[:width] for row in layout.headers], layout.anchor)
    cells.columns = pd.Index(names, dtype=object)
    index, used = _index(cells, layout, str(path), hints)
    kept = [
        place
        for place, name in enumerate(names)
        if place not in used and not _is_filler(name, cells.iloc[:, place], place)
    ]
    cells = cells.iloc[:, kept].set_axis(index)
    if cells.columns.has_duplicates:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise DataError(f"Two columns of {path} are named {twice!r}.")
    cells = cells.sort_index(kind="stable")
    return Table(cells, path, levels, grid.delimiter, hints.decimal, layout.skipped)


def _is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(letters(name)))


def _names(headers: list[list[str]], anchor: int) -> tuple[list[str], dict[str, tuple[str, str]]]:
    """Name the columns by the best header row, or by two where it takes two."""
    headers = [[" ".join(cell.split()) for cell in row] for row in headers]

    def values(row: list[str]) -> list[str]:
        return [cell for place, cell in enumerate(row) if place != anchor and cell]

    def merit(row: list[str]) -> tuple[int, bool, bool]:
        return len(set(values(row))), _is_date_name(row[anchor]), not is_missing(row[anchor])

    main = max(reversed(headers), key=merit)
    others = [row for row in headers if row is not main]
    tickers = [row for row in others if letters(row[anchor]) in TICKER_NAMES]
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


def _is_counter(cells: pd.Series) -> bool:
    steps = pd.to_numeric(cells, errors="coerce").diff().iloc[1:]
    return len(cells) > 2 and bool((steps == 1).all() or (steps == -1).all())


def _is_filler(name: str, cells: pd.Series, place: int) -> bool:
    """Say whether a column is blank, or only numbers the rows."""
    if name == "" and not any(cells):
        return True
    is_whole = place == 0 and all(map(str.isdecimal, cells))
    return is_whole and (letters(name) in _COUNTER_NAMES or name == "#") and _is_counter(cells)


def _index(
    cells: pd.DataFrame, layout: Layout, source: str, hints: Hints
) -> tuple[pd.Index, list[int]]:
    """Give the rows' labels, and the columns that they come from."""
    if layout.is_dated:
        return parse_dates(cells.iloc[:, layout.anchor], source, hints.dayfirst), [layout.anchor]
    words = [letters(name) for name in cells.columns]
    if {"year", "month"} <= set(words):
        parts = [words.index(part) for part in ("year", "month", "day") if part in words]
        return parse_dates(cells.iloc[:, parts].agg("-".join, axis=1), source, None), parts
    named = [place for place, name in enumerate(cells.columns) if _is_date_name(name)]
    place = named[0] if named else layout.anchor
    labels = cells.iloc[:, place]
    numbers = pd.to_numeric(labels, errors="coerce")
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    is_whole = all(label.removesuffix(".0").isdecimal() for label in labels)
    is_compact = is_whole and labels.str.fullmatch(r"\d{8}").all()
    if named or is_compact or (is_whole and ordered and numbers.is_unique and len(labels) > 5):
        if (dates := dates_from_numbers(labels, source)) is not None:
            return dates, [place]
        if is_whole and _is_counter(labels):
            return pd.Index(numbers.astype(int).to_numpy()), [place]
    if is_whole and words[place] in _COUNTER_NAMES and _is_counter(labels):
        return pd.Index(numbers.astype(int).to_numpy()), [place]
    first = cells.iloc[:, 0]
    if named and (is_whole or is_text(labels)):
        return parse_dates(labels, source, hints.dayfirst), [place]
    if is_text(first) and first.str.contains(r"\d\D+\d").all():  # dates, in no known spelling
        return parse_dates(first, source, hints.dayfirst), [0]
    return pd.RangeIndex(len(cells)), []
