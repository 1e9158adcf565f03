"""The plain record of a finished backtest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.evaluation.backtesting.forecasting import RISK_MEASURES, SIGNS
from bayesgas.evaluation.backtesting.windows import Design, Job, Outcome
from bayesgas.io.returns import describe_label, describe_span
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.risk.plausibility import implausible
from bayesgas.risk.portfolio import book_returns, marked_returns
from bayesgas.support.types import Array

CASE = ["horizon", "level", "side"]
_CAUTIONS = {
    "failed": "{count} days have no forecast, first {first}: the filter had broken down, or "
    "there were too few past days to resample. The tests may miss days that matter.",
    "safeguarded": "A safeguard acted on the eve of {count} days, first {first}: the returns would "
    "have broken the filter, so it took in a smaller shock.",
    "implausible": "On {count} days, first {first}, the VaR is far outside the range of the data.",
}


@dataclass(frozen=True)
class TrackRecord:
    """Forecasts beside what happened. It is what a `Backtest` holds.

    `least_variance` has each day's minimum-variance weights. `lost_days` are those without a
    forecast although their window had parameters.
    """

    model: Specification | PoolSpecification
    returns: pd.DataFrame
    realized: Array | None
    method: str
    design: Design
    forecasts: pd.DataFrame
    windows: pd.DataFrame
    least_variance: pd.DataFrame
    lost_days: pd.Index

    @property
    def facts(self) -> list[str]:
        """Say what was run."""
        counts, design = self.windows["status"].value_counts(), self.design
        span = describe_span(self.least_variance.index)
        kind = "expanding from" if design.expanding else "of"
        return [
            f"Backtest of {self.model.name} by {self.method}, {span}",
            f"{len(self.windows)} windows {kind} {design.window} days: {counts.get('ok', 0)} ok, "
            f"{counts.get('carried', 0)} failed and kept earlier parameters, "
            f"{counts.get('failed', 0)} failed without any",
        ]

    @property
    def gaps(self) -> list[str]:
        """Say which days were lost, or are in doubt."""
        statuses, found = self.forecasts["status"], []
        for status, text in _CAUTIONS.items():
            days = (
                self.lost_days
                if status == "failed"
                else statuses.index[statuses == status].unique()
            )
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
    lost = days[fitted & np.isnan(var) & in_reach]
    ends = contestant.returns.index[[job.days(each.number).start - 1 for each in outcomes]]
    rows = [(each.status, each.message) for each in outcomes]
    windows = pd.DataFrame(rows, ends.rename("origin"), ["status", "message"])
    forecasts = pd.concat(_tables(job, outcomes)).sort_index(kind="stable")
    least = pd.DataFrame(weights, days, contestant.returns.columns)
    about = contestant.model, contestant.returns, contestant.realized, contestant.first.method
    return TrackRecord(*about, job.design, forecasts, windows, least, lost)


def _tables(job: Job, outcomes: list[Outcome]) -> Iterator[pd.DataFrame]:
    design, labels = job.design, job.contestant.returns.index
    days = job.contestant.returns.iloc[design.window :]
    risk = np.concatenate([each.risk for each in outcomes])
    scores = np.concatenate([each.log_score for each in outcomes])
    statuses = np.concatenate([[each.status] * len(each.risk) for each in outcomes])
    rescued = np.concatenate([each.rescued for each in outcomes])
    held = np.array(design.weights)
    so_far = marked_returns(job.contestant.returns.to_numpy(), held)
    axes: list[Any] = [design.horizons, design.levels, design.sides]
    for (h, horizon), (n, level), (s, side) in itertools.product(*map(enumerate, axes)):
        realized = SIGNS[side] * book_returns(days.to_numpy(), held, horizon)
        count = len(realized)
        measures = risk[:count, h, n, s]
        flags = {
            "failed": ~np.isfinite(measures[:, 0]),
            "implausible": implausible(measures[:, 0], so_far[:-horizon], level, horizon),
            "safeguarded": rescued[:count],
            "unseen": np.isnan(realized),
        }
        columns = {
            "origin": labels[design.window - 1 :][:count],
            **dict(zip(CASE, (horizon, level, side), strict=True)),
            "realized": realized,
            **dict(zip(RISK_MEASURES, measures.T, strict=True)),
            "violation": -realized > measures[:, 0],
            "log_score": scores[:count] if horizon == 1 else np.nan,
            "status": np.select(list(flags.values()), list(flags), statuses[:count]),
        }
        yield pd.DataFrame(columns, days.index[horizon - 1 :].rename("target"))
