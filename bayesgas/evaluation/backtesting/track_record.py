"""The plain record of a finished backtest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgas.data.returns import describe_label, describe_span
from bayesgas.errors import SpecError
from bayesgas.evaluation.backtesting.forecasting import RISK_MEASURES, SIGNS
from bayesgas.evaluation.backtesting.windows import Design, Job, Outcome
from bayesgas.io.books.holdings import Holdings
from bayesgas.io.series.prices import HOLIDAY_ROWS
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.risk.plausibility import implausible
from bayesgas.risk.portfolio import book_returns, marked_returns
from bayesgas.support.types import Array

CASE = ["horizon", "level", "side"]
MATRIX_SCORE = "matrix_log_score"
_CAUTIONS = {
    "failed": "{count} days have no forecast, first {first}: the filter had broken down, or "
    "there were too few past days to resample. The tests may miss days that matter.",
    "safeguarded": "A safeguard acted on the eve of {count} days, first {first}: the returns would "
    "have broken the filter, so it took in a smaller shock.",
    "implausible": "On {count} days, first {first}, the VaR is far outside the range of the data.",
}


@dataclass(frozen=True)
class Making:
    """How a backtest's forecasts were made.

    `least_variance` has each day's minimum-variance weights. `lost_days` are those without a
    forecast although their window had parameters.
    """

    model: Specification | PoolSpecification
    returns: pd.DataFrame
    realized: Array | None
    method: str
    design: Design
    least_variance: pd.DataFrame
    lost_days: pd.Index
    book: Holdings | None


@dataclass(frozen=True)
class TrackRecord:
    """Forecasts beside what happened. It is what a `Backtest` holds.

    Someone else's forecasts have no `making`, and no windows.
    """

    name: str
    forecasts: pd.DataFrame
    windows: pd.DataFrame
    making: Making | None = None

    @property
    def made(self) -> Making:
        """Give `making`, for what only a model's backtest has."""
        if self.making is None:
            raise SpecError("These forecasts were given, so there is no model behind them.")
        return self.making

    @property
    def book(self) -> Holdings | None:
        """Give the book, if the figures are its money."""
        return self.making.book if self.making else None

    @property
    def facts(self) -> list[str]:
        """Say what was run."""
        if self.making is None:
            return [f"Backtest of {self.name}, {describe_span(self.forecasts.index)}"]
        counts, design = self.windows["status"].value_counts(), self.making.design
        span = describe_span(self.making.least_variance.index)
        kind = "expanding from" if design.expanding else "of"
        return [
            f"Backtest of {self.name} by {self.making.method}, {span}",
            f"{len(self.windows)} windows {kind} {design.window} days: {counts.get('ok', 0)} ok, "
            f"{counts.get('carried', 0)} failed and kept earlier parameters, "
            f"{counts.get('failed', 0)} failed without any",
        ]

    @property
    def gaps(self) -> list[str]:
        """Say which days were lost, or are in doubt."""
        statuses, found = self.forecasts["status"], []
        for status, text in _CAUTIONS.items():
            days = statuses.index[statuses == status].unique()
            if status == "failed":
                days = self.making.lost_days if self.making else days[:0]
            if len(days):
                found.append(text.format(count=len(days), first=describe_label(days[0])))
        partial = self.windows.query("status == 'ok' and message != ''")["message"]
        if len(partial):
            found.append(f"{len(partial)} windows are incomplete. The first: {partial.iloc[0]}")
        return found


def assemble(job: Job, outcomes: list[Outcome]) -> TrackRecord:
    """Join the windows' results."""
    contestant = job.contestant
    days = contestant.returns.index[job.design.window :]
    weights = np.concatenate([each.least_variance for each in outcomes])
    fitted = np.concatenate([[each.status != "failed"] * len(each.risk) for each in outcomes])
    var = np.concatenate([each.risk[:, 0, 0, 0, 0] for each in outcomes])
    # The last days may lack a horizon's forecast only because the data ends.
    in_reach = np.arange(len(days)) <= len(days) - job.design.horizons[0]
    lost = days[fitted & np.isnan(var) & in_reach & _is_held(job)]
    ends = contestant.returns.index[[job.days(each.number).start - 1 for each in outcomes]]
    rows = [(each.status, each.message) for each in outcomes]
    windows = pd.DataFrame(rows, ends.rename("origin"), ["status", "message"])
    forecasts = pd.concat(_tables(job, outcomes)).sort_index(kind="stable")
    least = pd.DataFrame(weights, days, contestant.returns.columns)
    about = contestant.model, contestant.returns, contestant.realized, contestant.first.method
    making = Making(*about, job.design, least, lost, contestant.book)
    return TrackRecord(contestant.model.name, forecasts, windows, making)


