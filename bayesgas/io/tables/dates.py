"""Reads a column of dates in any common spelling, and refuses to guess day or month first."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, warn
from bayesgas.io.tables.numbers import is_number
from bayesgas.support.notices import say
from bayesgas.support.words import letters, plain

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa|maer", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cktu]t", "nov", "de[cz]|dic"),
]
_CLOCK = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?[a-z]{0,4} ?(?:[+-]\d\d:?(?:\d\d)?)?$"
)
_DATE_NAME = re.compile(
    r".*date(time)?|date.*|time(stamp|period)?|day|week|month|year|period|dt|caldt|yyyymm(dd)?"
    r"|unix|datum|data|fecha|(handels)?tag|jahr|jour|дата|(交易)?日期|日付|날짜|일자|epoch"
    r"|(trd|trad|trade|biz|dlycal|mthcal)dt|trdmnt|(trading|trade)day"
)
_FILLERS = {"st", "nd", "rd", "th", "er", "de", "of", "m", "年", "月", "日", "년", "월", "일"}
_LONGEST, _YEARS_AHEAD = 60, 10
_YEAR, _MONTH, _DAY = r"(?:1[7-9]|20)\d\d", r"(?:0[1-9]|1[0-2])", r"[0-3]\d"
_SPREADSHEET_DAYS, _FEWEST_STEPS = (10_000, 80_000), 15
_ORIGINS = {"spreadsheets": "1899-12-30", "SAS and Stata": "1960-01-01", "R": "1970-01-01"}
_UNITS, _LONGEST_STEP = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}, 367 * 86_400


class _Spelling(NamedTuple):
    fields: tuple[int, ...]  # year, month and day if `settled`, else as they are written
    settled: bool
    seconds: float


def is_date(cell: str) -> bool:
    """Say whether a cell is spelt like a date. A bare number never is."""
    return not is_number(cell) and _spell(cell) is not None


def is_date_name(name: str) -> bool:
    """Say whether a header is that of a column of dates."""
    return bool(_DATE_NAME.fullmatch(letters(name)))


def parse_dates(cells: pd.Series, source: str, dayfirst: bool | None) -> pd.DatetimeIndex:
    """Read cells that are indexed by line. Times stay as on the clock, without their zone."""
    spellings = {cell: _spell(cell) for cell in cells.unique()}
    known = {cell: spelling for cell, spelling in spellings.items() if spelling is not None}
    orders = ["ymd"] if all(each.settled for each in known.values()) else ["dmy", "mdy", "ymd"]
    readings = {order: _read(known, order).reindex(cells).set_axis(cells.index) for order in orders}
    valid = {order: dates for order, dates in readings.items() if dates.notna().all()}
    if not valid:
        line = max(readings.values(), key=pd.Series.count).isna().idxmax()
        raise DataError(
            f"Line {line} of {source}: cannot read the date {cells[line]!r}. Write YYYY-MM-DD."
        )
    # Where a two-digit year could be at either end, the wrong reading leaps by years.
    order = min(valid, key=lambda order: valid[order].diff().dt.days.abs().sum())
    if order != "ymd" and {"dmy", "mdy"} <= set(valid) and not valid["dmy"].equals(valid["mdy"]):
        if dayfirst is None:
            example = cells[valid["dmy"] != valid["mdy"]].iloc[0]
            raise DataError(
                f"{source}: cannot tell whether dates like {example!r} have the day or the month "
                "first. Say which with dayfirst=True or False (--day-first, --month-first)."
            )
        order = "dmy" if dayfirst else "mdy"
    dates = pd.DatetimeIndex(valid[order], name="date")
    is_sorted = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
    if len({each.settled for each in known.values()}) > 1 and not is_sorted:
        raise DataError(
            f"{source} spells its dates in two ways, and they are out of order. A spreadsheet may "
            "have swapped day and month in some. Export the file again, with dates as YYYY-MM-DD."
        )
    return dates


def dates_from_numbers(
    cells: pd.Series, source: str, is_named: bool = False
) -> pd.DatetimeIndex | None:
    """Read 20240131, 202401, day numbers or Unix times; None for other numbers.

    Small numbers are days only in a column that `is_named` as one of dates.
    """
    cells = cells.str.removesuffix(".0")
    for form in (f"({_YEAR})({_MONTH})({_DAY})", f"({_YEAR})({_MONTH})"):
        if cells.str.fullmatch(form).all():
            spelt = cells.str.extract(form).agg("-".join, axis=1)
            return parse_dates(spelt, source, None)
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if numbers.isna().any():
        return None
    dates = _from_day_numbers(numbers, source, is_named)
    dates = _from_unix_times(numbers) if dates is None else dates
    return None if dates is None else pd.DatetimeIndex(dates, name="date").as_unit("us")


def _from_day_numbers(numbers: pd.Series, source: str, is_named: bool) -> pd.Series | None:
    """Count days from the origin under which they look most like trading days or month ends."""
    is_usual, steps = numbers.between(*_SPREADSHEET_DAYS).all(), np.diff(np.unique(numbers))
    skips_weekends = (
        len(steps) > _FEWEST_STEPS and np.median(steps) == 1 and (steps == 3).mean() > 0.1
    )
    if not is_usual and not (
        is_named and skips_weekends and numbers.abs().max() < _SPREADSHEET_DAYS[1]
    ):
        return None
    readings = {
        name: pd.to_datetime(numbers, unit="D", origin=origin).dt.round("s")
        for name, origin in _ORIGINS.items()
    }
    usual, latest = next(iter(readings)), date.today().year + _YEARS_AHEAD
    readings = {n: own for n, own in readings.items() if n == usual or own.max().year <= latest}
    is_monthly = len(steps) and np.median(steps) >= 28

    def likeness(name: str) -> float:
        days = readings[name].dt
        if is_monthly:
            return round(
                max((days.day <= 3).mean(), (days.days_in_month - days.day <= 3).mean()), 1
            )
        return -round(float((days.day_of_week == 6).mean() + (days.day_of_week == 5).mean() / 2), 2)

    best = max(readings, key=likeness)
    if best != usual:
        say(f"The dates in {source} are taken to be days since {_ORIGINS[best]}, as in {best}.")
    elif [likeness(name) for name in readings].count(likeness(best)) > 1:
        warn(
            f"The dates in {source} are taken to be a spreadsheet's day numbers, which begins them "
            f"in {readings[best].min().year}. If they are SAS's, Stata's or R's, write YYYY-MM-DD."
        )
    return readings[best]


def _from_unix_times(numbers: pd.Series) -> pd.Series | None:
    """Tell the unit by the size of the steps, which also works near 1970; else by the years."""
    steps = np.diff(np.unique(numbers))
    for unit, per_second in _UNITS.items():
        seconds = steps / per_second
        is_regular = len(steps) and not (seconds % 60).any() and np.median(seconds) <= _LONGEST_STEP
        if is_regular and (numbers / per_second).between(-6e9, 4e9).all():
            return pd.to_datetime(numbers, unit=unit)
    for unit, per_second in _UNITS.items():
        if (numbers / per_second).between(1e8, 4e9).all():
            return pd.to_datetime(numbers, unit=unit)
    return None


def _spell(cell: str) -> _Spelling | None:
    if len(cell) > _LONGEST:
        return None
    text, seconds = plain(cell), 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1])
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "pm" else 0)
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text[: clock.start()])
    tokens = [token for token in re.findall(r"\d+|[^\W\d]+", text) if token not in _FILLERS]
    if len(tokens) == 4 and tokens[0].isalpha():  # the day of the week
        del tokens[0]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(tokens) not in (2, 3) or len(words) > 1 or ";" in text:
        return None
    lengths, values = [len(number) for number in numbers], [int(number) for number in numbers]
    year_first = lengths[0] == 4
    of_year, *of_rest = lengths if year_first else lengths[::-1]
    if of_year not in (2, 4) or max(of_rest, default=0) > 2:
        return None
    if len(numbers) == 3:
        return _Spelling(tuple(values), year_first, seconds)
    year, *rest = values if year_first else values[::-1]
    if words == ["q"] and rest and 4 in lengths:
        return _Spelling((year, 3 * rest[0] - 2, 1), True, seconds)
    if not words:
        return _Spelling((year, rest[0], 1), True, seconds) if 4 in lengths else None
    month = next((n for n, form in enumerate(_MONTHS, 1) if re.match(form, words[0])), None)
    if month is None or not (rest or 4 in lengths or re.fullmatch(r"\w+-\d\d", text)):
        return None
    return _Spelling((year, month, *(rest or [1])), True, seconds)


def _read(spellings: dict[str, _Spelling], order: str) -> pd.Series:
    """Give each cell's date if open spellings have this order; NaT where there is no such day."""
    places = [order.index(part) for part in "ymd"]
    fields = [s.fields if s.settled else [s.fields[n] for n in places] for s in spellings.values()]
    year, month, day = np.reshape(fields, (-1, 3)).astype(int).T
    latest = date.today().year + _YEARS_AHEAD
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    text = [f"{y:04}-{m}-{d}" for y, m, d in zip(year, month, day, strict=True)]
    days = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    clock = pd.to_timedelta([s.seconds for s in spellings.values()], unit="s").round("us")
    return pd.Series(days.as_unit("us") + clock.as_unit("us"), list(spellings))
