"""Writes tables in the format that a file's extension names."""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from io import BytesIO
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError
from bayesgas.io.storage.atomic import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_SHEET_ROWS, _WIDEST_COLUMN = 1_048_575, 100


def write_tables(path: Path, tables: Mapping[str, pd.DataFrame], document: Any = None) -> None:
    """Write a workbook with a sheet for each table, or the first table as Parquet or CSV.

    A JSON file gets `document`, or else the first table's rows.
    """
    flat = {name: table.reset_index() for name, table in tables.items()}
    first, suffix = next(iter(flat.values())), path.suffix.lower()
    if suffix == ".xlsx":
        content = _workbook(flat)
    elif suffix == ".parquet":
        content = first.to_parquet(index=False)
    elif suffix == ".json":
        content = json_text(first.to_dict("records") if document is None else document).encode()
    else:
        texts = {name: own.map(_as_text) for name, own in first.items() if own.dtype.kind == "O"}
        content = first.assign(**texts).rename(columns=_as_text).to_csv(index=False).encode()
    write_atomically(path, content)


def json_text(document: Any) -> str:
    """Write strict JSON, with null for whatever is not a finite number."""

    def clean(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: clean(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [clean(entry) for entry in value]
        value = value.item() if isinstance(value, np.generic) else value
        if value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
            return None
        return describe_label(value) if isinstance(value, pd.Timestamp | pd.Period) else value

    return json.dumps(clean(document), indent=2)


def _as_text(cell: Any) -> Any:
    """Mark text that a spreadsheet would run as a formula."""
    is_risky = isinstance(cell, str) and (
        cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith("=")
    )
    return f"'{cell}" if is_risky else cell


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    import xlsxwriter

    buffer = BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "remove_timezone": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, table in tables.items():
            if len(table) > _MOST_SHEET_ROWS:
                raise DataError(f"{len(table):,} rows do not fit on a sheet. Write Parquet or CSV.")
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, (header, cells) in enumerate(table.items()):
                style = book.add_format({"num_format": _number_format(str(header), cells)})
                sheet.write_string(0, column, str(header), bold)
                for row, cell in enumerate(cells, 1):
                    _write_cell(sheet, row, column, cell, style)
                words = [len(cell) for cell in (str(header), *cells) if isinstance(cell, str)]
                sheet.set_column(column, column, min(max(14, *words) + 2, _WIDEST_COLUMN))
    return buffer.getvalue()


def _write_cell(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if pd.isna(cell):
        return
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, datetime):
        sheet.write_datetime(row, column, cell, style)
    elif isinstance(cell, Real) and math.isfinite(cell):
        sheet.write_number(row, column, cell, style)
    else:  # never `write`, which would take "=..." for a formula
        sheet.write_string(row, column, str(cell))


def _number_format(header: str, cells: pd.Series) -> str:
    if cells.dtype.kind == "M":
        has_times = (cells.dropna() != cells.dropna().dt.normalize()).any()
        return "yyyy-mm-dd hh:mm" if has_times else "yyyy-mm-dd"
    if header in ("level", "rate"):
        return "0.00%"
    sizes = [abs(cell) for cell in cells if isinstance(cell, Real) and cell and math.isfinite(cell)]
    if all(isinstance(size, Integral) for size in sizes):
        return "0"
    places = 3 - math.floor(math.log10(np.median(np.array(sizes, float))))
    return "#,##0" + ("." + "0" * min(places, 10) if places > 0 else "")
