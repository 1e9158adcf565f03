"""A backtest's results in plain words and labels."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import pandas as pd

from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.evaluation.backtesting.verdicts import summarise, traffic_lights
from bayesgas.reports.blocks import Marked, Table
from bayesgas.support.notices import plain_number

SIZE = 0.05
# For each test, its label and what a rejection says.
_TESTS = {
    "p_kupiec": ("Number of exceptions (Kupiec)", "there are {amount} exceptions"),
    "p_independence": ("No back-to-back clusters", "exceptions follow one another"),
    "p_christoffersen": ("Both together (Christoffersen)", "their number or order is off"),
    "p_duration": ("Waits between exceptions", "the waits between exceptions are not random"),
    "p_dq": ("Unpredictable (dynamic quantile)", "exceptions could have been predicted"),
    "p_es": ("Size of exceptions (shortfall)", "losses beyond VaR exceed the expected shortfall"),
}
_SCORES = {
    "quantile_loss": "Quantile loss",
    "fz_loss": "VaR and shortfall loss",
    "log_score": "Log score",
    "matrix_log_score": "Log score of the realized matrices",
    "minimum_variance_volatility": "Volatility of the minimum-variance portfolio",
}


def case_name(horizon: int, level: float, side: str = "long", measure: str = "VaR") -> str:
    """Name a case as a desk does: 1-day 99% VaR."""
    return f"{horizon}-day {100 * (1 - level):.10g}% {measure}{', short' * (side == 'short')}"


def p_value(p: float) -> str | Marked:
    """Write a p-value, marked in words too if the test failed."""
    if math.isnan(p):
        return "-"
    text = "<0.001" if p < 0.001 else f"{p:.3f}"
    return Marked(f"{text} fails", "fail") if p < SIZE else text


def zone(colour: str) -> str | Marked:
    """Write a Basel zone."""
    return "-" if colour == "none" else Marked(colour, colour)


def tests_table(test: TrackRecord, summary: pd.DataFrame | None = None) -> Table:
    """Give the counts, tests and losses, with one column a case."""
    table = summarise(test) if summary is None else summary
    expected = table["forecasts"] * table.index.get_level_values("level")
    rows: dict[str, Any] = {
        "Forecasts": table["forecasts"].map("{:,}".format),
        "Exceptions": table["violations"].map("{:,}".format),
        "Expected": expected.map("{:,.1f}".format),
        **{label: table[name].map(p_value) for name, (label, _) in _TESTS.items()},
        "Traffic light, last 250 forecasts": table["traffic_light"].map(zone),
        "Traffic light, worst in the run": table["worst_traffic_light"].map(zone),
        **{
            label: table[name].map(plain_number)
            for name, label in _SCORES.items()
            if name in table and table[name].notna().any()
        },
    }
    if table["missing"].any():
        rows["Days not judged"] = table["missing"]
    headers = ["", *(case_name(*case) for case in table.index)]
    return Table(headers, [[label, *cells] for label, cells in rows.items()])


def verdicts_in_words(test: TrackRecord, summary: pd.DataFrame) -> list[tuple[str, bool]]:
    """Give each case's verdict, and whether all is well."""
    lights = dict(list(traffic_lights(test).groupby(CASE)))
    return [_verdict(case, row, lights[case]["zone"]) for case, row in summary.iterrows()]


def _verdict(case: Any, row: pd.Series, zones: pd.Series) -> tuple[str, bool]:
    expected, run = row["forecasts"] * case[1], row[list(_TESTS)].dropna()
    amount = "too many" if row["violations"] > expected else "too few"
    failed = [name for name in run.index if run[name] < SIZE]
    # The joint test only repeats what one of its parts says.
    is_explained = {"p_kupiec", "p_independence"} & set(failed)
    shown = [name for name in failed if name != "p_christoffersen" or not is_explained]
    reasons = "; ".join(_TESTS[name][1].format(amount=amount) for name in shown)
    outcome = (
        f"fails {len(failed)} of {len(run)} tests: {reasons}"
        if failed
        else f"passes all {len(run)} tests"
    )
    text = (
        f"The {case_name(*case)} {outcome if len(run) else 'could not be tested'}. It was exceeded "
        f"{row['violations']:,} times in {row['forecasts']:,} forecasts, where {expected:,.1f} "
        f"were expected. The traffic light ends {row['traffic_light']}{_past(zones, row)}."
    )
    return text, bool(len(run)) and not failed and row["worst_traffic_light"] != "red"


def _past(zones: pd.Series, row: pd.Series) -> str:
    if (worst := row["worst_traffic_light"]) in ("green", "none"):
        return ", as it was throughout" if worst == row["traffic_light"] else ""
    days = zones.index[zones == worst]
    years = f", in {_spans(days.year.unique())}" if hasattr(days, "year") else ""
    return f", and was {worst} on {len(days):,} days{years}"


def _spans(years: Iterable[int]) -> str:
    """Write years with a long run shortened: 1998, 2001 to 2004."""
    runs = [
        [year for _, year in run]
        for _, run in groupby(enumerate(years), lambda each: each[1] - each[0])
    ]
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )
