"""Finds a table's header and records among titles, notes, units and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from bayesgas.errors import DataError, warn
from bayesgas.io.tables.dates import is_date, is_date_name
from bayesgas.io.tables.fields import names_of_bars
from bayesgas.io.tables.grid import Rows
from bayesgas.io.tables.numbers import is_missing, is_number, take_apart
from bayesgas.support.notices import say

type Headers = list[list[str]]

_PROBED_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """The parts of a table. `anchor` is the column of spelt dates, or else the first of numbers."""

    headers: Headers
    records: Rows
    anchor: int
    is_dated: bool
    skipped: int


def find_layout(rows: Rows, source: str) -> Layout:
    """Tell the rows apart. What may be a damaged record is refused, never skipped."""
    rows = _upright(rows)
    anchor, dated = _find_anchor(rows, source)
    marks = {line: _is_record(row, anchor, dated) for line, row in rows.items()}
    lines = list(rows)
    paired = (line for line, following in pairwise(lines) if marks[line] and marks[following])
    first = next(paired, None) or next(line for line in lines if marks[line])
    if first == lines[0] and not dated and _has_numbered_names(list(rows.values())):
        first = lines[1]
    above = [line for line in lines if line < first]
    if dated and len(above) > 1 and _lost_its_date(rows[above[-1]], rows[first], anchor):
        say(f"Line {above.pop()} of {source} has no date, as after a formula, so it is left out.")
    width = Counter(len(rows[line]) for line in lines if marks[line]).most_common(1)[0][0]
    headers = _find_headers([rows[line] for line in above], anchor, width, rows[first])
    for line in above:
        if _is_damaged(rows[line], anchor) or _is_unlabelled(rows[line], anchor, headers):
            raise _refusal(rows[line], line, anchor, dated, source)
    if not headers and (names := names_of_bars([rows[n] for n in lines if marks[n]], anchor)):
        say(f"{source} has no header. Its columns are taken to be {', '.join(names)}.")
        headers = [names]
    if not headers:
        raise DataError(f"{source} has no header. Add a first line that names the columns.")
    below = {line: rows[line] for line in lines if line >= first}
    records = _collect(below, marks, headers, anchor, dated, source)
    named, widest = max(map(_filled_length, headers)), max(map(len, headers))
    for line, row in records.items():
        if len(row) < named or any(row[widest:]):
            raise DataError(
                f"Line {line} of {source} has {len(row)} fields, but its header has {named}."
            )
    last = max(records)
    return Layout(headers, records, anchor, dated, sum(line > last for line in lines))


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _filled_length(row: list[str]) -> int:
    return max(place for place, cell in enumerate(row, 1) if cell)


def _upright(rows: Rows) -> Rows:
    """Transpose a table whose dates run across the page."""
    for line in list(rows)[:10]:
        if len(row := rows[line]) > 5 and all(map(is_date, row[1:6])) and len(row) > len(rows):
            columns = zip_longest(*(row for n, row in rows.items() if n >= line), fillvalue="")
            return {n: list(column) for n, column in enumerate(columns, 1) if any(column)}
    return rows


def _find_anchor(rows: Rows, source: str) -> tuple[int, bool]:
    probe = [row[:_PROBED_ROWS] for row in list(rows.values())[:: len(rows) // _PROBED_ROWS + 1]]

    def tally(test: Callable[[str], bool]) -> Counter[int]:
        return Counter(place for row in probe for place, cell in enumerate(row) if test(cell))

    dates, numbers = tally(is_date), tally(is_number)
    most = max([*dates.values(), *numbers.values()], default=0)
    for counts in (dates, numbers):
        if places := [place for place, count in counts.items() if count > most / 2]:
            return (_changing_most(rows, places), True) if counts is dates else (min(places), False)
    raise DataError(f"{source} has no rows of data.")


def _changing_most(rows: Rows, places: list[int]) -> int:
    """Choose among columns of dates the first that is not something like a listing's date."""
    counts = {place: len({_cell(row, place) for row in rows.values()}) for place in sorted(places)}
    return next(place for place, count in counts.items() if count >= max(counts.values()) / 2)


