"""How good the forecasts of a backtest were."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, require_choice
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.io.realized_matrices import as_realized
from bayesgas.support.notices import printable

_LOSSES = {"quantile": coverage.quantile_loss, "fz": coverage.fz_loss}


def summarise(test: TrackRecord) -> pd.DataFrame:
    """Test each case's forecasts, and average their losses."""
    rows, failed = {}, int((test.windows["status"] != "ok").sum())
    for (horizon, level, side), group in test.forecasts.groupby(CASE):
        days, valid = _days(group), group.dropna(subset=["var", "realized"])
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
    return pd.DataFrame.from_dict(rows, "index").rename_axis(CASE)


def compare_losses(test: TrackRecord, other: TrackRecord, loss: str) -> pd.DataFrame:
    """Give Diebold and Mariano's test for each case, on the forecasts that both made."""
    require_choice("loss", loss, [*_LOSSES, "log_score"])
    if loss == "log_score" and set(test.least_variance) != set(other.least_variance):
        raise DataError("The log scores are of different series.")
    rows, theirs = {}, dict(list(other.forecasts.groupby(CASE)))
    for case, group in test.forecasts.groupby(CASE):
        ours, rival = group.align(theirs.get(case, group.iloc[:0]), "inner", axis=0)
        if not np.allclose(ours["realized"], rival["realized"], atol=1e-12, equal_nan=True):
            raise DataError("The backtests differ in their returns, units or portfolio.")
        excess = (_losses(ours, loss, case[1]) - _losses(rival, loss, case[1])).dropna()
        if len(excess):
            rows[case] = (
                len(excess),
                excess.mean(),
                *coverage.diebold_mariano(excess.values, case[0]),
            )
    if not rows:
        raise DataError("The backtests have no forecast with this loss in common.")
    index = pd.MultiIndex.from_tuples(rows, names=CASE)
    columns = ["forecasts", "difference", "statistic", "p_value"]
    return pd.DataFrame(list(rows.values()), index, columns)


def minimum_variance(test: TrackRecord, realized: object) -> pd.DataFrame:
    """Give the return, and if possible the ex-post volatility, of the least variable portfolio."""
    weights, first = test.least_variance.to_numpy(), test.design.window
    found = {"return": (weights * test.returns.to_numpy()[first:]).sum(axis=1)}
    matrices = test.realized if realized is None else as_realized(realized, test.returns)
    if matrices is not None:
        found["volatility"] = np.sqrt(np.einsum("ti,tij,tj->t", weights, matrices[first:], weights))
    return pd.DataFrame(found, test.least_variance.index)


def summary_cells(test: TrackRecord) -> pd.DataFrame:
    """Give the summary as text, with one column a case."""
    return summarise(test).map(_cell).T


def describe_backtest(test: TrackRecord) -> str:
    """Write a backtest out as text."""
    return printable("\n".join([*test.facts, *test.gaps, "", summary_cells(test).to_string()]))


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
