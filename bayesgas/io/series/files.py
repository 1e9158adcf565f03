"""From files of prices or returns to a frame of returns."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from bayesgas.data.checks import warn_of_prices
from bayesgas.data.returns import MISSING_RULES, as_returns, describe_label, describe_span, is_dated
from bayesgas.errors import DataError, SpecError, find_name, require_choice, warn
from bayesgas.io.series.columns import Column, columns_of, other_fields, series_of
from bayesgas.io.series.frequencies import require_one_frequency
from bayesgas.io.series.prices import (
    looks_like_yields,
    refuse_unnamed_bars,
    returns_of,
    tell_kind,
    without_zero_padding,
)
from bayesgas.io.series.weekends import warn_of_filled_weekends, without_filled_weekends
from bayesgas.io.tables.grid import read_grids, several_sheets
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.table import table_of
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters

FilePath = str | PathLike[str]

# What data libraries write for a missing return.
_MISSING_CODES = [-99.99, -999.0, -9999.0]
_NAMELESS = {"value", "return", "returns", "ret", "nav", "level", "rate"}


def read_returns(
    path: FilePath | Sequence[FilePath],
    *,
    columns: str | Sequence[str] | None = None,
    kind: str | None = None,
    missing: str = "error",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    differences: bool | str | Sequence[str] = False,
) -> pd.DataFrame:
    r"""Read returns from files of prices or of returns, as vendors and spreadsheets save them.

    Prices are kept on the days when all series have one, and become 100 times the log return.
    Returns stay as they are. One line on standard error says what was read.

    Parameters
    ----------
    path : path or list of paths
        Text, Excel or Parquet files, wide or long. Several are joined on their dates. A column
        name that several of them share is prefixed with each file's name.
    columns : str or list of str, optional
        The series to keep, in this order. By default every column of numbers, or of open, high,
        low and close the adjusted close, else the close. A field like ``"Open"`` takes it for
        every ticker.
    kind : {"prices", "returns"}, optional
        What the files hold. By default it is told from the numbers, where that is clear.
    missing : {"error", "drop", "keep"}
        What to do with a day on which a file of returns lacks one. For prices, "keep" leaves gaps,
        and "drop" also leaves out a price that is not positive.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where no date in the file shows it.
    decimal : {".", ","}, optional
        The decimal mark, where no number in a column shows it.
    encoding : str, optional
        The code page, like ``"cp1250"``, of a file without a byte-order mark.
    sheet : str, optional
        The sheet to read. By default, sheets that each hold other series are joined.
    differences : bool, str or list of str
        The series, or with True all, that become first differences in place of log returns:
        yields, spreads, and prices that can be negative.

    Returns
    -------
    DataFrame
        One row a day, oldest first, and one column a series.

    Raises
    ------
    DataError
        If a file cannot be read, or is ambiguous.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesgas as bg
    >>> rows = ["Date,KO", "2024-03-01,60.0", "2024-03-04,60.6", "2024-03-05,60.0"]
    >>> _ = Path("prices.csv").write_text("\n".join(rows))
    >>> bg.read_returns("prices.csv")["KO"].round(3).tolist()
    [0.995, -0.995]
    """
    hints = Hints(dayfirst, decimal, encoding, sheet)
    return read_series(_as_paths(path), hints, columns, kind, missing, differences)


def read_series(
    paths: list[Path],
    hints: Hints,
    columns: str | Sequence[str] | None,
    kind: str | None,
    missing: str,
    differences: bool | str | Sequence[str],
    pick: Callable[[list[str]], Collection[str]] | None = None,
) -> pd.DataFrame:
    """Do `read_returns`. `pick` chooses among the series' names, before any numbers are judged."""
    if kind is not None:
        require_choice("kind", kind, ("prices", "returns"))
    require_choice("rule for missing values", missing, MISSING_RULES)
    files = [columns for each in paths for columns in _columns_by_sheet(each, hints)]
    chosen = _choose(files, columns)
    differenced = _differenced(differences, [column.name for column in chosen], kind)
    if pick is not None:
        picked = pick([column.name for column in chosen])
        chosen = [column for column in chosen if column.name in picked]
    by_default = columns is None and pick is None
    numbers = _join(chosen, len(files), by_default)
    if kind != "returns":
        numbers = without_zero_padding(numbers, differenced)
    told = "prices" if differenced else kind
    if len(numbers) == 1 and told is None:
        raise DataError(
            "One row cannot show whether it holds prices or returns. Give kind (--kind)."
        )
    kind = told or tell_kind(numbers, [c.name for c in chosen if c.rank is not None])
    if kind == "prices":
        numbers = without_filled_weekends(numbers)
        if by_default and told is None:
            refuse_unnamed_bars(numbers)
        require_one_frequency(dict(numbers.items()), may_sample=missing != "keep")
        _warn_of_yields(
            [c for c in chosen if c.name in numbers and c.name not in differenced], numbers
        )
        returns = returns_of(numbers, differenced, missing)
    else:
        require_one_frequency(dict(numbers.items()), may_sample=False)
        returns = as_returns(numbers, missing=missing)
        warn_of_filled_weekends(returns)
        if told:
            warn_of_prices(returns)
    if pick is not None and returns.index[-1] != numbers.index[-1]:
        last = [describe_label(own.index[-1]) for own in (returns, numbers)]
        warn(f"The prices that are needed end on {last[0]}, but the file runs to {last[1]}.")
    unread = other_fields([c for own in files for c in own], chosen) if columns is None else []
    notes = {
        "differences of": [name for name in differenced if name in returns],
        "left out": unread,
    }
    ending = "".join(f"; {what} {listed(names)}" for what, names in notes.items() if names)
    say(f"{_describe(kind, chosen, numbers, returns)}{ending}.")
    return returns