def _tables(job: Job, outcomes: list[Outcome]) -> Iterator[pd.DataFrame]:
    design, labels = job.design, job.contestant.returns.index
    days = job.contestant.returns.iloc[design.window :]
    risk = np.concatenate([each.risk for each in outcomes])
    scores = {"log_score": np.concatenate([each.log_score for each in outcomes])}
    if job.contestant.has_matrix_density:
        scores[MATRIX_SCORE] = np.concatenate([each.matrix_log_score for each in outcomes])
    statuses = np.concatenate([[each.status] * len(each.risk) for each in outcomes])
    rescued = np.concatenate([each.rescued for each in outcomes])
    outcomes_by_horizon = {horizon: _what_happened(job, horizon) for horizon in design.horizons}
    is_held = _is_held(job)
    axes: list[Any] = [design.horizons, design.levels, design.sides]
    for (h, horizon), (n, level), (s, side) in itertools.product(*map(enumerate, axes)):
        gains, so_far, sizes = outcomes_by_horizon[horizon]
        realized = SIGNS[side] * gains
        count = len(realized)
        measures = risk[:count, h, n, s]
        flags = {
            "failed": ~np.isfinite(measures[:, 0]),
            "implausible": implausible(measures[:, 0] / sizes, so_far[:-horizon], level, horizon),
            "safeguarded": rescued[:count],
            "unseen": np.isnan(realized),
        }
        columns = {
            "origin": labels[design.window - 1 :][:count],
            **dict(zip(CASE, (horizon, level, side), strict=True)),
            "realized": realized,
            **dict(zip(RISK_MEASURES, measures.T, strict=True)),
            "violation": -realized > measures[:, 0],
            **{name: own[:count] if horizon == 1 else np.nan for name, own in scores.items()},
            "status": np.select(list(flags.values()), list(flags), statuses[:count]),
        }
        yield pd.DataFrame(columns, days.index[horizon - 1 :].rename("target"))[is_held[:count]]


def _is_held(job: Job) -> NDArray[np.bool_]:
    """Mark the days on whose eve something was held."""
    books = job.contestant.books
    days = range(job.design.window, len(job.contestant.returns))
    return np.array([books is None or books[day].size > 0 for day in days])


def _what_happened(job: Job, horizon: int) -> tuple[Array, Array, Array | float]:
    """Give each horizon's gain; and daily returns, with what brings a VaR to their scale."""
    returns, first, books = (
        job.contestant.returns.to_numpy(),
        job.design.window,
        job.contestant.books,
    )
    if books is None:
        held = np.array(job.design.weights)
        return book_returns(returns[first:], held, horizon), marked_returns(returns, held), 1.0
    gains, sizes, daily = [], [], np.full(len(returns), np.nan)
    for day in range(first, len(returns)):
        book, ahead = books[day], returns[day : day + horizon]
        if book.size:
            stretch = slice(0 if np.isnan(daily[:day]).all() else day, day + 1)
            daily[stretch] = np.nan_to_num(returns[stretch]) @ book.slopes / book.size
        if len(ahead) == horizon:
            # A market on holiday stays at its last price, as in a desk's own accounts.
            recent = returns[max(day + horizon - 1 - HOLIDAY_ROWS, 0) : day + horizon]
            is_seen = np.isfinite(recent[:, book.is_exposed]).any(axis=0).all()
            is_seen &= np.isfinite(ahead[:, book.is_exposed]).any()
            gains.append(-book.losses(np.nan_to_num(ahead))[-1] if is_seen else np.nan)
            sizes.append(book.size or np.nan)
    return np.array(gains), daily, np.array(sizes)
