"""A finished backtest: its forecasts, and how good they were."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.backtesting.windows import MEASURES, SIGNS, Job, Outcome
from bayesgas.errors import DataError, require_choice
from bayesgas.evaluation import coverage
from bayesgas.io.realized import as_realized
from bayesgas.io.returns import describe_label, describe_span
from bayesgas.notices import printable
from bayesgas.reports.markup import lines, table

_CASE = ["horizon", "level", "side"]
_LOSSES = {"quantile": coverage.quantile_loss, "fz": coverage.fz_loss}


class Backtest:
    """The result of `backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        By target date, the last day of the horizon. ``origin`` is the last day seen. ``realized``
        is the position's return, summed over the horizon; ``violation`` says that it lost more than
        ``var``. ``log_score`` is the log predictive density of all the day's returns, at horizon 1.
        ``status`` is ``ok``, ``carried`` (an earlier window's parameters) or ``failed``.
    windows : DataFrame
        Each refit's status, and why it failed, by the last day of its sample.
    """

    def __init__(self, job: Job, outcomes: list[Outcome]) -> None:
        self._history, self._design = job.history, job.design
        self._days = job.history.sample.returns.iloc[job.design.window :]
        self._least_variance = np.concatenate([each.least_variance for each in outcomes])
        fitted = np.concatenate([[each.status != "failed"] * len(each.risk) for each in outcomes])
        var = np.concatenate([each.risk[:, 0, 0, 0, 0] for each in outcomes])
        # The last days may lack a horizon's forecast only because the data ends.
        self._broken = fitted & np.isnan(var) & np.isnan(self._least_variance[:, 0])
        ends = job.history.sample.returns.index[
            [job.days(each.number).start - 1 for each in outcomes]
        ]
        rows = [(each.status, each.message) for each in outcomes]
        self.windows = pd.DataFrame(rows, ends.rename("origin"), ["status", "message"])
        self.forecasts = pd.concat(self._tables(outcomes)).sort_index(kind="stable")

    def __repr__(self) -> str:
        return printable("\n".join([*self._facts(), *self._gaps(), "", self._shown().to_string()]))

    def _repr_html_(self) -> str:
        return lines(self._facts() + self._gaps()) + self._table_html()

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page: the tests, and each case's VaR with its violations.

        Parameters
        ----------
        path : path
            The file to write.
        """
        from bayesgas.reports.pages import write_backtest  # Matplotlib is slow to load

        write_backtest(self, Path(path))

    def summary(self) -> pd.DataFrame:
        """Test the forecasts and average their losses.

        Returns
        -------
        DataFrame
            By horizon, level and side. docs/comparison.md explains the columns.
        """
        rows, failed = {}, int((self.windows["status"] != "ok").sum())
        for (horizon, level, side), group in self.forecasts.groupby(_CASE):
            days, valid = _days(group), group[group["status"] != "failed"]
            rows[horizon, level, side] = {
                "forecasts": len(valid),
                "violations": int(valid["violation"].sum()),
                "rate": valid["violation"].mean(),
                **{
                    f"p_{name}": coverage.without_overlap(test, days, level, horizon)
                    for name, test in coverage.TESTS.items()
                },
                "traffic_light": coverage.traffic_light(days, level, horizon),
                **{f"{name}_loss": _losses(valid, name, level).mean() for name in _LOSSES},
                "log_score": valid["log_score"].mean(),
                "missing": len(group) - len(valid),
                "failed_windows": failed,
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(_CASE)

    def diebold_mariano(self, other: Backtest, loss: str = "fz") -> pd.DataFrame:
        """Test whether two backtests' mean losses differ, on the forecasts that both made.

        Parameters
        ----------
        other : Backtest
            Of the same portfolio.
        loss : {"fz", "quantile", "log_score"}
            For the log score, the loss is its negative.

        Returns
        -------
        DataFrame
            By horizon, level and side. A negative ``difference`` favours this backtest.
        """
        require_choice("loss", loss, [*_LOSSES, "log_score"])
        if loss == "log_score" and set(self._days) != set(other._days):
            raise DataError("The log scores are of different series.")
        rows, theirs = {}, dict(list(other.forecasts.groupby(_CASE)))
        for case, group in self.forecasts.groupby(_CASE):
            ours, rival = group.align(theirs.get(case, group.iloc[:0]), "inner", axis=0)
            if not np.allclose(ours["realized"], rival["realized"], atol=1e-12):
                raise DataError("The backtests differ in their returns, units or portfolio.")
            gaps = (_losses(ours, loss, case[1]) - _losses(rival, loss, case[1])).dropna()
            if len(gaps):
                rows[case] = len(gaps), gaps.mean(), *coverage.diebold_mariano(gaps.values, case[0])
        if not rows:
            raise DataError("The backtests have no forecast with this loss in common.")
        index = pd.MultiIndex.from_tuples(rows, names=_CASE)
        columns = ["forecasts", "difference", "statistic", "p_value"]
        return pd.DataFrame(list(rows.values()), index, columns)

    def minimum_variance_weights(self) -> pd.DataFrame:
        """Give each day's portfolio of least forecast variance, at the point estimates.

        Returns
        -------
        DataFrame
            Weights that sum to one, with short sales allowed.
        """
        return pd.DataFrame(self._least_variance, self._days.index, self._days.columns, copy=True)

    def minimum_variance(self, realized: object = None) -> pd.DataFrame:
        """Say how the portfolios of `minimum_variance_weights` did (Janus et al., section 4.3).

        Parameters
        ----------
        realized : DataArray or array, optional
            Realized covariances for all the days of the data; by default the model's own, if any.

        Returns
        -------
        DataFrame
            Each day's ``return`` and, given realized covariances, its ex-post ``volatility``.
        """
        weights, history = self._least_variance, self._history
        found = {"return": (weights * self._days.to_numpy()).sum(axis=1)}
        matrices = (
            history.sample.realized
            if realized is None
            else as_realized(realized, history.sample.returns)
        )
        if matrices is not None:
            later = matrices[self._design.window :]
            found["volatility"] = np.sqrt(np.einsum("ti,tij,tj->t", weights, later, weights))
        return pd.DataFrame(found, self._days.index)

    def _facts(self) -> list[str]:
        counts, design = self.windows["status"].value_counts(), self._design
        span = describe_span(self._days.index)
        kind = "expanding from" if design.expanding else "of"
        return [
            f"Backtest of {self._history.model.name} by {self._history.method}, {span}",
            f"{len(self.windows)} windows {kind} {design.window} days: {counts.get('ok', 0)} ok, "
            f"{counts.get('carried', 0)} failed and kept earlier parameters, "
            f"{counts.get('failed', 0)} failed without any",
        ]

    def _gaps(self) -> list[str]:
        """Say if days were lost in windows that had parameters."""
        if not self._broken.any():
            return []
        first = describe_label(self._days.index[self._broken.argmax()])
        return [
            f"{self._broken.sum()} days have no forecast, first {first}: the covariance "
            "matrix was not positive definite until the next refit. That follows extreme returns, "
            "so the tests miss days that matter. A Student t score is safer."
        ]

    def _shown(self) -> pd.DataFrame:
        return self.summary().map(_cell).T

    def _table_html(self) -> str:
        shown = self._shown()
        cases = [f"{days}-day {100 * level:g}% {side}" for days, level, side in shown.columns]
        return table(shown.set_axis(cases, axis=1))

    def _tables(self, outcomes: list[Outcome]) -> Iterator[pd.DataFrame]:
        design, labels = self._design, self._history.sample.returns.index
        risk = np.concatenate([each.risk for each in outcomes])
        scores = np.concatenate([each.log_score for each in outcomes])
        statuses = np.concatenate([[each.status] * len(each.risk) for each in outcomes])
        daily = self._days.to_numpy() @ np.array(design.weights)
        axes: list[Any] = [design.horizons, design.levels, design.sides]
        for (h, horizon), (n, level), (s, side) in itertools.product(*map(enumerate, axes)):
            realized = SIGNS[side] * np.convolve(daily, np.ones(horizon), "valid")
            count = len(realized)
            measures = risk[:count, h, n, s]
            columns = {
                "origin": labels[design.window - 1 :][:count],
                **dict(zip(_CASE, (horizon, level, side), strict=True)),
                "realized": realized,
                **dict(zip(MEASURES, measures.T, strict=True)),
                "violation": -realized > measures[:, 0],
                "log_score": scores[:count] if horizon == 1 else np.nan,
                "status": np.where(np.isfinite(measures[:, 0]), statuses[:count], "failed"),
            }
            yield pd.DataFrame(columns, self._days.index[horizon - 1 :].rename("target"))


def _days(group: pd.DataFrame) -> Any:
    return np.column_stack([-group["realized"], group["var"], group["es"]])


def _losses(group: pd.DataFrame, loss: str, level: float) -> pd.Series:
    if loss == "log_score":
        return -group["log_score"]
    lost, var, es = _days(group).T
    return pd.Series(_LOSSES[loss](lost, var, es, level), group.index)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else f"{value:.4g}"
    return str(value)
