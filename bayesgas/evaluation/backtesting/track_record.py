"""The plain record of a finished backtest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.calendar import HOLIDAY_ROWS
from bayesgas.data.returns import describe_label, describe_span
from bayesgas.errors import SpecError
from bayesgas.evaluation.backtesting.windows import Design, Job, Outcome
from bayesgas.forecasting.cautions import implausible
from bayesgas.forecasting.measures import VAR
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.portfolios.holdings import Holdings
from bayesgas.support.types import Array

_REFERENCE_DAYS = 250
CASE = ["horizon", "level", "side"]
MATRIX_SCORE = "matrix_log_score"
_CAUTIONS = {
    "failed": "{count} days have no forecast, first {first}: not even the fallback could be made. "
    "The tests may miss days that matter.",
    "fallback": "On {count} days, first {first}, the model gave no forecast, and a moving average "
    "of the portfolio's own variance stands in. The tests count those days.",
    "safeguarded": "A safeguard acted on the eve of {count} days, first {first}: the returns would "
    "have broken the filter, so it took in a smaller shock.",
    "implausible": "On {count} days, first {first}, the VaR is far outside the range of the data.",
}


@dataclass(frozen=True)
class Making:
    """How a backtest's forecasts were made.

    `least_variance` has each day's minimum-variance weights.
    """

    model: Specification | PoolSpecification
    returns: pd.DataFrame
    realized: Array | None
    method: str
    design: Design
    least_variance: pd.DataFrame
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
        counts = self.windows["status"].value_counts()
        design = self.making.design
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
        statuses = self.forecasts["status"]
        found = []
        for status, text in _CAUTIONS.items():
            days = statuses.index[statuses == status].unique()
            if len(days) and self.making:
                found.append(text.format(count=len(days), first=describe_label(days[0])))
        partial = self.windows.query("status == 'ok' and message != ''")["message"]
        if len(partial):
            found.append(f"{len(partial)} windows are incomplete. The first: {partial.iloc[0]}")
        return found


def assemble(job: Job, outcomes: list[Outcome]) -> TrackRecord:
    """Join the windows' results."""
    contestant = job.contestant
    returns = contestant.data.returns
    ends = returns.index[[job.days(each.number).start - 1 for each in outcomes]]
    rows = [(each.status, each.message) for each in outcomes]
    windows = pd.DataFrame(rows, ends.rename("origin"), ["status", "message"])
    forecasts = pd.concat(_tables(job, outcomes)).sort_index(kind="stable")
    weights = np.concatenate([each.least_variance for each in outcomes])
    making = Making(
        model=contestant.pool.described,
        returns=returns,
        realized=contestant.realized,
        method=contestant.request.method,
        design=job.design,
        least_variance=pd.DataFrame(weights, returns.index[job.design.window :], returns.columns),
        book=job.book,
    )
    return TrackRecord(contestant.pool.name, forecasts, windows, making)


def _tables(job: Job, outcomes: list[Outcome]) -> Iterator[pd.DataFrame]:
    def joined(name: str) -> Any:
        return np.concatenate([getattr(each, name) for each in outcomes])

    design = job.design
    labels = job.contestant.data.returns.index
    risk, plugin, fell_back, rescued = map(joined, ("risk", "plugin", "fell_back", "rescued"))
    scores = {"log_score": joined("log_score")}
    if job.contestant.has_matrix_density:
        scores[MATRIX_SCORE] = joined(MATRIX_SCORE)
    statuses = np.concatenate([[each.status] * len(each.risk) for each in outcomes])
    is_held = np.array([not each.is_empty for each in job.portfolios])
    so_far, sizes = _daily_profits(job)
    profits = {horizon: _profits(job, horizon) for horizon in design.horizons}
    axes: list[Any] = [design.horizons, design.levels, design.sides]
    for (h, horizon), (n, level), (s, side) in itertools.product(*map(enumerate, axes)):
        realized = profits[horizon] if side == "long" else -profits[horizon]
        days = slice(len(realized))
        var, es = risk[days, h, n, s].T
        flags = {
            "failed": ~np.isfinite(var),
            "fallback": fell_back[days, h, n, s],
            "implausible": implausible(var / sizes[days], so_far[:-horizon], level, horizon),
            "safeguarded": rescued[days],
            "unseen": np.isnan(realized),
        }
        columns = {
            "origin": labels[design.window - 1 :][days],
            **dict(zip(CASE, (horizon, level, side), strict=True)),
            "realized": realized,
            "var": var,
            "es": es,
            "var_plugin": plugin[days, h, n, s, VAR],
            "violation": -realized > var,
            **{name: own[days] if horizon == 1 else np.nan for name, own in scores.items()},
            "status": np.select(list(flags.values()), list(flags), statuses[days]),
        }
        targets = labels[design.window + horizon - 1 :].rename("target")
        yield pd.DataFrame(columns, targets)[is_held[days]]


def _profits(job: Job, horizon: int) -> Array:
    """Give what each day's portfolio gained over the horizon; NaN where a gap hides that."""
    returns = job.contestant.data.returns.to_numpy()
    first = job.design.window
    if job.book is None:
        return job.portfolios[0].summed_profits(returns[first:], horizon)
    found = []
    for day, book in zip(range(first, len(returns) - horizon + 1), job.portfolios, strict=False):
        ahead = returns[day : day + horizon]
        # A market on holiday stays at its last price, as in a desk's own accounts.
        recent = returns[max(day + horizon - 1 - HOLIDAY_ROWS, 0) : day + horizon]
        is_seen = np.isfinite(recent[:, book.is_exposed]).any(axis=0).all()
        is_seen &= np.isfinite(ahead[:, book.is_exposed]).any()
        found.append(-book.losses(np.nan_to_num(ahead), [horizon])[0] if is_seen else np.nan)
    return np.array(found)


def _daily_profits(job: Job) -> tuple[Array, Array]:
    """Give every day's profit on one scale, and the size of each day's portfolio on that scale.

    A book's size is its mean absolute profit on the last days of the first window.
    """
    returns = job.contestant.data.returns.to_numpy()
    if job.book is None:
        return job.portfolios[0].past_profits(returns), np.ones(len(job.portfolios))
    one_day_each = np.nan_to_num(returns)[:, None]
    reference = one_day_each[: job.design.window][-_REFERENCE_DAYS:]
    daily = np.full(len(returns), np.nan)
    sizes = []
    for day, book in enumerate(job.portfolios, job.design.window):
        sizes.append(np.abs(book.losses(reference, [1])).mean() or np.nan)
        stretch = slice(0 if np.isnan(daily[:day]).all() else day, day + 1)
        daily[stretch] = -book.losses(one_day_each[stretch], [1])[:, 0] / sizes[-1]
    return daily, np.array(sizes)