def _differenced(
    asked: bool | str | Sequence[str], names: list[str], kind: str | None
) -> list[str]:
    if asked is None or asked is False:
        return []
    if kind == "returns":
        raise SpecError('differences is for files of levels, so it cannot go with kind="returns".')
    if asked is True:
        return names
    if not isinstance(asked, Iterable):
        raise SpecError(f"differences must be true, false or names of columns, not {asked!r}.")
    wanted = [asked] if isinstance(asked, str) else asked
    return [find_name("column in differences", name, names) for name in wanted]


def _as_paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    try:
        paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    except TypeError:
        raise DataError(f"Give a path or a list of paths, not a {type(path).__name__}.") from None
    if not paths:
        raise DataError("No file was given.")
    return paths


def _columns_by_sheet(path: Path, hints: Hints) -> list[list[Column]]:
    """Read a file's table, or a workbook's several if each has series of its own."""
    grids = read_grids(path, hints)
    try:
        sheets = [columns_of(table_of(grid, path, hints)) for grid in grids]
    except DataError as cause:
        if len(grids) > 1:
            raise DataError(
                f"{several_sheets(path, grids)} They cannot be joined. {cause}"
            ) from None
        raise
    for own, grid in zip(sheets, grids, strict=True):
        if len(grids) > 1 and len(lone := series_of(own)) == 1 and _is_nameless(lone[0]):
            own[:] = [replace(c, name=grid.sheet) if c is lone[0] else c for c in own]
    names = [column.name for own in sheets for column in series_of(own)]
    if len(grids) > 1 and len(set(names)) < len(names):
        raise several_sheets(path, grids)
    return sheets


def _is_nameless(column: Column) -> bool:
    return not column.owner and (column.rank is not None or letters(column.name) in _NAMELESS)


def _with_distinct_names(files: list[list[Column]]) -> list[list[Column]]:
    counts = Counter(column.name for columns in files for column in columns)
    return [
        [replace(c, name=f"{_source(c)} {c.name}") if counts[c.name] > 1 else c for c in own]
        for own in files
    ]


