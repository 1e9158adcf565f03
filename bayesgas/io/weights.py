"""Reads portfolio weights from a file or from a line of text."""

import re
from os import PathLike
from pathlib import Path

from bayesgas.errors import DataError
from bayesgas.io.grid import read_grid
from bayesgas.io.hints import Hints
from bayesgas.io.numbers import is_number, shown_mark, take_apart
from bayesgas.io.words import letters

_WEIGHT_NAME = re.compile(".*weight.*|gewicht.*|poids|peso|allocation")
_TOTALS = {"total", "totals", "sum", "summe"}


def read_weights(
    path: str | PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, float]:
    """Read portfolio weights.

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
        pairs = pairs[not is_number(last[0]) :]
    else:
        pairs = _by_row(rows, numbered, path)
    pairs = [pair for pair in pairs if any(pair) and letters(pair[0]) not in _TOTALS]
    mark = decimal or ("." if grid.delimiter == "," else None)
    return _by_name(pairs, mark, str(path))


def parse_weights(text: str) -> dict[str, float] | list[float]:
    """Read ``KO=0.6,IBM=0.4``, ``0.6,0.4``, or with semicolons ``KO=0,6;IBM=40%``."""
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
    rows = [row + [""] * (width - len(row)) for row in rows]
    headed = [
        (place, column)
        for place, row in enumerate(rows[: numbered[-1]])
        for column, cell in enumerate(row)
        if _WEIGHT_NAME.fullmatch(letters(cell)) and is_number(rows[numbered[-1]][column])
    ]
    if headed:
        above, column = headed[-1]
        first = next(place for place in numbered if place > above)
    else:
        above, first = numbered[0] - 1, numbered[0]
        columns = [n for n in range(width) if is_number(rows[first][n])]
        if len(columns) != 1 and (width, columns) != (2, [0, 1]):  # a name may be a number
            raise DataError(f"{path} needs a column of names, and one of numbers named weight.")
        column = columns[-1]
    others = [n for n in range(width) if n != column]
    if not others:
        raise DataError(f"{path} gives weights without names. Write rows like KO,0.6.")
    named = next((n for n in others if rows[first][n] and not is_number(rows[first][n])), others[0])
    pairs = [(row[named], row[column]) for row in rows[above + 1 :]]
    # A row of units has no name, and a footer no weight.
    return [
        (name, cell)
        for place, (name, cell) in enumerate(pairs, above + 1)
        if (name or place >= first) and (cell or place <= numbered[-1])
    ]


def _by_name(pairs: list[tuple[str, str]], usual: str | None, source: str) -> dict[str, float]:
    mark = shown_mark(cell for _, cell in pairs) or usual
    weights: dict[str, float] = {}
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
        weights[name] = number.value(mark or ".") / (100 if number.percent else 1)
    return weights
