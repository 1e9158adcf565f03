"""Reads someone's VaR forecasts, beside what happened."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesgas.errors import DataError, find_name
from bayesgas.io.tables.hints import Hints
from bayesgas.io.tables.table import Table, read_table
from bayesgas.support.notices import listed
from bayesgas.support.words import letters

_NAMES = {
    "realized": "reali[sz]ed|actual"
    "|(reali[sz]ed|actual|daily|hypothetical|clean)?(pn?l|pandl|profit(andloss|loss)?|returns?)",
    "var": "(day|d)?(var|valueatrisk)(day|d)?",
    "es": "(day|d)?(es|cvar|(expected)?shortfall)(day|d)?",
}


def read_forecasts(
    path: Path, hints: Hints, level: float, horizon: int, named: dict[str, Sequence[str]]
) -> dict[str, tuple[pd.Series, pd.Series, pd.Series | None]]:
    """Give outcomes, VaR and shortfall for each VaR column. `named` overrides the usual names."""
    table = _one_case(read_table(path, hints), level, horizon)
    found = {}
    for role, form in _NAMES.items():
        usual = [name for name in table.cells if re.fullmatch(form, letters(name))]
        found[role] = [find_name("column", n, table.cells) for n in named.get(role, ())] or usual
        is_open = (not found[role] and role != "es") or (len(usual) > 1 and not named.get(role))
        if is_open:
            raise DataError(
                f"Name the column of {path} to use with --{role}: {listed(list(table.cells))}."
            )
    if named.get("es") and len(found["es"]) != len(found["var"]):
        raise DataError("Give --es as often as --var, in the same order, or not at all.")
    frame = table.frame(list(dict.fromkeys(name for own in found.values() for name in own)))
    paired = len(found["es"]) == len(found["var"])
    return {
        name: (frame[found["realized"][0]], frame[name], frame[found["es"][n]] if paired else None)
        for n, name in enumerate(found["var"])
    }


def _one_case(table: Table, level: float, horizon: int) -> Table:
    """Keep one case's rows of a backtest's own file."""
    if not {"horizon", "level", "side"} <= set(cells := table.cells):
        return table
    cases = table.frame(["horizon", "level"])
    wanted = (cases["horizon"] == horizon) & ((cases["level"] - level).abs() < 1e-12)
    if not wanted.any():
        raise DataError(f"{table.path} has no forecasts at horizon {horizon} and level {level:g}.")
    own = cells[wanted.to_numpy()]
    return replace(table, cells=own[(own["side"] == own["side"].min()).to_numpy()])
