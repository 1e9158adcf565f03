"""Decides which of a table's columns are series: long layouts, and the close of price bars."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.numbers import is_missing, is_text
from bayesgas.io.returns import describe_label, is_dated, require_unique
from bayesgas.io.table import TICKER_NAMES, Table
from bayesgas.io.words import letters

# The fields of a price bar, without case, accents or punctuation. The best close comes first.
_CLOSES = [
    "(split|price)?adj(usted)?(close|closing)?(price)?|closeadj(usted)?|adjschluss"
    "|(cierre|fechamento)ajustado|schluss(kurs)?bereinigt|clotureajustee",
    "(px|price)?clos(e|ing)(last|price)?|schluss(kurs)?|cloture|cierre|chiusura|fechamento"
    "|zamkniecie|收盘价?|終値|종가",
    "(px)?last(price)?|settle|zuletzt|letzter|dernier|ultimo|ostatnio",
    "price|kurs|cours|цена",
]
_OTHER_FIELDS = re.compile(
    "(adj|px|price|total)?(open(ing)?|high|low|vol(ume|umen)?)(price)?|eroffn(ung)?|erster|hoch|tief|ouverture"
    "|ouv|apertura|abertura|otwarcie|najwyzszy|najnizszy|wolumen|marketcap|开盘价?|始値|откр"
)
_BOOKKEEPING = {"year", "quarter", "month", "week", "day", "weekday", "decimals", "unitmult"}
_BOOKKEEPING |= {"permno", "permco", "gvkey", "cusip", "iid"}


@dataclass(frozen=True)
class Column:
    """A column of a file. `owner` is its ticker, if the file says; `field` is what it measures."""

    name: str
    owner: str
    field: str
    cells: pd.Series
    table: Table

    @property
    def rank(self) -> int | None:
        """Say how good a close it is, with zero the best; None if it is none."""
        return _close_rank(self.field)

    def numbers(self) -> pd.Series:
        """Convert the cells."""
        return self.table.numbers(self.cells, self.name)


def columns_of(table: Table) -> list[Column]:
    """List a table's columns, with a long layout spread out by ticker."""
    cells = table.cells
    if (key := _ticker_column(table)) is None:
        require_unique(cells.index, f"in {table.path}")
        levels = _owner_first(table.levels)
        return [
            Column(name, *(levels.get(name) or _split(name)), own, table)
            for name, own in cells.items()
        ]
    fields = [name for name in cells if name != key and _is_series(name, cells[name])]
    found = []
    for _, rows in cells.groupby(cells[key].map(str.casefold).to_numpy(), sort=False):
        owner = rows[key].iloc[0]
        if not owner:
            raise DataError(f"{table.path} has no {key} for {describe_label(rows.index[0])}.")
        require_unique(rows.index, f"for {owner!r} in {table.path}")
        for field in fields:
            name = owner if len(fields) == 1 else f"{owner} {field}"
            found.append(Column(name, owner, field, rows[field], table))
    return found


def series_of(columns: list[Column]) -> list[Column]:
    """Give what is read by default: of a price bar its best close, and other columns as they are.

    A close is named for its ticker, or else for the file.
    """
    owners: dict[str, list[Column]] = {}
    for column in columns:
        if _is_field(column.field):
            owners.setdefault(column.owner, []).append(column)
    closes = {owner: [c for c in own if c.rank is not None] for owner, own in owners.items()}
    bars = [owner for owner, own in owners.items() if closes[owner] and len(own) > 1]
    # Beside an unnamed bar, Prev Close is one more of its fields and no ticker's.
    bars = [""] if "" in bars else bars
    found = []
    for column in columns:
        if column.owner in bars:
            best = min(closes[column.owner], key=lambda c: (all(map(is_missing, c.cells)), c.rank))
            if column is best:
                found.append(replace(column, name=column.owner or _file_name(column.table)))
        elif not _is_of_bar(column.name, bars) and _is_series(column.name, column.cells):
            found.append(column)
    return found


def other_fields(columns: list[Column], chosen: list[Column]) -> list[str]:
    """Name the columns that were not chosen, other than the usual fields of a bar."""
    used = {id(column.cells) for column in chosen}
    left = (column.field for column in columns if id(column.cells) not in used)
    return [field for field in dict.fromkeys(left) if not _is_field(field)]


def _is_of_bar(name: str, owners: list[str]) -> bool:
    """Say whether a name begins or ends with a bar's ticker. An unnamed bar claims every name."""
    forms = (rf"^{owner}[ ._]|[ ._]{owner}$" for owner in map(re.escape, owners))
    return "" in owners or any(re.search(form, name) for form in forms)


def _is_series(name: str, cells: pd.Series) -> bool:
    # DAY and WEEK are also tickers, but their prices are not whole numbers.
    is_bookkeeping = letters(name) in _BOOKKEEPING and all(map(str.isdecimal, cells))
    return not is_bookkeeping and not is_text(cells)


def _file_name(table: Table) -> str:
    """Give a file's name without its endings."""
    endings = r"(\.(csv|tsv|txt|xlsx?|ods|parquet|gz|zip|bz2|xz))+$"
    return re.sub(endings, "", table.path.name, flags=re.I)


def _close_rank(field: str) -> int | None:
    word = letters(field)
    return next((rank for rank, names in enumerate(_CLOSES) if re.fullmatch(names, word)), None)


def _is_field(name: str) -> bool:
    return _close_rank(name) is not None or bool(_OTHER_FIELDS.fullmatch(letters(name)))


def _owner_first(levels: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Order each column's two header cells as ticker and field."""
    first, second = (sum(_is_field(pair[n]) for pair in levels.values()) for n in (0, 1))
    return {name: (b, a) if first >= second else (a, b) for name, (a, b) in levels.items()}


def _split(name: str) -> tuple[str, str]:
    """Tell the ticker from the field in a name like ``KO.Close``."""
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._,-]+", name)]
    either_way = [pair for left, right in cuts for pair in ((left, right), (right, left))]
    options = [(owner.strip("(' )"), field) for owner, field in either_way if _is_field(field)]
    # A leading number is a ticker's only if it is long: 7203.Close, but 4. close.
    if not options or (_is_field(name) and not re.search(r"\d\d", name)):
        return "", name
    return min(options, key=lambda option: (_close_rank(option[1]) is None, -len(option[1])))


def _ticker_column(table: Table) -> str | None:
    """Find the column that says whose each row is."""
    cells = table.cells
    named = [name for name in cells if letters(name) in TICKER_NAMES]
    if not is_dated(cells.index) and cells.index.is_unique:
        if mixed := [name for name in named if 1 < cells[name].nunique() <= len(cells) / 2]:
            raise DataError(f"{table.path} has rows for each {mixed[0]}, but no dates to align.")
        return None
    if cells.index.is_unique:
        repeating = (name for name in named if cells[name].nunique() <= len(cells) / 2)
        return next((name for name in repeating if is_text(cells[name])), None)
    texts = [name for name in cells if is_text(cells[name])]
    keys = [name for name in named + texts if 1 < cells[name].nunique() <= len(cells) / 2]
    distinct = [key for key in keys if cells.set_index(key, append=True).index.is_unique]
    return next(iter(distinct + keys), None)
