"""Finds what labels a table's rows: dates in one column or several, or else numbers."""

import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.dates import dates_from_numbers, is_date, is_date_name, parse_dates
from bayesgas.io.layout import Layout
from bayesgas.io.numbers import is_missing, is_text
from bayesgas.io.words import letters

_COUNTER_NAMES = {"", "obs", "index", "unnamed"}
_CLOCK = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?"
# Whole numbers that only rise, or only fall, for so long are no prices.
_LONGEST_CHANCE_RUN = 20


def indexed(
    cells: pd.DataFrame, layout: Layout, source: str, dayfirst: bool | None
) -> pd.DataFrame:
    """Move the labels to the index, and drop columns that are blank or only number the rows."""
    find = _spelt_dates if layout.is_dated else _other_labels
    index, used = find(cells, layout.anchor, source, dayfirst)
    columns = {place: cells.iloc[:, place] for place in range(cells.shape[1]) if place not in used}
    parts: list[pd.Series] = []
    rows = pd.Series(index, cells.index)
    for place, column in columns.items():
        is_counter = letters(column.name) in _COUNTER_NAMES and all(map(str.isdecimal, column))
        if (place == 0 and is_counter) or not (column.name or any(column)):
            continue
        if layout.is_dated and parts and _has_own_dates(column, cells.columns[layout.anchor]):
            written = column[~column.map(is_missing)]
            rows = pd.Series(parse_dates(written, source, dayfirst), written.index)
            rows = rows if index.is_unique else pd.Series(index, cells.index)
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


def _spelt_dates(
    cells: pd.DataFrame, place: int, source: str, dayfirst: bool | None
) -> tuple[pd.Index, list[int]]:
    labels, following = cells.iloc[:, place], cells.iloc[:, min(place + 1, cells.shape[1] - 1)]
    if not labels.is_unique and following.str.fullmatch(_CLOCK).all():
        return parse_dates(labels + " " + following, source, dayfirst), [place, place + 1]
    return parse_dates(labels, source, dayfirst), [place]


def _other_labels(
    cells: pd.DataFrame, anchor: int, source: str, dayfirst: bool | None
) -> tuple[pd.Index, list[int]]:
    words = [letters(name) for name in cells.columns]
    if {"year", "month"} <= set(words):
        parts = [words.index(part) for part in ("year", "month", "day") if part in words]
        return parse_dates(cells.iloc[:, parts].agg("-".join, axis=1), source, None), parts
    named = [place for place, name in enumerate(cells.columns) if is_date_name(name)]
    place = named[0] if named else anchor
    labels = cells.iloc[:, place]
    numbers = pd.to_numeric(labels, errors="coerce")
    is_whole = all(label.removesuffix(".0").isdecimal() for label in labels)
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    counts = ordered and numbers.is_unique
    is_no_chance = words[place] in _COUNTER_NAMES or len(labels) > _LONGEST_CHANCE_RUN
    is_label = is_whole and counts and is_no_chance
    if named or is_label or labels.str.fullmatch(r"\d{8}").all():
        if (dates := dates_from_numbers(labels, source)) is not None:
            return dates, [place]
        if counts and (named or is_label):
            return pd.Index(numbers.astype(int if is_whole else float).to_numpy()), [place]
    first = cells.iloc[:, 0]
    if named and (is_whole or is_text(labels)):
        return parse_dates(labels, source, dayfirst), [place]
    if is_text(first) and first.str.contains(r"\d\D+\d").all():  # dates, in no known spelling
        return parse_dates(first, source, dayfirst), [0]
    return pd.RangeIndex(len(cells)), []
