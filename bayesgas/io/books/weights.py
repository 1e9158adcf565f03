"""Reads portfolio weights from a file or from a line of text."""

import math
import re
from os import PathLike
from pathlib import Path

from bayesgas.errors import DataError, warn
from bayesgas.io.tables.grid import padded, read_grid
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.numbers import is_missing, is_number, shown_mark, take_apart
from bayesgas.io.tables.table import TICKER_NAMES
from bayesgas.support.words import letters

_WEIGHT_NAME = re.compile(".*weight.*|gewicht.*|poids|peso|allocation")
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "totale", "grandtotal", "portfolio"}


def read_weights(
    path: str | PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, float]:
    r"""Read portfolio weights.

    Parameters
    ----------
    path : path
        A text, Excel or Parquet file with a name and a weight in each row, or with a row of names
        above a row of weights. ``60%`` is 0.6. A total is skipped.
    decimal, encoding, sheet : optional
        As in `read_returns`.

    Returns
    -------
    dict
        The weights by name, as written and not rescaled.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesgas as bg
    >>> _ = Path("weights.csv").write_text("KO,60%\nIBM,40%\n")
    >>> bg.read_weights("weights.csv")
    {'KO': 0.6, 'IBM': 0.4}
    """
    path = Path(path)
    grid = read_grid(path, Hints(None, decimal, encoding, sheet))
    rows = list(grid.rows.values())
    numbered = [place for place, row in enumerate(rows) if any(map(is_number, row))]
    if not numbered:
        raise DataError(f"{path} has no weights. Write rows like KO,0.6.")
    last = rows[numbered[-1]]
    if len(numbered) == 1 and numbered[0] and sum(map(is_number, last)) > 1:
        pairs = list(zip(rows[numbered[0] - 1], last, strict=False))
        if not (pairs[0][0] and is_number(pairs[0][1])):  # the first column labels the rows
            del pairs[0]
    else:
        pairs = _by_row(rows, numbered, path)
    mark = decimal or ("." if grid.delimiter == "," else None)
    weights = _by_name([pair for pair in pairs if any(pair)], mark, str(path))
    *others, final = weights
    total = sum(weights[name] for name in others)
    if letters(final) in _TOTALS and math.isclose(weights[final], total, rel_tol=0.01):
        del weights[final]
    if math.isclose(sum(weights.values()), 100, rel_tol=0.01):
        message = f"The weights in {path} sum to 100, and are used as they are. 60% would be 0.6."
        warn(message)
    return weights


def parse_weights(text: str) -> dict[str, float] | list[float]:
    """Read ``KO=0.6,IBM=0.4``, ``0.6,0.4``, or with semicolons ``KO=0,6;IBM=0,4``."""
    # A name may hold a comma, so a named weight ends only at a comma after its number.
    form = ";" if ";" in text else r"(?<=[\d%.)])\s*," if "=" in text else ","
    parts = [part.rpartition("=") for part in re.split(form, text) if part.strip()]
    pairs = [(name.strip(), number.strip()) for name, _, number in parts]
    names = [name for name, _ in pairs]
    if not pairs or any(names) != all(names) or not all(is_number(cell) for _, cell in pairs):
        raise DataError(
            f"Cannot read the weights {text!r}. Write them like KO=0.6,IBM=0.4, or name a file."
        )
    if all(names):
        return _by_name(pairs, ".", repr(text))
    numbered = [(str(place), cell) for place, (_, cell) in enumerate(pairs, 1)]
    return list(_by_name(numbered, ".", repr(text)).values())


def _by_row(rows: list[list[str]], numbered: list[int], path: Path) -> list[tuple[str, str]]:
    width = max(len(rows[place]) for place in numbered)
    rows = padded(rows, width)
    above, column = _find_weights(rows, numbered, path)
    header = rows[above] if above >= 0 else [""] * width
    first = next(place for place in numbered if place > above)
    others = [n for n in range(width) if n != column]
    if not others:
        raise DataError(f"{path} gives weights without names. Write rows like KO,0.6.")
    headed = [n for n in others if letters(header[n]) in TICKER_NAMES]
    worded = [n for n in others if rows[first][n] and not is_number(rows[first][n])]
    named = (headed + worded + others)[0]
    in_percent = re.search("%|percent|pct", header[column], re.IGNORECASE)
    pairs = [(row[named], row[column]) for row in rows[above + 1 :]]
    # A row of units has no name, and a footer no weight.
    return [
        (name, f"{cell.rstrip('%')}%" if in_percent else cell)
        for place, (name, cell) in enumerate(pairs, above + 1)
        if (name or place >= first) and (cell or place <= numbered[-1])
    ]


def _find_weights(rows: list[list[str]], numbered: list[int], path: Path) -> tuple[int, int]:
    """Give the header's row, or the one before the first weight, and the weights' column."""
    columns = [n for n, cell in enumerate(rows[numbered[-1]]) if is_number(cell)]
    for place, row in enumerate(rows[: numbered[-1]]):
        headed = [n for n in columns if _WEIGHT_NAME.fullmatch(letters(row[n]))]
        plain = [n for n in headed if letters(row[n]) in ("weight", "weights")]
        if len(plain or headed) == 1 and (headed != [0] or any(row[1:])):
            return place, (plain or headed)[0]
    first = numbered[0]
    # A name may be a whole number.
    is_pair = len(rows[0]) == 2 and all(rows[place][0].isdecimal() for place in numbered)
    if len(columns) != 1 and not is_pair:
        raise DataError(f"{path} needs a column of names, and just one of numbers named weight.")
    before = rows[first - 1][columns[-1]] if first else ""
    if before and (is_missing(before) or re.search(r"\.\d", before)):  # a damaged first row
        return first - 2, columns[-1]
    is_header = rows[first] == ["", "0"]  # pandas heads a Series so
    return first if is_header else first - 1, columns[-1]


def _by_name(pairs: list[tuple[str, str]], usual: str | None, source: str) -> dict[str, float]:
    mark = shown_mark(cell for _, cell in pairs) or usual
    weights: dict[str, float] = {}
    has_percent = any("%" in cell for _, cell in pairs)
    for name, cell in pairs:
        number = take_apart(cell)
        if not name or number is None or (mark and mark not in number.marks):
            raise DataError(f"Cannot read the weight {cell!r} of {name!r} in {source}.")
        if mark is None and number.value(".") != number.value(","):
            raise DataError(
                f"{source}: give the decimal mark of {cell!r} with decimal (--decimal)."
            )
        if name in weights:
            raise DataError(f"The weights {source} name a series twice: {name!r}.")
        if number.percent != has_percent and number.value(number.marks[0]):
            raise DataError(f"Some weights in {source} are in percent, but {cell!r} is not.")
        weights[name] = number.value(mark or ".") / (100 if number.percent else 1)
    return weights
