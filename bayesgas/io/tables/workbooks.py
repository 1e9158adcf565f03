"""Finds the sheets of a workbook that hold data."""

import io
import re
from pathlib import Path
from typing import Any

from bayesgas.errors import DataError, find_name
from bayesgas.io.tables.numbers import is_number
from bayesgas.support.notices import listed, say
from bayesgas.support.words import letters

type Cells = list[list[str]]

_GENERIC = re.compile(
    "(work)?sheet|tabelle|table|feuil(le)?|hoja|foglio|planilha|blad|arkusz|лист|工作表|シート|export"
    "|(raw|price|historical|daily|weekly|monthly)?(data|prices?|history|returns|quotes)?"
    "|kurse|daten"
)
_TICKER = re.compile(r"[A-Z\d^][A-Z\d .=&-]{0,14}( Equity| Index| Comdty| Curncy)?")
# A sheet with under this share of the longest one's rows is a cover, unless it is laid out alike.
_LEAST_SHARE = 0.1


def data_sheets(raw: bytes, path: Path, wanted: str | None) -> list[tuple[str, Cells]]:
    """Give each such sheet's name and cells. A lone sheet's name is blank, unless it is telling."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        states = {sheet.name: sheet.visible for sheet in book.sheets_metadata}
        names = [name for name, state in states.items() if state != SheetVisibleEnum.VeryHidden]
        sheets = {
            name: [
                list(map(_as_text, row))
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in (names if wanted is None else [find_name("sheet", wanted, states)])
        }
    except CalamineError as cause:
        raise DataError(f"{path} is not a workbook, or it is damaged: {cause}") from None
    counts = {name: sum(any(map(is_number, row)) for row in rows) for name, rows in sheets.items()}
    if not counts:
        raise DataError(f"{path} has no sheet that can be shown.")
    longest = max(counts, key=counts.__getitem__)
    tables = [
        name
        for name, count in counts.items()
        if count >= _LEAST_SHARE * counts[longest]
        or (count > 2 and sheets[name][0] == sheets[longest][0])
    ]
    tables = [name for name in tables if states[name] == SheetVisibleEnum.Visible] or tables
    if len(tables) < len(sheets):
        say(f"Of {path}, the sheet {listed(tables)} was read.")
    if len(tables) > 1:
        return [(name, sheets[name]) for name in tables]
    (name,) = tables
    is_generic = letters(name) and _GENERIC.fullmatch(letters(name))
    is_one_of_several = wanted is not None and len(names) > 1
    is_telling = not is_generic and (is_one_of_several or _TICKER.fullmatch(name))
    return [(name if is_telling else "", sheets[name])]


def _as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
