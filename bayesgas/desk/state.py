"""The state of a daily job: a saved fit, which also remembers the last runs' figures."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgas.desk.history import are_dated_alike, side_by_side
from bayesgas.errors import DataError
from bayesgas.forecasting.sheet import Previous
from bayesgas.io.storage.netcdf import returns_in, write_tree
from bayesgas.portfolios.holdings import Holding
from bayesgas.portfolios.matching import loosely
from bayesgas.results.fitted import Fitted
from bayesgas.results.saving import (
    fitted_from_tree,
    read_saved,
    tree_of,
    tree_of_returns,
)

_CASE = ["horizon", "level"]
_MOST_BOOKS_A_DAY = 20
_ARCHIVE = "archive"

# By a book's fingerprint, the rows of its risk. The first book of a day is the one of record.
type Runs = dict[str, list[dict[str, float]]]


@dataclass(frozen=True)
class State:
    """A fit, the options that it was asked for with, and the last two days' runs.

    `archive` has the returns of the series that have left the fit.
    """

    fitted: Fitted
    request: dict[str, Any]
    runs: dict[str, Runs]
    archive: pd.DataFrame | None = None

    @cached_property
    def history(self) -> pd.DataFrame:
        """Give all the returns that it has."""
        returns = self.fitted.data.returns
        return returns if self.archive is None else side_by_side([returns, self.archive])

    def with_fit(self, fitted: Fitted, request: dict[str, Any]) -> "State":
        """Keep a later fit, and put aside the series that it lacks."""
        left = [name for name in self.history if name not in fitted.data.series]
        can_join = are_dated_alike(self.history.index, fitted.data.returns.index)
        archive = self.history[left].dropna(how="all") if left and can_join else None
        return State(fitted, request, self.runs, archive)

    def before(self, origin: str, book: str) -> Previous | None:
        """Give the last earlier day's run of the same book, or else of its book of record."""
        if not (earlier := [day for day in self.runs if day != origin]):
            return None
        runs = self.runs[earlier[-1]]
        chosen = book if book in runs else next(iter(runs))
        risk = pd.DataFrame(runs[chosen]).set_index(_CASE)
        return Previous(earlier[-1], risk, chosen == book if chosen else None)

    def is_of_record(self, origin: str, book: str) -> bool:
        """Say whether a run of some book gives the day's figure of record."""
        return next(iter(self.runs.get(origin, {})), "") in ("", book)

    def with_run(self, origin: str, book: str, risk: pd.DataFrame) -> "State":
        """Remember a run, beside the day's others and those of the day before."""
        earlier = [(day, runs) for day, runs in self.runs.items() if day != origin][-1:]
        others = list(self.runs.get(origin, {}).items())[:_MOST_BOOKS_A_DAY]
        rows = risk[["var", "es"]].reset_index().to_dict("records")
        return replace(self, runs=dict([*earlier, (origin, dict(others) | {book: rows})]))


def fingerprint(positions: Iterable[Holding]) -> str:
    """Name a book by what it holds, in any order."""
    held = sorted(
        (loosely(own.name), own.kind_in_words, own.shares or own.amount, own.amount < 0)
        for own in positions
        if own.amount
    )
    return hashlib.sha256(repr(held).encode()).hexdigest()[:16]


def read_state(path: Path) -> State:
    """Open a state, or any saved fit."""

    def rebuild(tree: Any) -> State:
        job = json.loads(tree.attrs.get("daily_job", "{}"))
        # Release 0.2 kept one run a day, and did not say of which book.
        runs = {day: {"": rows} for day, rows in job.get("runs", {}).items()}
        archive = returns_in(tree[_ARCHIVE]) if _ARCHIVE in tree else None
        return State(
            fitted_from_tree(tree), job.get("request", {}), job.get("books", runs), archive
        )

    try:
        return read_saved(path, rebuild)
    except DataError as cause:
        raise DataError(
            f"{cause} It is left as it is. Restore the state from a backup; or give --fit a new "
            "name, and run with the whole history of prices to begin a new one."
        ) from None


def write_state(state: State, path: Path) -> None:
    """Replace the file in one step, so that an interrupted run leaves the old one."""
    tree = tree_of(state.fitted)
    if state.archive is not None:
        tree[_ARCHIVE] = tree_of_returns(state.archive)
    tree.attrs["daily_job"] = json.dumps({"request": state.request, "books": state.runs})
    write_tree(tree, path)
