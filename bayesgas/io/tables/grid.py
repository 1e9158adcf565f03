"""Turns a text, Excel or Parquet file into rows of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesgas.errors import DataError
from bayesgas.io.tables.dates import is_date
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import is_number
from bayesgas.io.tables.text import ZIP, decode, read_bytes
from bayesgas.io.tables.workbooks import data_sheets

type Rows = dict[int, list[str]]

_OLD_WORKBOOK, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
_DELIMITERS = "\t;|,"  # of equals the first wins, since commas also occur within numbers
_PROBED_LINES = 60
_PADDING = " \t\xa0\u200b\u200e\u200f\u202f\u3000\n"
_GAP = re.compile(r" *\t *|(?<=\S) {2,}(?=\S)")
_AS_TEXT = re.compile(r"""="(.*)"|'(.*)'|'(.*)""", re.DOTALL)


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, by line number. Typed files count as comma-separated.

    `sheet` is the name of a workbook's sheet, if that says whose numbers these are.
    """

    rows: Rows
    delimiter: str = ","
    sheet: str = ""


def read_grid(path: Path, hints: Hints, is_wordy: bool = False) -> Grid:
    """Read a file's one table."""
    first, *others = grids = read_grids(path, hints, is_wordy)
    if others:
        raise several_sheets(path, grids)
    return first


def read_grids(path: Path, hints: Hints, is_wordy: bool = False) -> list[Grid]:
    """Read a file of any supported kind, which is told from its bytes and not from its name.

    A table that `is_wordy` has few numbers, so its delimiter is told by how evenly it splits.
    """
    raw = read_bytes(path, DataError)
    if raw.startswith((ZIP, _OLD_WORKBOOK)):
        return [
            Grid(_numbered([_clean(cell) for cell in row] for row in rows), sheet=name)
            for name, rows in data_sheets(raw, path, hints.sheet)
        ]
    if raw.startswith(_PARQUET):
        return [Grid(_split(_parquet_text(raw, path), ",", path))]
    text = decode(raw, path, DataError, hints.encoding)
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", text, re.IGNORECASE):
        raise DataError(
            f"{path} is HTML, XML or JSON, not a table. Did the download fail? If not, save "
            "its table as CSV or Excel."
        )
    delimiter = _tell_delimiter(text, path, is_wordy)
    if delimiter in "\t " and " " in text and _GAP.search(text):
        # A single space may be part of a cell, as in "Adj Close", where a run of them is not.
        ways = [(text, delimiter), (_GAP.sub("\t", text), "\t"), (text, " ")][: 3 - is_wordy]
        text, delimiter = _most_even(ways, path)
    return [Grid(_split(text, delimiter, path), delimiter)]


def several_sheets(path: Path, grids: list[Grid]) -> DataError:
    """Make the refusal of a workbook whose sheets cannot be taken together."""
    names = ", ".join(grid.sheet for grid in grids)
    return DataError(
        f"{path} has data on the sheets {names}. Choose with sheet (--sheet; for a book, "
        "--book-sheet)."
    )


def _numbered(rows: Iterable[list[str]]) -> Rows:
    return {line: row for line, row in enumerate(rows, 1) if any(row)}


def _most_even(ways: list[tuple[str, str]], path: Path) -> tuple[str, str]:
    """Choose the text and delimiter that split most evenly, and no less readably than the first."""

    def merit(way: tuple[str, str]) -> tuple[int, float]:
        rows = list(_split(*way, path).values())
        cells = [cell for row in rows[-_PROBED_LINES:] for cell in row if cell]
        readable = sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0), round(readable, 1)

    merits = {way: merit(way) for way in ways}
    fit = [way for way in merits if merits[way][1] >= merits[ways[0]][1]]
    return max(fit, key=merits.__getitem__)


def padded(rows: Iterable[list[str]], width: int) -> list[list[str]]:
    """Fill or cut rows to one width."""
    return [(row + [""] * width)[:width] for row in rows]


def _split(text: str, delimiter: str, path: Path) -> Rows:
    if delimiter == " ":
        text = re.sub(r"(?m)[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
    except csv.Error as cause:
        raise DataError(f"{path} is not a CSV file: {cause}.") from None
    return {line: row for line, row in rows if any(row)}


def _clean(cell: str) -> str:
    cell = cell.strip(_PADDING)
    if cell.startswith(("=", "'")) and (match := _AS_TEXT.fullmatch(cell)):
        return match[match.lastindex or 0]  # how a spreadsheet marks text
    return cell


def _tell_delimiter(text: str, path: Path, is_wordy: bool) -> str:
    """Choose the one that leaves the most readable cells, and then the most even rows."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    lines = text.split("\n")
    probe = "\n".join(lines[:: len(lines) // _PROBED_LINES + 1])

    def merit(delimiter: str) -> tuple[float, int, bool]:
        rows = _split(probe, delimiter, path).values()
        cells = [cell for row in rows for cell in row[:_PROBED_LINES] if cell]
        readable = sum(is_number(cell) or is_date(cell) for cell in cells)
        if is_wordy:
            widths = Counter(len(row) for row in rows if len(row) > 1)
            return max(widths.values(), default=0), 0, bool(readable)
        even = max(Counter(map(len, rows)).values(), default=0)
        return round(readable / max(len(cells), 1), 1), even, any(len(row) > 1 for row in rows)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][0] or not merit(" ")[0] else " "


def _parquet_text(raw: bytes, path: Path) -> str:
    from pyarrow import ArrowException

    try:
        frame = pd.read_parquet(io.BytesIO(raw))
    except (ArrowException, OSError, ValueError) as cause:
        raise DataError(f"{path} is not a Parquet file, or it is damaged: {cause}") from None
    is_counter = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return str(frame.to_csv(index=not is_counter))