def _source(column: Column) -> str:
    """Name a column's sheet if that is telling, or else its file."""
    title, path = column.table.title, column.table.path
    return path.stem if path.name.startswith(title) else title


def _choose(files: list[list[Column]], wanted: str | Iterable[str] | None) -> list[Column]:
    usual = [c for own in _with_distinct_names([series_of(own) for own in files]) for c in own]
    if wanted is None:
        return usual
    every = [column for own in _with_distinct_names(files) for column in own]
    fields: dict[str, list[Column]] = {}
    for column in every:
        if column.owner or len(files) > 1:
            name = column.owner or _source(column)
            fields.setdefault(column.field, []).append(replace(column, name=name))
    groups = fields | {column.name: [column] for column in usual + every}
    names = [wanted] if isinstance(wanted, str) else wanted
    return [column for name in names for column in groups[find_name("column", name, groups)]]


def _join(chosen: list[Column], files: int, by_default: bool) -> pd.DataFrame:
    if not chosen:
        raise DataError("There is no column of numbers to read.")
    if twice := [name for name, count in Counter(c.name for c in chosen).items() if count > 1]:
        raise DataError(f"Two columns are named {twice[0]!r}.")
    parts = [column.numbers() for column in chosen]
    if files > 1:
        if undated := [c.table.path for c in chosen if not is_dated(c.cells.index)]:
            raise DataError(f"{undated[0]} has no dates, so it cannot be joined to other files.")
        # Markets close at different times of the same day.
        clocks = {frozenset(part.index.time) for part in parts}
        if len(clocks) > 1 and all(part.index.normalize().is_unique for part in parts):
            parts = [part.set_axis(part.index.normalize()) for part in parts]
    joined = pd.concat(parts, axis=1, sort=True)
    joined = joined.mask(joined.isin(_MISSING_CODES))
    empty = joined.count() == 0
    if empty.all() or (empty.any() and not by_default):
        raise DataError(f"Column {empty.idxmax()!r} is empty. Choose other columns.")
    # A peg that has ended would cost days, and has no volatility to model.
    useless = empty | ((joined.nunique() == 1) & (joined.count() < joined.count().max()))
    if by_default and useless.any():
        names = listed(list(joined.columns[useless]), 20)
        reason = "empty" if useless.equals(empty) else "empty, or constant until they end"
        warn(f"Left out the columns that are {reason}: {names}.")
    return joined.loc[:, ~useless] if by_default else joined


def _warn_of_yields(logged: list[Column], numbers: pd.DataFrame) -> None:
    words = {c.name: f"{c.name} {c.field} {c.cells.iloc[-1]}" for c in logged}
    if names := [name for name, own in words.items() if looks_like_yields(own, numbers[name])]:
        warn(
            f"Column {listed([repr(name) for name in names])} looks like a yield or a spread, "
            "whose log returns mean little, and is taken as a price. For its changes, read it with "
            "differences (--differences)."
        )


def _describe(kind: str, chosen: list[Column], numbers: pd.DataFrame, returns: pd.DataFrame) -> str:
    names = [
        c.name if letters(c.field) in letters(c.name) else f"{c.name} ({c.field})"
        for c in chosen
        if c.name in returns
    ]
    span = describe_span(returns.index)
    order = "" if is_dated(returns.index) else ", taken to be oldest first"
    line = f"Read {kind} of {listed(names)}: {len(returns)} returns, {span}{order}"
    possible = len(numbers) - 1 if kind == "prices" else len(numbers)
    if dropped := possible - len(returns):
        line += f"; dropped {dropped} rows with a missing value"
        if len(names) > 1:
            line += f", most in {numbers.count().idxmin()}"
    if gaps := int(returns.isna().to_numpy().sum()):
        line += f"; kept {gaps} gaps, most in {returns.count().idxmin()}"
    if skipped := sum({column.table.path: column.table.skipped for column in chosen}.values()):
        line += f"; skipped {skipped} lines below the table"
    return line
