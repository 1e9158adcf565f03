"""Finds whose each row of a long table is."""

from dataclasses import replace

import pandas as pd

from bayesgas.data.returns import describe_label, is_dated
from bayesgas.errors import DataError
from bayesgas.io.tables.fields import close_rank, is_field
from bayesgas.io.tables.numbers import is_missing, is_text
from bayesgas.io.tables.table import IDENTIFIERS, TICKER_NAMES, Table
from bayesgas.support.notices import say
from bayesgas.support.words import letters

_SEGMENT_NAMES = {"series", "sctysrs", "segment", "sgmt", "board", "boardid", "group"}
_LONGEST_SEGMENT = 4
# With fewer repeats of a date than this share, a table is wide and has some rows twice.
_LEAST_REPEATS = 0.1
_CRSP_RETURNS = ("ret", "dlyret", "mthret", "retx", "dlyretx", "mthretx")
_CRSP_MISSING = r"[A-Z]|-(44|55|66|77|88|99)(\.0*)?"


def without_vendor_marks(table: Table) -> Table:
    """Drop an exchange's column of segments, and undo CRSP's codes."""
    cells, words = table.cells, {name: letters(name) for name in table.cells}
    if "permno" in words.values() or {"prc", "ret"} <= set(words.values()):
        cells = cells.copy()
        for name, word in words.items():
            if word in _CRSP_RETURNS:
                cells[name] = cells[name].mask(cells[name].str.fullmatch(_CRSP_MISSING), "")
            elif word in ("prc", "dlyprc", "mthprc", "altprc"):  # minus marks a midpoint of quotes
                cells[name] = cells[name].str.removeprefix("-").replace("0", "")
    is_bar = sum(map(is_field, cells)) > 1
    for name in [name for name, word in words.items() if word in _SEGMENT_NAMES]:
        own, has_ticker = cells[name], any(words[n] in TICKER_NAMES for n in cells if n != name)
        is_short = is_text(own) and own.str.len().max() <= _LONGEST_SEGMENT
        # Of tickers each has most days. Of segments one has nearly all, or they take turns.
        is_alone = cells.index.duplicated().mean() < 2 * _LEAST_REPEATS
        if is_short and (has_ticker or ((is_bar or "EQ" in set(own)) and is_alone)):
            cells = _in_main_segment(cells, name, table)
    return replace(table, cells=cells)


def crsp_returns(table: Table) -> str | None:
    """Name CRSP's column of returns, which unlike its prices allow for splits and dividends."""
    words = {letters(name): name for name in table.cells}
    is_crsp = {"permno", "prc", "dlyprc", "mthprc"} & set(words)
    return next((words[word] for word in _CRSP_RETURNS if is_crsp and word in words), None)


def _in_main_segment(cells: pd.DataFrame, name: str, table: Table) -> pd.DataFrame:
    """Where a day has rows in several segments, such as block deals, keep the usual one's."""
    keys = [cells[n].to_numpy() for n in cells if n != name and letters(n) in TICKER_NAMES]
    is_main = (cells[name] == cells[name].mode()[0]).to_numpy()
    has_main = (
        pd.Series(is_main).groupby([cells.index.to_numpy(), *keys]).transform("any").to_numpy()
    )
    if (minor := has_main & ~is_main).any():
        say(f"Left out {minor.sum()} rows of {table.path} from another {name} than the usual.")
    return cells[~minor].drop(columns=name)


def key_of(table: Table) -> str | None:
    """Find the column that says whose each row is."""
    cells = table.cells
    named = [name for name in cells if letters(name) in TICKER_NAMES]
    named.sort(
        key=lambda name: (letters(name) not in IDENTIFIERS[:4], TICKER_NAMES.index(letters(name)))
    )
    if not is_dated(cells.index) and cells.index.is_unique:
        if mixed := [name for name in named if 1 < cells[name].nunique() <= len(cells) / 2]:
            raise DataError(f"{table.path} has rows for each {mixed[0]}, but no dates to align.")
        return None
    repeating = [name for name in named if cells[name].nunique() <= len(cells) / 2]
    if cells.index.is_unique:
        has_close = any(close_rank(name) is not None for name in cells) or crsp_returns(table)
        codes = [
            n for n in repeating if has_close and cells[n].nunique() == 1 and letters(n) != "id"
        ]
        return next((n for n in repeating if is_text(cells[n]) or n in codes), None)
    others = []
    if cells.index.duplicated().mean() >= _LEAST_REPEATS:
        others = [name for name in cells if is_text(cells[name])]
        others += [name for name in cells if all(map(str.isdecimal, cells[name]))]
    keys = [name for name in named + others if 1 < cells[name].nunique() <= len(cells) / 2]
    distinct = [key for key in keys if cells.set_index(key, append=True).index.is_unique]
    # A column of whole numbers that leaves rows alike may be anything.
    likely = [key for key in keys if key in named or is_text(cells[key])]
    return next(iter(distinct + likely + repeating), None)


def rows_by_owner(table: Table, key: str) -> dict[str, pd.DataFrame]:
    """Split the rows. Those of an identifier are named for its last ticker, if that is its own."""
    cells = table.cells
    groups = [
        rows for _, rows in cells.groupby(cells[key].map(str.casefold).to_numpy(), sort=False)
    ]
    names = [rows[key].iloc[0] for rows in groups]
    if "" in names:
        day = describe_label(groups[names.index("")].index[0])
        raise DataError(f"{table.path} has no {key} for {day}.")
    tickers = [name for name in cells if letters(name) in TICKER_NAMES[:6]]
    if letters(key) in IDENTIFIERS and tickers:
        last = [
            next((t for t in rows[tickers[0]][::-1] if not is_missing(t)), "") for rows in groups
        ]
        names = [t if t and last.count(t) == 1 else n for t, n in zip(last, names, strict=True)]
    return dict(zip(names, groups, strict=True))
