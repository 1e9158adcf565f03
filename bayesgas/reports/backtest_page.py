"""What the report of a backtest holds."""

from functools import partial
from pathlib import Path

import pandas as pd

from bayesgas.data.returns import describe_label, is_dated
from bayesgas.evaluation.backtesting.ranking import rank
from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.evaluation.backtesting.verdicts import by_year, summarise, traffic_lights
from bayesgas.plots.panels import RECENT_DAYS, exceptions, traffic_light
from bayesgas.portfolios.weights import describe_portfolio
from bayesgas.reports.blocks import Block, Heading, Marked, Table, Text
from bayesgas.reports.document import Document
from bayesgas.reports.pages import add_model
from bayesgas.reports.verdict import case_name, p_value, tests_table, verdicts_in_words, zone
from bayesgas.support.notices import listed, number_format, plain_number

_MOST_EXCEPTIONS = 100


def write_backtest_page(test: TrackRecord, path: Path, rivals: dict[str, TrackRecord]) -> None:
    """Write a backtest's page."""
    made, summary = test.making, summarise(test)
    page = Document(
        f"Backtest of {test.name}" + (f": {listed(list(made.returns), 6)}" if made else "")
    )
    page.heading("Verdict")
    for text, is_well in verdicts_in_words(test, summary):
        page.add(Text([text], "verdict" if is_well else "alarm"))
    if len(failed := test.windows[test.windows["status"] != "ok"]):
        first = f"The first, at {describe_label(failed.index[0])}: {failed['message'].iloc[0]}"
        page.alarm(f"{len(failed)} windows failed. {first}")
    page.alarm(*test.gaps, made.model.assumption if made else "")
    page.add(Text([*test.facts, _subject(test)], "aside"))

    if others := {name: own for name, own in rivals.items() if own is not test}:
        page.heading("Against its rivals")
        name = next((name for name, own in rivals.items() if own is test), test.name)
        name = f"{name} (this report)" if name in others else name
        page.attempt(
            lambda: _rivals(rank({name: test} | others)),
            "On the days that all forecast. The loss is the quantile loss, and lower is better. "
            "The 90% model confidence set holds those that the data cannot tell from the best.",
        )
    if is_dated(test.forecasts.index):
        page.heading("By year")
        page.attempt(
            lambda: _years(test), "A year's zone goes by its forecasts that do not overlap."
        )
    page.heading("Exceptions")
    page.add(*_exceptions(test))

    page.heading("Tests")
    page.add(tests_table(test, summary))
    page.aside(
        "A test's figure is its p-value, and below 0.05 it fails. A correct forecast fails each "
        "test up to one time in twenty. Lower losses and a higher log score are better."
    )
    page.heading("Through time")
    lights = traffic_lights(test).groupby(CASE)
    for (horizon, level, side), own in lights:
        page.heading(case_name(horizon, level, side), 3)
        draw = partial(exceptions, test, level, side=side, horizon=horizon)
        page.plot(draw)
        page.plot(traffic_light, own, level)
        if len(own) > 2 * RECENT_DAYS:
            page.plot(draw, last=RECENT_DAYS)
    if made:
        add_model(page, made.model, made.method)
    page.write(path)


def _subject(test: TrackRecord) -> str:
    if test.making is None:
        return "Amounts are in the units that were given."
    if test.book is not None:
        held = (
            "positions that change by date"
            if len(test.book.by_date) > 1
            else "the same positions throughout"
        )
        return f"A book of {held}. Amounts are in {test.book.currency or 'its currency'}."
    portfolio = describe_portfolio(test.made.design.weights, "long", list(test.made.returns))
    return f"{portfolio}. Amounts are in the units of the returns."


def _rivals(ranking: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    headers = [
        "Forecaster",
        "Exceptions",
        "Loss",
        "Above the best",
        "Diebold-Mariano p",
        "In the set",
    ]
    for case, own in ranking.groupby(CASE):
        best = own["loss"].iloc[0]
        rows = [
            [
                row.Index[-1],
                f"{row.violations:,}",
                plain_number(row.loss),
                f"{row.difference / best:.1%}" if row.difference and best else "-",
                str(p_value(row.p_dm)).removesuffix(" fails"),
                "yes" if row.in_mcs else Marked("no", "fail"),
            ]
            for row in own.itertuples()
        ]
        blocks += [Heading(case_name(*case), 3), Table(headers, rows)]
    return blocks


def _years(test: TrackRecord) -> list[Block]:
    blocks: list[Block] = []
    headers = ["Year", "Days", "Exceptions", "Expected", "Zone", "Mean VaR", "Largest loss"]
    for case, own in by_year(test).groupby(CASE):
        amount = number_format(own["mean_var"].max())
        rows = [
            [
                *(row.Index[-1], row.forecasts, row.violations, f"{row.expected:.1f}"),
                *(zone(row.zone), amount(row.mean_var), amount(row.largest_loss)),
            ]
            for row in own.itertuples()
        ]
        blocks += [Heading(case_name(*case), 3), Table(headers, rows)]
    return blocks


def _exceptions(test: TrackRecord) -> list[Block]:
    blocks: list[Block] = []
    for case, own in test.forecasts.groupby(CASE):
        broken, amount = own[own["violation"]], number_format(own["var"].median())
        ratios = -broken["realized"] / broken["var"]
        shown = broken.assign(ratio=ratios).nlargest(_MOST_EXCEPTIONS, "ratio").sort_index()
        rows = [
            [describe_label(row.Index), amount(-row.realized), amount(row.var), f"{row.ratio:.2f}"]
            for row in shown.itertuples()
        ]
        blocks.append(Heading(case_name(*case), 3))
        blocks.append(
            Table(["Date", "Loss", "VaR", "Loss over VaR"], rows) if rows else Text(["None."])
        )
        if len(shown) < len(broken):
            blocks.append(Text([f"These are the {len(shown)} largest of {len(broken)}."], "aside"))
    return blocks
