"""A sheet as tables for files, and as a document for programs."""

from typing import Any

import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.forecasting.sheet import Sheet
from bayesgas.support.notices import plain_number


def tables_of(sheet: Sheet) -> dict[str, pd.DataFrame]:
    """Give the tables, the risk first."""
    tables = {
        "risk": sheet.risk.join(sheet.changes.add_suffix("_change")),
        "positions": sheet.positions,
        "diversification": sheet.diversification,
    }
    if sheet.trade is not None:
        tables["trade"] = sheet.trade
    if sheet.stresses:
        tables["stress"] = pd.concat(sheet.stresses, names=["scenario"])
    return tables


def about(sheet: Sheet) -> dict[str, Any]:
    """Give the facts around the tables."""
    return {
        "origin": describe_label(sheet.origin),
        "previous_origin": sheet.previous and sheet.previous.origin,
        "currency": sheet.currency,
        "contributions_horizon": sheet.asked.horizons[0],
        **{
            f"contributions_{name}_level": level
            for name, level in sheet.asked.headline_levels.items()
        },
        **sheet.exposures,
    }


def document_of(sheet: Sheet) -> dict[str, Any]:
    """Give everything, as JSON can hold it."""
    rows = {name: own.reset_index().to_dict("records") for name, own in tables_of(sheet).items()}
    texts = {"cautions": list(sheet.cautions), "notes": list(sheet.notes)}
    same = {"same_book": sheet.previous and sheet.previous.is_same_book}
    return about(sheet) | same | rows | texts


def about_table(sheet: Sheet) -> pd.DataFrame:
    """Give the facts, the cautions and the notes as a table."""
    texts = [("caution", text) for text in sheet.cautions] + [
        ("note", text) for text in sheet.notes
    ]
    facts = [(name, value) for name, value in about(sheet).items() if value is not None]
    rows = [
        (name, value if isinstance(value, str) else plain_number(value)) for name, value in facts
    ]
    return pd.DataFrame(rows + texts, columns=["item", "value"]).set_index("item")
