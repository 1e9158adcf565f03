"""One run of the daily job, from returns and a book to a sheet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesgas.data.observations import Observations
from bayesgas.data.returns import describe_label
from bayesgas.desk import changes
from bayesgas.desk.choosing import choose
from bayesgas.desk.state import State
from bayesgas.desk.updating import Update, up_to_date
from bayesgas.errors import collected_warnings, find_name
from bayesgas.forecasting.attribution import trade_tables
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.sheet import INTERVAL, Asked, Sheet, make_sheet
from bayesgas.portfolios import holdings
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.valuing import series_needed, valued_after_trade, valued_now
from bayesgas.results.fitted import Fitted
from bayesgas.support.progress import status

_MOST_SERIES_FOR_MANY_PATHS, _MANY_PATHS, _FEW_PATHS, _TAIL_PATHS = 40, 50_000, 20_000, 200

# Reads the returns of the series that a function picks among those in the files.
type Read = Callable[[Callable[[list[str]], list[str]]], pd.DataFrame]


@dataclass(frozen=True)
class Plan:
    """What a run was asked for. `request` has the model, settings, method and seed, if given."""

    book: Holdings
    asked: Asked
    request: dict[str, Any]
    trade: Holdings | None = None
    keeps_state: bool = False
    paths: int | None = None
    refit: bool = False
    progress: bool = True


def run(read: Read, plan: Plan, state: State | None) -> tuple[Sheet, Fitted, State]:
    """Bring the fit up to date. Give the book's risk, the fit behind it, and the state to keep."""
    request = (state.request if state else {}) | plan.request
    in_state = [] if state is None or plan.refit else state.fitted.data.series
    offered: list[str] = []

    def pick(names: list[str]) -> list[str]:
        offered[:] = names
        if plan.trade is not None:  # refuse it before the fit
            series_needed(plan.trade.all, names)
        return [*series_needed(plan.book.all, names), *_shocked(plan, names), *in_state]

    with collected_warnings() as of_files:
        returns = read(pick)
    with collected_warnings():  # a book that cannot be valued should not wait for a fit
        valued_now(plan.book, Observations.of_returns(returns))
    with collected_warnings() as cautions:
        update = _updated(returns, plan, state, request)
        future = _future(update.current, plan)
        later = State(update.kept, request, state.runs if state else {})
        with status("Revaluing the book", plan.progress):
            sheet = make_sheet(future, plan.book, plan.asked)
        if plan.trade is not None:
            sheet = replace(sheet, trade=_what_if(sheet, future, read, offered, plan, later))

    fitted = update.current
    stale = changes.describe_stale_prices(fitted.data.returns.loc[:, sheet.book.is_exposed])
    doubts = [] if fitted.converged else [f"The fit did not converge. {' '.join(fitted.messages)}"]
    origin = describe_label(sheet.origin)
    sheet = replace(
        sheet,
        notes=list(filter(None, [update.action, choose(fitted.data.returns, request).note])),
        cautions=list(dict.fromkeys([*doubts, *stale, *cautions, *of_files])),
        previous=later.before(origin),
    )
    return sheet, fitted, later.with_run(origin, sheet.risk)


def _what_if(
    sheet: Sheet, today: Future, read: Read, offered: list[str], plan: Plan, state: State
) -> pd.DataFrame:
    """Compare the book's risk with what the next run would report for the traded book.

    That run may need other series, and so another fit. The state keeps nothing of it.
    """
    assert plan.trade is not None
    futures = {frozenset(today.fitted.data.series): today}

    def future_of(series: list[str]) -> Future:
        if (key := frozenset(series)) not in futures:
            kept = state if plan.keeps_state else None
            returns = read(lambda _: series)
            update = _updated(returns, replace(plan, refit=False), kept, state.request)
            futures[key] = _future(update.current, plan)
        return futures[key]

    levels = plan.asked.levels
    horizon = plan.asked.horizons[0]
    both = future_of(today.fitted.data.series + series_needed(plan.trade.all, offered))
    traded = valued_after_trade(plan.book, plan.trade, both.fitted.data)
    before = both.outlook(valued_now(plan.book, both.fitted.data), levels)
    after = None if traded.is_empty else both.outlook(traded, levels)
    tables = trade_tables(before, after, horizon, INTERVAL)

    series = [
        name for name, is_held in zip(traded.series, traded.is_exposed, strict=True) if is_held
    ]
    series += today.fitted.data.series if plan.keeps_state else _shocked(plan, offered)
    figures = [table["after"].to_numpy() for table in tables]
    if after is not None and (booked := future_of(series)) is not both:
        book = plan.book.after_trade(plan.trade, booked.origin)
        outlook = booked.outlook(valued_now(book, booked.fitted.data), levels)
        figures = list(outlook.risk([horizon], None, plugin=False).value[:, 0])
    for table, level, own in zip(tables, levels, figures, strict=True):
        table["before"] = sheet.risk.loc[(horizon, level), table.index]
        table["after"] = own
        shift = table["after"] - table["before"] - table["change"]
        for column in ("change", "change_lower", "change_upper"):
            table[column] += shift
    return plan.asked.headlined(tables)


def _shocked(plan: Plan, names: list[str]) -> list[str]:
    return [find_name("series to shock", name, names) for name in plan.asked.shocks]


def _updated(
    returns: pd.DataFrame, plan: Plan, state: State | None, request: dict[str, Any]
) -> Update:
    # The level of these series enters a position's value.
    counted = [own for own in plan.book.all if own.kind == holdings.SHARES]
    converted = [own for own in plan.book.all if own.rate and own.kind == holdings.LOCAL_VALUE]
    priced = series_needed(counted + converted, list(returns)) if state else []
    return up_to_date(returns, state, request, priced, plan.refit, plan.progress)


def _future(fitted: Fitted, plan: Plan) -> Future:
    is_small = len(fitted.data.series) <= _MOST_SERIES_FOR_MANY_PATHS
    usual = max(_MANY_PATHS if is_small else _FEW_PATHS, round(_TAIL_PATHS / plan.asked.levels[0]))
    return Future.of(fitted, plan.asked.horizons[-1], paths=plan.paths or usual)
