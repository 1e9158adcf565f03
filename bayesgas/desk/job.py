"""One run of the daily job, from returns and a book to a sheet."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesgas.data.observations import Observations
from bayesgas.data.quotes import quotes_of, with_quotes
from bayesgas.data.returns import describe_label
from bayesgas.desk import changes
from bayesgas.desk.choosing import choose
from bayesgas.desk.history import are_dated_alike
from bayesgas.desk.state import State, fingerprint
from bayesgas.desk.updating import up_to_date
from bayesgas.errors import DataError, collected_warnings, find_name
from bayesgas.forecasting.attribution import trade_tables
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.sheet import INTERVAL, Asked, Sheet, make_sheet
from bayesgas.portfolios import holdings
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.matching import loosely, series_needed
from bayesgas.portfolios.valuing import valued_after_trade, valued_now
from bayesgas.results.fitted import Fitted
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.progress import status

_MOST_SERIES_FOR_MANY_PATHS, _MANY_PATHS, _FEW_PATHS, _TAIL_PATHS = 40, 50_000, 20_000, 200
# Simulating a path keeps at least so many numbers for each day.
_VALUES_A_DAY = 8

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


def run(read: Read, plan: Plan, state: State | None) -> tuple[Sheet, Fitted, State | None]:
    """Bring the fit up to date. Give the book's risk, the fit behind it, and any state to keep."""
    request = (state.request if state else {}) | plan.request
    files = _Files(read, list(state.history) if state else [])
    with collected_warnings() as of_files:
        returns = _todays_returns(files, plan, state)
    with collected_warnings():  # what will be refused should not wait for a fit
        valued_now(plan.book, Observations.of_returns(returns))
    k = returns.shape[1]
    check_simulation_size(_paths(k, plan), plan.asked.horizons[-1], k, max(k, _VALUES_A_DAY))
    with collected_warnings() as cautions:
        update = up_to_date(returns, state, request, plan.refit, plan.progress)
        future = _future(update.current, plan)
        later = state.with_fit(update.kept, request) if state else State(update.kept, request, {})
        with status("Revaluing the book", plan.progress):
            sheet = make_sheet(future, plan.book, plan.asked)
        if plan.trade is not None:
            sheet = replace(sheet, trade=_what_if(sheet, future, files, plan, later))

    fitted = update.current
    exposed = fitted.data.returns.loc[:, sheet.book.is_exposed]
    of_prices = [*changes.describe_stale_prices(exposed), *changes.describe_leaps(exposed)]
    doubts = [] if fitted.converged else [f"The fit did not converge. {' '.join(fitted.messages)}"]
    origin = describe_label(sheet.origin)
    book = fingerprint(plan.book.held_after(sheet.origin))
    notes = [update.action, choose(fitted.data.returns, request, fitted).note]
    is_past = state is not None and _ends_before(returns, state.history)
    previous = None if is_past else later.before(origin, book)
    if is_past:
        cautions.append("The file is older than the state, which is left as it is.")
    elif not later.is_of_record(origin, book):
        notes.append("The day's first run had another book, and stays the figure of record.")
    if previous and previous.is_same_book is False:
        notes.append(f"The book differs from that of {previous.origin}, so changes include trades.")
    sheet = replace(
        sheet,
        notes=list(filter(None, notes)),
        cautions=list(dict.fromkeys([*doubts, *of_prices, *cautions, *of_files])),
        previous=previous,
    )
    return sheet, fitted, None if is_past else later.with_run(origin, book, sheet.risk)


class _Files:
    """The day's files, whose series take the spelling that they have in the state."""

    def __init__(self, read: Read, known: list[str]) -> None:
        self._read = read
        self._known = known
        self.offered: list[str] = []

    def returns(self, pick: Callable[[list[str]], list[str]]) -> pd.DataFrame:
        """Read the series that a function picks."""
        spelt: dict[str, str] = {}

        def pick_as_filed(names: list[str]) -> list[str]:
            counts = Counter(map(loosely, names))
            absent = {loosely(own): own for own in self._known if own not in names}
            spelt.update(
                {n: absent.get(loosely(n), n) if counts[loosely(n)] == 1 else n for n in names}
            )
            self.offered = list(spelt.values())
            picked = pick(self.offered)
            return [name for name in names if spelt[name] in picked]

        found = self._read(pick_as_filed).rename(columns=spelt)
        return with_quotes(found, quotes_of(found))


def _todays_returns(files: _Files, plan: Plan, state: State | None) -> pd.DataFrame:
    """Read the book's series, and the state's others unless their prices would stop the job."""

    def checked(others: list[str]) -> pd.DataFrame:
        def pick(names: list[str]) -> list[str]:
            if plan.trade is not None:  # refuse it before the fit
                series_needed(plan.trade.all, names)
            return [*series_needed(plan.book.all, names), *_shocked(plan, names), *others]

        returns = files.returns(pick)
        if state is not None and not plan.refit:
            changes.check_file(state.fitted.data.returns, returns, _priced(plan.book, returns))
        return returns

    if state is None or plan.refit:
        return checked([])
    try:
        return checked(state.fitted.data.series)
    except DataError:
        return checked([])


def _priced(book: Holdings, returns: pd.DataFrame) -> list[str]:
    """Name the series whose level enters a position's value."""
    counted = [own for own in book.all if own.kind == holdings.SHARES]
    converted = [own for own in book.all if own.rate and own.kind == holdings.LOCAL_VALUE]
    return series_needed(counted + converted, list(returns))


def _ends_before(returns: pd.DataFrame, known: pd.DataFrame) -> bool:
    return are_dated_alike(known.index, returns.index) and returns.index[-1] < known.index[-1]


def _what_if(sheet: Sheet, today: Future, files: _Files, plan: Plan, state: State) -> pd.DataFrame:
    """Compare the book's risk with what the next run would report for the traded book.

    That run may need other series, and so another fit. The state keeps nothing of it.
    """
    assert plan.trade is not None
    futures = {frozenset(today.fitted.data.series): today}

    def future_of(series: list[str]) -> Future:
        if (key := frozenset(series)) not in futures:
            kept = state if plan.keeps_state else None
            returns = files.returns(lambda _: series)
            update = up_to_date(returns, kept, state.request, False, plan.progress)
            futures[key] = _future(update.current, plan)
        return futures[key]

    levels = plan.asked.levels
    horizon = plan.asked.horizons[0]
    both = future_of(today.fitted.data.series + series_needed(plan.trade.all, files.offered))
    traded = valued_after_trade(plan.book, plan.trade, both.fitted.data)
    before = both.outlook(valued_now(plan.book, both.fitted.data), levels)
    after = None if traded.is_empty else both.outlook(traded, levels)
    tables = trade_tables(before, after, horizon, INTERVAL)

    series = [
        name for name, is_held in zip(traded.series, traded.is_exposed, strict=True) if is_held
    ]
    series += today.fitted.data.series if plan.keeps_state else _shocked(plan, files.offered)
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


def _paths(series: int, plan: Plan) -> int:
    usual = _MANY_PATHS if series <= _MOST_SERIES_FOR_MANY_PATHS else _FEW_PATHS
    return plan.paths or max(usual, round(_TAIL_PATHS / plan.asked.levels[0]))


def _future(fitted: Fitted, plan: Plan) -> Future:
    return Future.of(fitted, plan.asked.horizons[-1], paths=_paths(len(fitted.data.series), plan))
