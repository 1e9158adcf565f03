"""Finds what labels a table's rows: dates in one column or several, or else numbers."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.tables.dates import dates_from_numbers, is_date, is_date_name, parse_dates
from bayesgas.io.tables.layout import Layout
from bayesgas.io.tables.numbers import is_missing, is_number, is_text
from bayesgas.support.words import letters

_COUNTER_NAMES = {"", "obs", "index", "unnamed"}
_CLOCK = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?"
_COMPACT_DATE = r"(1[89]|20)\d\d[01]\d[0-3]\d"
_TIME_NAMES = {"time", "hhmm", "hhmmss", "uhrzeit", "zeit", "heure", "hora", "时间", "時刻"}
_PARTS = {
    "year": "year|yr|yyyy|yy|y|jahr|annee|ano|anno|年",
    "quarter": "quarter|qtr|q",
    "month": "month|mon|mth|mnth|mo|mm|m|monat|mois|mes|mese|月",
    "day": "day|dd|dy|da|d|dom|tag|jour|dia|giorno|日",
    "hour": "hours?|hr|hh|h|stunde",
    "minute": "minutes?|min|mi|mn|mm",
    "second": "seconds?|sec|ss",
}
# Whole numbers that only rise, or only fall, for so long are no prices.
_LONGEST_CHANCE_RUN = 20


def indexed(
    cells: pd.DataFrame, layout: Layout, source: str, dayfirst: bool | None
) -> pd.DataFrame:
    """Move the labels to the index, and drop columns that are blank or only number the rows."""
    find = _spelt_dates if layout.is_dated else _other_labels
    index, used = find(cells, layout.anchor, source, dayfirst)
    if isinstance(index, pd.DatetimeIndex) and not index.is_unique and index.is_normalized:
        clock, more = _clock(cells, used)
        index, used = (index + clock).as_unit("us").rename("date"), used + more
    columns = {place: cells.iloc[:, place] for place in range(cells.shape[1]) if place not in used}
    parts: list[pd.Series] = []
    rows = pd.Series(index, cells.index)
    for place, column in columns.items():
        is_counter = letters(column.name) in _COUNTER_NAMES and all(map(str.isdecimal, column))
        if (place == 0 and is_counter) or not (column.name or any(column)):
            continue
        is_long = isinstance(index, pd.DatetimeIndex) and not index.is_unique
        if is_long and _holds_dates(column):
            continue  # in a long table, other dates only describe a row
        if layout.is_dated and parts and _has_own_dates(column, cells.columns[layout.anchor]):
            written = column[~column.map(is_missing)]
            rows = pd.Series(parse_dates(written, source, dayfirst), written.index)
        else:
            parts.append(column[rows.index].set_axis(pd.Index(rows.array, name=index.name)))
    if not all(part.index.is_unique or part.index.equals(index) for part in parts):
        raise DataError(f"{source} has several columns of dates, and a date repeats in one.")
    return pd.concat(parts, axis=1, sort=False).fillna("") if parts else pd.DataFrame(index=index)


def _has_own_dates(column: pd.Series, first_name: str) -> bool:
    """Say whether a column dates those to its right, as when each series brings its own days."""
    word, examples = letters(column.name), [cell for cell in column[:10] if cell]
    is_named_so = is_date_name(column.name) or word.endswith(letters(first_name))
    return bool((is_named_so or not word) and examples and all(map(is_date, examples)))


def _holds_dates(column: pd.Series) -> bool:
    examples = [cell for cell in column[:100] if not is_missing(cell)]
    is_spelt = all(is_date(cell) or re.fullmatch(_COMPACT_DATE, cell) for cell in examples)
    return bool(examples) and is_spelt and (is_date_name(column.name) or not is_number(examples[0]))


def _spelt_dates(
    cells: pd.DataFrame, place: int, source: str, dayfirst: bool | None
) -> tuple[pd.Index, list[int]]:
    return parse_dates(cells.iloc[:, place], source, dayfirst), [place]


def _part(cells: pd.DataFrame, name: str, used: Sequence[int] = ()) -> int | None:
    """Find the column that holds one part of a date or a time."""
    places = [n for n, own in enumerate(cells.columns) if re.fullmatch(_PARTS[name], letters(own))]
    # MO and DD are tickers too, but their prices are not short whole numbers.
    form = r"\d{1,2}|[^\W\d]{3,9}\.?" if name == "month" else r"\d{1,4}"
    return next(
        (n for n in places if n not in used and cells.iloc[:, n].str.fullmatch(form).all()), None
    )


def _clock(cells: pd.DataFrame, used: list[int]) -> tuple[Any, list[int]]:
    """Give the time of day from one further column or several, if there is any."""
    others = {place: cells.iloc[:, place] for place in range(cells.shape[1]) if place not in used}
    for place, column in others.items():
        if letters(column.name) in _TIME_NAMES and column.str.fullmatch(r"\d{1,6}").all():
            digits = column.str.zfill(6 if column.str.len().max() > 4 else 4).str.ljust(6, "0")
            column = digits.str.replace(r"(..)(..)(..)", r"\1:\2:\3", regex=True)
        if re.fullmatch(_CLOCK, column.iloc[0]) and column.str.fullmatch(_CLOCK).all():
            times = parse_dates("2000-01-01 " + column, f"the column {column.name!r}", None)
            return times - pd.Timestamp("2000-01-01"), [place]
    parts = {name: _part(cells, name, used) for name in ("hour", "minute", "second")}
    found = {name: place for name, place in parts.items() if place is not None}
    if "hour" not in found:
        return pd.Timedelta(0), []
    times = [pd.to_timedelta(others[n].astype(int).to_numpy(), name) for name, n in found.items()]
    return sum(times[1:], times[0]), list(found.values())


def _other_labels(
    cells: pd.DataFrame, anchor: int, source: str, dayfirst: bool | None
) -> tuple[pd.Index, list[int]]:
    words = [letters(name) for name in cells.columns]
    year, month, day = (_part(cells, name) for name in ("year", "month", "day"))
    if year is not None and month is not None:
        parts = [year, month] + ([] if day is None else [day])
        return parse_dates(cells.iloc[:, parts].agg("-".join, axis=1), source, None), parts
    if year is not None and (quarter := _part(cells, "quarter")) is not None:
        spelt = cells.iloc[:, year] + "Q" + cells.iloc[:, quarter]
        return parse_dates(spelt, source, None), [year, quarter]
    named = [place for place, name in enumerate(cells.columns) if is_date_name(name)]
    compact = [
        place
        for place in (named or range(min(cells.shape[1], 5)))
        if cells.iloc[:, place].str.fullmatch(_COMPACT_DATE).all()
    ]
    place = max(compact, key=lambda n: cells.iloc[:, n].nunique(), default=[*named, anchor][0])
    labels = cells.iloc[:, place]
    numbers = pd.to_numeric(labels, errors="coerce")
    is_whole = all(label.removesuffix(".0").removeprefix("-").isdecimal() for label in labels)
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    counts = ordered and numbers.is_unique
    is_no_chance = words[place] in _COUNTER_NAMES or len(labels) > _LONGEST_CHANCE_RUN
    is_label = is_whole and counts and is_no_chance
    if named or is_label or labels.str.fullmatch(r"\d{8}").all():
        if (dates := dates_from_numbers(labels, source, bool(named))) is not None:
            return dates, [place]
        if counts and (named or is_label):
            return pd.Index(numbers.astype(int if is_whole else float).to_numpy()), [place]
    first = cells.iloc[:, 0]
    if named and (is_whole or is_text(labels)):
        return parse_dates(labels, source, dayfirst), [place]
    if is_text(first) and first.str.contains(r"\d\D+\d").all():  # dates, in no known spelling
        return parse_dates(first, source, dayfirst), [0]
    return pd.RangeIndex(len(cells)), []
