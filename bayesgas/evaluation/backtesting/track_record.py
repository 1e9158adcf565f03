"""The plain record of a finished backtest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.evaluation.backtesting.windows import RISK_MEASURES, SIGNS, Design, Job, Outcome
from bayesgas.io.returns import describe_label, describe_span
from bayesgas.modelling.sample import Sample

CASE = ["horizon", "level", "side"]


@dataclass(frozen=True)
class TrackRecord:
    """Forecasts beside what happened. It is what a `Backtest` holds.

    `least_variance` has each day's minimum-variance weights. `lost_days` are those without a
    forecast although their window had parameters.
    """

    sample: Sample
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
            f"Backtest of {self.sample.specification.name} by {self.method}, {span}",
            f"{len(self.windows)} windows {kind} {design.window} days: {counts.get('ok', 0)} ok, "
            f"{counts.get('carried', 0)} failed and kept earlier parameters, "
            f"{counts.get('failed', 0)} failed without any",
        ]

    @property
    def gaps(self) -> list[str]:
        """Say if days were lost."""
        if self.lost_days.empty:
            return []
        first = describe_label(self.lost_days[0])
        return [
            f"{len(self.lost_days)} days have no forecast, first {first}: the covariance "
            "matrix was not positive definite until the next refit. That follows extreme returns, "
            "so the tests miss days that matter. A Student t score is safer."
        ]


def assemble(job: Job, outcomes: list[Outcome]) -> TrackRecord:
    """Join the windows' results."""
    sample = job.history.sample
    days = sample.returns.index[job.design.window :]
    weights = np.concatenate([each.least_variance for each in outcomes])
    fitted = np.concatenate([[each.status != "failed"] * len(each.risk) for each in outcomes])
    var = np.concatenate([each.risk[:, 0, 0, 0, 0] for each in outcomes])
    # The last days may lack a horizon's forecast only because the data ends.
    lost = days[fitted & np.isnan(var) & np.isnan(weights[:, 0])]
    ends = sample.returns.index[[job.days(each.number).start - 1 for each in outcomes]]
    rows = [(each.status, each.message) for each in outcomes]
    windows = pd.DataFrame(rows, ends.rename("origin"), ["status", "message"])
    forecasts = pd.concat(_tables(job, outcomes)).sort_index(kind="stable")
    least = pd.DataFrame(weights, days, sample.returns.columns)
    return TrackRecord(sample, job.history.method, job.design, forecasts, windows, least, lost)


def _tables(job: Job, outcomes: list[Outcome]) -> Iterator[pd.DataFrame]:
    design, labels = job.design, job.history.sample.returns.index
    days = job.history.sample.returns.iloc[design.window :]
    risk = np.concatenate([each.risk for each in outcomes])
    scores = np.concatenate([each.log_score for each in outcomes])
    statuses = np.concatenate([[each.status] * len(each.risk) for each in outcomes])
    daily = days.to_numpy() @ np.array(design.weights)
    axes: list[Any] = [design.horizons, design.levels, design.sides]
    for (h, horizon), (n, level), (s, side) in itertools.product(*map(enumerate, axes)):
        realized = SIGNS[side] * np.convolve(daily, np.ones(horizon), "valid")
        count = len(realized)
        measures = risk[:count, h, n, s]
        columns = {
            "origin": labels[design.window - 1 :][:count],
            **dict(zip(CASE, (horizon, level, side), strict=True)),
            "realized": realized,
            **dict(zip(RISK_MEASURES, measures.T, strict=True)),
            "violation": -realized > measures[:, 0],
            "log_score": scores[:count] if horizon == 1 else np.nan,
            "status": np.where(np.isfinite(measures[:, 0]), statuses[:count], "failed"),
        }
        yield pd.DataFrame(columns, days.index[horizon - 1 :].rename("target"))