def _lost_its_date(row: list[str], following: list[str], anchor: int) -> bool:
    """Say whether a row is like the record below it, but for a formula's trace as its date."""
    if not (is_missing(label := _cell(row, anchor)) or label.startswith(("=", "#"))):
        return False
    pairs = [(take_apart(a), take_apart(b)) for a, b in zip(row, following, strict=False)]
    sizes = [[abs(each.value(each.marks[0])) for each in (a, b)] for a, b in pairs if a and b]
    return _has_decimals(row) or any(b / 2 < a < 2 * b for a, b in sizes[:1])


def _is_record(row: list[str], anchor: int, dated: bool) -> bool:
    label = _cell(row, anchor)
    if dated:
        return is_date(label)
    return is_number(label) or all(is_missing(cell) or is_number(cell) for cell in row)


def _has_numbered_names(rows: list[list[str]]) -> bool:
    """Say whether the first row names its columns by number, as pandas and exchanges do."""
    whole = [all(cell.isdecimal() for cell in row if cell) for row in rows[:_PROBED_ROWS]]
    return whole[0] and sum(whole) < len(whole) / 2


def _count_numbers(row: list[str], anchor: int) -> int:
    return sum(is_number(cell) for place, cell in enumerate(row) if place != anchor)


def _has_decimals(row: list[str]) -> bool:
    return any(is_number(cell) and not cell.isdecimal() for cell in row)


def _is_damaged(row: list[str], anchor: int) -> bool:
    """Say whether a row that is no record begins like one."""
    label = _cell(row, anchor)
    holds_fields = bool(re.match(r"[\d/.-]{6,}[,;\t|]", label))
    return holds_fields or (label[:1].isdecimal() and _has_decimals(row))


def _is_unlabelled(row: list[str], anchor: int, headers: Headers) -> bool:
    """Say whether a row of numbers stands between the header and the first record."""
    return row in headers[1:] and _has_decimals(row) and _count_numbers(row, anchor) >= len(row) - 1


def _find_headers(above: list[list[str]], anchor: int, width: int, record: list[str]) -> Headers:
    """Give the rows next to the records that are as wide as they, from the top down."""
    headers: Headers = []
    for row in reversed(above):
        names = sum(bool(cell) for place, cell in enumerate(row) if place != anchor)
        # R leaves out the name of the column of labels.
        is_labelled = record[0].isdecimal() or (is_date(record[0]) and not is_date_name(row[0]))
        if len(row) == width - 1 and record[-1] and is_labelled and not headers:
            return [["", *row]]
        if (names or width == 1) and len(row) >= _filled_length(record):
            headers.insert(0, row)
        elif headers:
            break
    return headers or above[-1:]


def _collect(
    rows: Rows, marks: dict[int, bool], headers: Headers, anchor: int, dated: bool, source: str
) -> Rows:
    """Gather the records, up to a footer or a second table."""
    records: Rows = {}
    gap: Rows = {}
    for line, row in rows.items():
        if row[0].startswith("# "):
            continue
        if not marks[line]:
            if _is_damaged(row, anchor):
                raise _refusal(row, line, anchor, dated, source)
            gap[line] = row
            continue
        if gap and _begins_another_table(gap, row, records, headers, anchor):
            warn(f"{source} has another table from line {min(gap)} on; only the first was read.")
            break
        for number, stray in gap.items():
            if stray not in headers and (_count_numbers(stray, anchor) or not dated):
                raise _refusal(stray, number, anchor, dated, source)
        records[line], gap = row, {}
    return records


def _begins_another_table(
    gap: Rows, following: list[str], records: Rows, headers: Headers, anchor: int
) -> bool:
    last = gap[max(gap)]
    if last in headers:  # a page break, unless the labels start again or change their form
        labels = [_cell(row, anchor) for row in records.values()]
        label = _cell(following, anchor)
        recounted = label.isdecimal() and len(label) != len(labels[-1])
        return any(row not in headers for row in gap.values()) and (label in labels or recounted)
    words = [cell for cell in last if not is_missing(cell) and not is_number(cell)]
    return len(gap) > 1 and len(words) >= max(2, len(following) - 1)


def _refusal(row: list[str], line: int, anchor: int, dated: bool, source: str) -> DataError:
    what, advice = ("date", " Write YYYY-MM-DD.") if dated else ("number", "")
    return DataError(
        f"Line {line} of {source}: cannot read the {what} {_cell(row, anchor)!r}.{advice}"
    )
