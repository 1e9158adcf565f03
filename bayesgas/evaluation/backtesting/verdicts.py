"""How good the forecasts of a backtest were."""

import numpy as np
import pandas as pd

from bayesgas.data.returns import is_dated
from bayesgas.errors import DataError
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.losses import (
    RISK_LOSSES,
    comparable_forecasts,
    losses_of,
    own_volatility,
    require_same_outcomes,
    risk_days,
)
from bayesgas.evaluation.backtesting.track_record import CASE, MATRIX_SCORE, TrackRecord
from bayesgas.support.notices import plain_number, printable

_VOLATILITY = "minimum_variance_volatility"
_ROW_LABELS = {
    "traffic_light": "traffic_light, at the end",
    "worst_traffic_light": "traffic_light, worst",
}

# In fewer, a single violation would colour the year.
_FEWEST_DAYS_FOR_A_ZONE = 60


def summarise(test: TrackRecord) -> pd.DataFrame:
    """Test each case's forecasts, and average their losses."""
    rows, failed = {}, int((test.windows["status"] != "ok").sum())
    forecasts = test.forecasts
    if test.making and (volatility := own_volatility(test.making)) is not None:
        daily = volatility.reindex(forecasts.index).to_numpy()
        forecasts = forecasts.assign(
            **{_VOLATILITY: np.where(forecasts["horizon"] == 1, daily, np.nan)}
        )
    averaged = [name for name in ("log_score", MATRIX_SCORE, _VOLATILITY) if name in forecasts]
    for (horizon, level, side), group in forecasts.groupby(CASE):
        days, valid = risk_days(group), group.dropna(subset=["var", "realized"])
        rows[horizon, level, side] = {
            "forecasts": len(valid),
            "violations": int(valid["violation"].sum()),
            "rate": valid["violation"].mean(),
            **{
                f"p_{name}": coverage.without_overlap(test, days, level, horizon)
                for name, test in coverage.TESTS.items()
            },
            "traffic_light": coverage.traffic_light(days, level, horizon),
            **{f"{name}_loss": losses_of(valid, name, level).mean() for name in RISK_LOSSES},
            **{name: valid[name].mean() for name in averaged},
            "missing": len(group) - len(valid),
            "failed_windows": failed,
            "worst_traffic_light": _worst(_lights(group, level, horizon)),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(CASE)


def compare_losses(
    test: TrackRecord, other: TrackRecord, loss: str, realized: object = None
) -> pd.DataFrame:
    """Give Diebold and Mariano's test for each case, on the forecasts that both made."""
    both = {"this backtest": test, "the other backtest": other}
    first, second = comparable_forecasts(both, loss, realized).values()
    rows, theirs = {}, dict(list(second.groupby(CASE)))
    for case, group in first.groupby(CASE):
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


def traffic_lights(test: TrackRecord) -> pd.DataFrame:
    """Give each day's Basel zone, for every case."""
    cases = test.forecasts.groupby(CASE)
    each = [own[CASE].join(_lights(own, level, horizon)) for (horizon, level, _), own in cases]
    return pd.concat(each).sort_index(kind="stable")


def _lights(group: pd.DataFrame, level: float, horizon: int) -> pd.DataFrame:
    violations, counts = coverage.rolling_violations(risk_days(group), horizon)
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
        zone = str(coverage.zone(apart.sum(), len(apart), level))
        rows[key] = {
            "forecasts": len(own),
            "expected": level * len(own),
            "violations": int(hits.sum()),
            "zone": zone if len(own) >= _FEWEST_DAYS_FOR_A_ZONE else "none",
            "mean_var": own["var"].mean(),
            "largest_loss": -own["realized"].min(),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis([*CASE, "year"])


def minimum_variance(record: TrackRecord, realized: object) -> pd.DataFrame:
    """Give the return, and if possible the ex-post volatility, of the least variable portfolio."""
    test = record.made
    weights, first = test.least_variance.to_numpy(), test.design.window
    found = {"return": (weights * test.returns.to_numpy()[first:]).sum(axis=1)}
    if (volatility := own_volatility(test, realized)) is not None:
        found["volatility"] = volatility.to_numpy()
    return pd.DataFrame(found, test.least_variance.index)


def summary_cells(test: TrackRecord) -> pd.DataFrame:
    """Give the summary as text, with one column a case."""
    table = summarise(test)
    return table.assign(p_kupiec=table["p_kupiec"].round(4)).map(_cell).T.rename(_ROW_LABELS)


def describe_backtest(test: TrackRecord) -> str:
    """Write a backtest out as text."""
    return printable("\n".join([*test.facts, *test.gaps, "", summary_cells(test).to_string()]))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else plain_number(value)
    return str(value)
