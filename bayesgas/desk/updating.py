"""Brings the daily job's fit up to date: by learning from the new days, or by fitting afresh."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from bayesgas.data.observations import Inputs
from bayesgas.data.returns import describe_label
from bayesgas.desk import changes
from bayesgas.desk.choosing import choose
from bayesgas.desk.history import are_dated_alike, completed
from bayesgas.desk.state import State
from bayesgas.errors import DataError
from bayesgas.inference.methods import METHODS
from bayesgas.inference.procedures import Request
from bayesgas.results.fitted import Fitted
from bayesgas.results.pooling import fit_pool, update_pool
from bayesgas.results.reweighting import reweighted
from bayesgas.support.limits import settle_seed
from bayesgas.support.notices import say
from bayesgas.support.progress import status

_DEFAULT_SEED = 0


class Update(NamedTuple):
    """The fit to keep, the fit to forecast with, and what was done."""

    kept: Fitted
    current: Fitted
    action: str


def up_to_date(
    returns: pd.DataFrame, state: State | None, request: dict[str, Any], refit: bool, progress: bool
) -> Update:
    """Learn from the new days if the state allows it, and else fit to all the history."""
    verb = "Fitted" if state is None else "Fitted afresh, as asked:"
    if state is not None and not refit:
        old = state.fitted.data.returns
        if not (reason := _reason_to_refit(returns, state, request)):
            return _learnt(state.fitted, returns[returns.index > old.index[-1]], progress)
        verb = f"Refitted ({reason}):"
    if state is not None:
        returns = _with_history(returns, state.history)
    choice = choose(returns, request, state.fitted if state else None)
    action = f"{verb} {choice.model.name} on {len(returns)} days of {returns.shape[1]} series."
    say(action)
    seed = settle_seed(request.get("seed", _DEFAULT_SEED))
    asked = Request(choice.method, seed, progress, choice.options)
    fitted = fit_pool(choice.model, Inputs(returns, missing="keep"), "fast", asked)
    return Update(fitted, fitted, action)


def _reason_to_refit(returns: pd.DataFrame, state: State, request: dict[str, Any]) -> str:
    fitted = state.fitted
    if request != state.request:
        asked = choose(fitted.data.returns, request, fitted).model
        if asked.to_dict() != fitted.pool.to_dict():
            raise DataError(
                f"The state holds {fitted.pool.name}, and the model or its options changed. To "
                f"replace it with {asked.name}, run once with --refit. To keep both, give --fit "
                "another name."
            )
        return "the model or its options changed"
    if not fitted.converged:
        return "the last fit did not converge"
    return changes.reason_to_refit(fitted.data.returns, returns)


def _with_history(returns: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    if are_dated_alike(known.index, returns.index):
        changes.check_joinable(known, returns)
        return completed(known, returns)
    if len(returns) < len(known):
        raise DataError(
            f"The file has {len(returns)} days and the state {len(known)}, and they are not dated "
            "alike, so they cannot be joined. Give the whole history, or begin a new state."
        )
    return returns


def _learnt(fitted: Fitted, later: pd.DataFrame, progress: bool) -> Update:
    """Learn by weights while they last. They are made anew on each run, so no noise builds up."""
    new_days = Inputs(later, missing="keep")
    kept = fitted if later.empty else update_pool(fitted, new_days, learn=False)
    last = describe_label(kept.data.returns.index[-1])
    action = f"Learnt from {len(later)} new day{'s' * (len(later) > 1)}, to {last}."
    if later.empty:
        action = f"No new days after {last}."
    say(action)
    fits = {name: own for name, fit in kept.fits.items() if (own := reweighted(fit))}
    if len(fits) == len(kept.fits):
        nobs = kept.nobs if kept.pool.is_single else len(kept.data)
        return Update(kept, replace(kept, fits=fits, nobs=nobs), action)
    if later.empty or fitted.request.method not in METHODS:
        return Update(kept, kept, action)
    with status("Learning from the new days", progress):
        moved = update_pool(fitted, new_days, learn=True)
    return Update(moved, moved, action)
