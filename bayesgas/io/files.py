"""From files of prices or returns to a frame of returns."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from bayesgas.errors import DataError, SpecError, find_name, require_choice, warn
from bayesgas.io.checks import warn_of_prices
from bayesgas.io.columns import Column, columns_of, other_fields, series_of
from bayesgas.io.hints import Hints
from bayesgas.io.prices import refuse_unnamed_bars, returns_of, tell_kind
from bayesgas.io.returns import MISSING_RULES, as_returns, describe_span, is_dated
from bayesgas.io.table import read_table
from bayesgas.io.words import letters
from bayesgas.support.notices import listed, say

FilePath = str | PathLike[str]

# What data libraries write for a missing return.
_MISSING_CODES = [-99.99, -999.0, -9999.0]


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
        What to do with a day on which a file of returns lacks one.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where no date in the file shows it.
    decimal : {".", ","}, optional
        The decimal mark, where no number in a column shows it.
    encoding : str, optional
        The code page, like ``"cp1250"``, of a file without a byte-order mark.
    sheet : str, optional
        The sheet to read, if a workbook has data on several.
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
    files = [columns_of(read_table(each, hints)) for each in paths]
    chosen = _choose(files, columns)
    differenced = _differenced(differences, [column.name for column in chosen], kind)
    if pick is not None:
        picked = pick([column.name for column in chosen])
        chosen = [column for column in chosen if column.name in picked]
    by_default = columns is None and pick is None
    numbers = _join(chosen, len(paths), by_default)
    told = "prices" if differenced else kind
    if len(numbers) == 1 and told is None:
        raise DataError(
            "One row cannot show whether it holds prices or returns. Give kind (--kind)."
        )
    kind = told or tell_kind(numbers, [c.name for c in chosen if c.rank is not None])
    if kind == "prices":
        if by_default and told is None:
            refuse_unnamed_bars(numbers)
        returns = returns_of(numbers, differenced, keep_gaps=missing == "keep")
    else:
        if len(paths) > 1:
            _require_one_frequency(chosen)
        returns = as_returns(numbers, missing=missing)
        if told:
            warn_of_prices(returns)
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


def _with_distinct_names(files: list[list[Column]]) -> list[list[Column]]:
    counts = Counter(column.name for columns in files for column in columns)
    return [
        [replace(c, name=f"{c.table.path.stem} {c.name}") if counts[c.name] > 1 else c for c in own]
        for own in files
    ]


def _choose(files: list[list[Column]], wanted: str | Iterable[str] | None) -> list[Column]:
    usual = [c for own in _with_distinct_names([series_of(own) for own in files]) for c in own]
    if wanted is None:
        return usual
    every = [column for own in _with_distinct_names(files) for column in own]
    fields: dict[str, list[Column]] = {}
    for column in every:
        if column.owner or len(files) > 1:
            name = column.owner or column.table.path.stem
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


def _require_one_frequency(chosen: list[Column]) -> None:
    """Refuse to pair a day's return with a week's."""
    indexes = {column.table.path: column.cells.index for column in chosen}
    steps = {path: index.diff().median() for path, index in indexes.items() if len(index) > 2}
    if len(steps) > 1 and max(steps.values()) > 2 * min(steps.values()):
        slow, quick = (end(steps, key=steps.__getitem__) for end in (max, min))
        raise DataError(f"The returns in {slow} cover longer periods than those in {quick}.")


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
    if gaps := int(returns.isna().sum(axis=None)):
        line += f"; kept {gaps} gaps, most in {returns.count().idxmin()}"
    if skipped := sum({column.table.path: column.table.skipped for column in chosen}.values()):
        line += f"; skipped {skipped} lines below the table"
    return line
