"""A book's risk in plain labels, for the page and for the terminal alike."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.forecasting.sheet import Sheet
from bayesgas.reports.blocks import Block, Figure, Figures, Heading, Table, Text
from bayesgas.reports.verdict import case_name
from bayesgas.support.notices import listed, number_format, plain_number

MEASURE_NAMES = {"var": "VaR", "es": "shortfall"}
_PER = 1000
_OF_MOVES = (
    "Percentages are changes in price. A shock without % is in the returns' units: -20 in "
    "log-percent is -18.1%. A negative loss is a gain."
)
_MOVE_UNITS = {"log-percent": 100, "log": 1}


def title(sheet: Sheet) -> str:
    """Give the report's title."""
    return f"Risk of the book after {describe_label(sheet.origin)}"


def measure_name(sheet: Sheet, measure: str, horizon: int | None = None) -> str:
    """Name a headline figure, by default at the shortest horizon."""
    days = horizon or sheet.asked.horizons[0]
    level = sheet.asked.headline_levels[measure]
    return case_name(days, level, measure=MEASURE_NAMES[measure])


def headline(sheet: Sheet) -> list[Block]:
    """Give the main figures, with their changes since the last run."""
    money = _money(sheet)
    changes = sheet.changes
    figures = []
    for horizon in sheet.asked.horizons:
        for measure, level in sheet.asked.headline_levels.items():
            row = sheet.risk.loc[horizon, level]
            change = changes.loc[(horizon, level), measure]
            bounds = _interval(row, measure, money)
            notes = [] if bounds == "-" else [f"95%: {bounds}"]
            if sheet.previous and math.isfinite(change):
                share = change / abs(row[measure] - change)
                moved = f"{'Up' if change >= 0 else 'Down'} {money(abs(change))} ({share:+.1%})"
                other = ", with another book" * (sheet.previous.is_same_book is False)
                notes.append(f"{moved} since {sheet.previous.origin}{other}")
            figures.append(
                Figure(measure_name(sheet, measure, horizon), money(row[measure]), notes)
            )
    totals = ", ".join(f"{name} {money(value)}" for name, value in sheet.exposures.items())
    unvalued = list(sheet.positions.index[sheet.positions["market_value"].isna()])
    lines = [
        f"Losses in {sheet.currency or 'the currency of the book'}, with no trading.",
        "Each has its 95% interval." if sheet.risk["var_lower"].notna().any() else "",
        f"Market values: {totals}." if sheet.exposures["gross"] else "",
        f"They leave out {listed(unvalued)}, with none given."
        * bool(unvalued and sheet.exposures["gross"]),
        "" if sheet.previous else "There is no earlier run to compare with.",
    ]
    return [Figures(figures), Text([" ".join(filter(None, lines))], "aside")]


def positions(sheet: Sheet) -> list[Block]:
    """Give the positions with their contributions, the largest first."""
    money = _money(sheet)
    table = sheet.positions
    totals = table[["var", "es"]].sum()
    rows = []
    for name, row in table.iterrows():
        shares = [money(row["var"]), _share(row["var"], totals["var"]), money(row["es"])]
        marginal = plain_number(_PER * row["marginal_var"], 3)
        rows.append([name, _held(row, money), *shares, _interval(row, "es", money), marginal])
    whole = sheet.risk.loc[sheet.asked.horizons[0], sheet.asked.headline_levels["es"]]
    rows.append(
        [
            "Total",
            money(sheet.exposures["net"]),
            money(totals["var"]),
            "100%",
            money(totals["es"]),
            _interval(whole, "es", money),
            "",
        ]
    )
    headers = [
        "Position",
        "Value",
        measure_name(sheet, "var"),
        "Share",
        measure_name(sheet, "es"),
        "95% interval",
        f"VaR per {_PER:,} more",
    ]
    caption = "Contributions sum to the total. A negative one is a hedge."
    return [
        Heading("Positions and their contributions"),
        Table(headers, rows, True),
        Text([caption], "aside"),
    ]


def _held(row: pd.Series, money: Callable[[float], str]) -> str:
    if not row["is_sensitivity"]:
        return money(row["position"])
    is_dv01 = math.isfinite(row["dv01"])
    text = f"DV01 {money(row['dv01'])}" if is_dv01 else f"{money(row['position'])} per unit"
    return f"{money(row['market_value'])} ({text})" if math.isfinite(row["market_value"]) else text


def details(sheet: Sheet) -> list[Block]:
    """Give diversification, the proposed trade, the stress tests, and every level and horizon."""
    money = _money(sheet)

    def by_measure(table: pd.DataFrame, headers: dict[str, str]) -> Table:
        rows = [
            [
                measure_name(sheet, name),
                *map(money, row[list(headers)]),
                _interval(row, [*headers][-1], money),
            ]
            for name, row in table.iterrows()
        ]
        return Table(["", *headers.values(), "95% interval"], rows)

    labels = {"alone": "Positions alone", "together": "Together", "benefit": "Benefit"}
    blocks: list[Block] = [Heading("Diversification"), by_measure(sheet.diversification, labels)]
    if sheet.trade is not None:
        labels = {"before": "Before", "after": "After", "change": "Change"}
        blocks += [Heading("Proposed trade"), by_measure(sheet.trade, labels)]
    for name, table in sheet.stresses.items():
        blocks += [Heading(name), *_stress(sheet, table)]
    rows = [
        [
            case_name(case[0], case[1], measure="").strip(),
            *(
                cell
                for name in MEASURE_NAMES
                for cell in (money(row[name]), _interval(row, name, money))
            ),
        ]
        for case, row in sheet.risk.iterrows()
    ]
    headers = ["", "VaR", "95% interval", "Expected shortfall", "95% interval"]
    return [*blocks, Heading("All levels and horizons"), Table(headers, rows)]


def _stress(sheet: Sheet, table: pd.DataFrame) -> list[Block]:
    money = _money(sheet)
    book = sheet.book
    is_replay = table["given"].iloc[: len(book.series)].all()
    rows = []
    for place, (name, row) in enumerate(table.iloc[:-1].iterrows()):
        loss = [money(row["loss"]), _interval(row, "loss", money)]
        if place >= len(book.series):  # an instrument has no move of its own
            rows.append([name, "", "", *loss])
        elif book.is_exposed[place] or (row["given"] and not is_replay):
            move = _move(row["move"], book.units.names[place])
            rows.append([name, move, "given" if row["given"] else "expected", *loss])
    rows.append(
        ["Total", "", "", money(table["loss"].iloc[-1]), _interval(table.iloc[-1], "loss", money)]
    )
    return [
        Table(["Series", "Move", "", "Loss", "95% interval"], rows, True),
        Text([_OF_MOVES], "aside"),
    ]


def _move(move: float, units: str) -> str:
    if units in _MOVE_UNITS:
        return f"{math.expm1(move / _MOVE_UNITS[units]):+.1%}"
    return (
        f"{move / (100 if 'percent' in units else 1):+.1%}"
        if "simple" in units
        else f"{move:+.3g} in its level"
    )


def _money(sheet: Sheet) -> Callable[[float], str]:
    return number_format(sheet.risk["var"].min())


def _share(part: float, whole: float) -> str:
    return f"{part / whole:z.0%}" if whole else "-"


def _interval(row: Any, name: str, money: Callable[[float], str]) -> str:
    lower = money(row[f"{name}_lower"])
    upper = money(row[f"{name}_upper"])
    return "-" if lower == upper else f"{lower} to {upper}"
