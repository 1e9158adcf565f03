"""How good the forecasts of a backtest were."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, require_choice
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.io.realized_matrices import as_realized
from bayesgas.io.returns import describe_label, is_dated
from bayesgas.support.notices import plain_number, printable

_LOSSES = {"quantile": coverage.quantile_loss, "fz": coverage.fz_loss}
LOSSES = [*_LOSSES, "log_score"]
# Someone else's record of the outcomes may be rounded, by this share of their usual size.
_ROUNDING = 0.01
_ROW_LABELS = {
    "traffic_light": "traffic_light, at the end",
    "worst_traffic_light": "traffic_light, worst",
}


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
            **{f"{name}_loss": losses_of(valid, name, level).mean() for name in _LOSSES},
            "log_score": valid["log_score"].mean(),
            "missing": len(group) - len(valid),
            "failed_windows": failed,
            "worst_traffic_light": _worst(_lights(group, level, horizon)),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(CASE)


def compare_losses(test: TrackRecord, other: TrackRecord, loss: str) -> pd.DataFrame:
    """Give Diebold and Mariano's test for each case, on the forecasts that both made."""
    require_choice("loss", loss, LOSSES)
    if loss == "log_score" and set(test.made.returns) != set(other.made.returns):
        raise DataError("The log scores are of different series.")
    rows, theirs = {}, dict(list(other.forecasts.groupby(CASE)))
    for case, group in test.forecasts.groupby(CASE):
        ours, rival = group.align(theirs.get(case, group.iloc[:0]), "inner", axis=0)
        require_same_outcomes(ours["realized"], rival["realized"])
        excess = (losses_of(ours, loss, case[1]) - losses_of(rival, loss, case[1])).dropna()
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


def require_same_outcomes(ours: pd.Series, theirs: pd.Series) -> None:
    """Refuse to compare forecasts of different things."""
    if len(apart := ours.index[(ours - theirs).abs() > _ROUNDING * ours.abs().mean()]):
        raise DataError(
            "The backtests differ in their returns, units or portfolio: on "
            f"{describe_label(apart[0])} one has {ours[apart[0]]:.6g} and the other "
            f"{theirs[apart[0]]:.6g}."
        )


def traffic_lights(test: TrackRecord) -> pd.DataFrame:
    """Give each day's Basel zone, for every case."""
    cases = test.forecasts.groupby(CASE)
    each = [own[CASE].join(_lights(own, level, horizon)) for (horizon, level, _), own in cases]
    return pd.concat(each).sort_index(kind="stable")


def _lights(group: pd.DataFrame, level: float, horizon: int) -> pd.DataFrame:
    violations, counts = coverage.rolling_violations(_days(group), horizon)
    zones = coverage.zone(violations, counts, level)
    # Until a window is as full as it will get, one violation would change the colour.
    is_full = counts >= min(coverage.BASEL_DAYS, counts.max() - 1)
    columns = {"forecasts": counts, "violations": violations}
    return pd.DataFrame(columns | {"zone": np.where(is_full, zones, "none")}, group.index)


def _worst(lights: pd.DataFrame) -> str:
    return next((own for own in coverage.ZONES[::-1] if (lights["zone"] == own).any()), "none")


def by_year(test: TrackRecord) -> pd.DataFrame:
    """Count forecasts and violations by case and calendar year, with the zone of each."""
    judged = test.forecasts.dropna(subset=["var", "realized"])
    if not is_dated(judged.index):
        raise DataError("The forecasts have no dates, so there are no years.")
    rows = {}
    for key, own in judged.groupby([*CASE, judged.index.year.rename("year")]):
        (horizon, level, *_), hits = key, own["violation"]
        apart = hits.iloc[::-horizon]
        rows[key] = {
            "forecasts": len(own),
            "expected": level * len(own),
            "violations": int(hits.sum()),
            "zone": str(coverage.zone(apart.sum(), len(apart), level)),
            "mean_var": own["var"].mean(),
            "largest_loss": -own["realized"].min(),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis([*CASE, "year"])


def minimum_variance(record: TrackRecord, realized: object) -> pd.DataFrame:
    """Give the return, and if possible the ex-post volatility, of the least variable portfolio."""
    test = record.made
    weights, first = test.least_variance.to_numpy(), test.design.window
    found = {"return": (weights * test.returns.to_numpy()[first:]).sum(axis=1)}
    matrices = test.realized if realized is None else as_realized(realized, test.returns)
    if matrices is not None:
        found["volatility"] = np.sqrt(np.einsum("ti,tij,tj->t", weights, matrices[first:], weights))
    return pd.DataFrame(found, test.least_variance.index)


def summary_cells(test: TrackRecord) -> pd.DataFrame:
    """Give the summary as text, with one column a case."""
    table = summarise(test)
    return table.assign(p_kupiec=table["p_kupiec"].round(4)).map(_cell).T.rename(_ROW_LABELS)


def describe_backtest(test: TrackRecord) -> str:
    """Write a backtest out as text."""
    return printable("\n".join([*test.facts, *test.gaps, "", summary_cells(test).to_string()]))


def _days(group: pd.DataFrame) -> Any:
    return np.column_stack([-group["realized"], group["var"], group["es"]])


def losses_of(group: pd.DataFrame, loss: str, level: float) -> pd.Series:
    """Give each forecast's loss."""
    if loss == "log_score":
        return -group["log_score"]
    lost, var, es = _days(group).T
    return pd.Series(_LOSSES[loss](lost, var, es, level), group.index)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else plain_number(value)
    return str(value)
