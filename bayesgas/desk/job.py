"""One run of the daily job, from returns and a book to a sheet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesgas.api.fit import Fit
from bayesgas.api.forecast import ahead_of
from bayesgas.api.making import fit_of, record_of
from bayesgas.books.sheet import Asked, Sheet, make_sheet
from bayesgas.data.returns import describe_label
from bayesgas.desk import changes
from bayesgas.desk.choosing import Choice, choose
from bayesgas.desk.state import State
from bayesgas.errors import collected_warnings, find_name, warn
from bayesgas.inference.methods import METHODS
from bayesgas.io.books import holdings
from bayesgas.io.books.holdings import Holdings
from bayesgas.pools.record import PoolRecord
from bayesgas.results.record import FitRecord
from bayesgas.results.reweighting import reweighted
from bayesgas.risk.valuation import series_needed, valued_now
from bayesgas.support.notices import say
from bayesgas.support.progress import status

_MOST_SERIES_FOR_MANY_PATHS, _MANY_PATHS, _FEW_PATHS, _TAIL_PATHS = 40, 50_000, 20_000, 200
_DEFAULT_SEED = 0


@dataclass(frozen=True)
class Plan:
    """What a run was asked for. `request` has the model, settings, method and seed, if given."""

    book: Holdings
    asked: Asked
    request: dict[str, Any]
    paths: int | None = None
    refit: bool = False
    progress: bool = True


def picker(plan: Plan, state: State | None) -> Callable[[list[str]], list[str]]:
    """Give what chooses the series to read: those that are needed, and those in the state."""

    def pick(names: list[str]) -> list[str]:
        positions = [*plan.book.all, *(plan.asked.trade.all if plan.asked.trade else ())]
        shocked = [find_name("series to shock", name, names) for name in plan.asked.shocks]
        kept = [] if state is None or plan.refit else list(state.fit.data)
        return [*series_needed(positions, names), *shocked, *kept]

    return pick


def run(returns: pd.DataFrame, plan: Plan, state: State | None) -> tuple[Sheet, Fit, State]:
    """Bring the fit up to date. Give the book's risk, the fit behind it, and the state to keep."""
    with collected_warnings():  # a book that cannot be valued should not wait for a fit
        valued_now(plan.book, returns)
    request = (state.request if state else {}) | plan.request
    with collected_warnings() as cautions:
        kept, fit, action = _up_to_date(returns, plan, state, request)
        with status("Revaluing the book", plan.progress):
            ahead = fit.forecast(plan.asked.horizons[-1], paths=plan.paths or _paths(fit, plan))
            sheet = make_sheet(ahead_of(ahead), plan.book, plan.asked)
    stale = changes.describe_stale_prices(fit.data.loc[:, sheet.book.is_exposed])
    doubts = [] if fit.converged else [f"The fit did not converge. {' '.join(fit.messages)}"]
    origin, later = (
        describe_label(sheet.origin),
        State(_remembering(kept, fit, sheet), request, state.runs if state else {}),
    )
    sheet = replace(
        sheet,
        notes=list(filter(None, [action, _choice(fit.data, request).note])),
        cautions=[*doubts, *stale, *cautions],
        previous=later.before(origin),
    )
    return sheet, fit, later.with_run(origin, sheet.risk)


def _paths(fit: Fit, plan: Plan) -> int:
    usual = _MANY_PATHS if fit.data.shape[1] <= _MOST_SERIES_FOR_MANY_PATHS else _FEW_PATHS
    return max(usual, round(_TAIL_PATHS / plan.asked.levels[0]))


def _remembering(kept: Fit, used: Fit, sheet: Sheet) -> Fit:
    """Keep the estimates of the members that model the book, which then need no daily refit."""
    before, now = (record_of(own) for own in (kept, used))
    if not (isinstance(before, PoolRecord) and isinstance(now, PoolRecord)):
        return kept
    return fit_of(
        replace(before, remembered=now.estimates_for(sheet.book.slopes / sheet.book.size))
    )


def _choice(returns: pd.DataFrame, request: dict[str, Any]) -> Choice:
    return choose(returns, request.get("model"), request.get("settings", {}), request.get("method"))


def _up_to_date(
    returns: pd.DataFrame, plan: Plan, state: State | None, request: dict[str, Any]
) -> tuple[Fit, Fit, str]:
    """Give the fit to keep, the fit to forecast with, and what was done."""
    verb = "Fitted" if state is None else "Fitted afresh, as asked:"
    if state is not None and not plan.refit:
        old = state.fit.data
        changes.check_overlap(old, returns)
        reason = changes.reason_to_refit(old, returns, _priced(plan.book, list(returns)))
        if request != state.request:
            reason = "the model or its options changed"
        if not state.fit.converged:
            reason = "the last fit did not converge"
        if not reason:
            return _learnt(state.fit, returns[returns.index > old.index[-1]], plan.progress)
        returns, verb = changes.spliced(old, returns), f"Refitted ({reason}):"
    elif state is not None and len(returns) < len(state.fit.data) / 2:
        warn(f"The fit has only {len(returns)} days, where the state had {len(state.fit.data)}.")
    choice = _choice(returns, request)
    action = f"{verb} {choice.model.name} on {len(returns)} days of {returns.shape[1]} series."
    say(f"{action} {choice.note}".rstrip())
    options: Any = {"method": choice.method, "draws": choice.draws, "progress": plan.progress}
    fit = choice.model.fit(
        returns, seed=request.get("seed", _DEFAULT_SEED), missing="keep", **options
    )
    return fit, fit, action


def _learnt(fit: Fit, later: pd.DataFrame, progress: bool) -> tuple[Fit, Fit, str]:
    """Learn by weights while they last. They are made anew on each run, so no noise builds up."""
    kept = fit if later.empty else fit.update(later, missing="keep")
    days, last = (
        f"{len(later)} new day{'s' * (len(later) > 1)}",
        describe_label(kept.data.index[-1]),
    )
    say(action := f"Learnt from {days}, to {last}." if len(later) else f"No new days after {last}.")
    if (current := _reweighted(kept)) is not None:
        return kept, current, action
    if later.empty or fit.method not in METHODS:
        return kept, kept, action
    with status("Learning from the new days", progress):
        moved = fit.update(later, learn=True, missing="keep")
    return moved, moved, action


def _reweighted(fit: Fit) -> Fit | None:
    record = record_of(fit)
    if isinstance(record, FitRecord):
        found = reweighted(record)
        return fit_of(found) if found else None
    members = {name: own for name, each in record.fits.items() if (own := reweighted(each))}
    if len(members) < len(record.fits):
        return None
    return fit_of(replace(record, fits=members, nobs=len(record.returns)))


def _priced(book: Holdings, series: list[str]) -> list[str]:
    """Name the series whose level enters a position's value."""
    counted = [own for own in book.all if own.kind == holdings.SHARES]
    converted = [own for own in book.all if own.rate and own.kind == holdings.LOCAL_VALUE]
    return series_needed(counted + converted, series)
