"""Ranks several forecasters on the days that all of them forecast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesgas.errors import DataError, SpecError, require_count, require_probability
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.losses import (
    comparable_forecasts,
    losses_of,
    require_same_outcomes,
)
from bayesgas.evaluation.backtesting.track_record import CASE, TrackRecord
from bayesgas.evaluation.confidence_set import confidence_p_values
from bayesgas.support.handles import unwrap

_FEWEST_DAYS = 20


def records_of(tests: object) -> dict[str, TrackRecord]:
    """Check backtests that are given by name."""
    if not isinstance(tests, Mapping):
        raise SpecError('Give the backtests by name, like {"ours": test, "theirs": other}.')
    return {str(n): unwrap(own, TrackRecord, f"{n} must be a backtest") for n, own in tests.items()}


def rank(
    tests: dict[str, TrackRecord],
    loss: str = "quantile",
    confidence: float = 0.9,
    seed: int = 0,
    realized: object = None,
) -> pd.DataFrame:
    """Give a row for each case that all share and each forecaster, the best first."""
    require_probability("confidence", confidence)
    require_count("seed", seed, least=0)
    if len(tests) < 2:
        raise SpecError("A comparison needs two backtests or more.")
    forecasts = comparable_forecasts(tests, loss, realized)
    groups = {name: dict(list(own.groupby(CASE))) for name, own in forecasts.items()}
    cases = sorted(set.intersection(*map(set, groups.values())))
    if not cases:
        raise DataError("The backtests have no horizon, level and side in common.")
    tables = {
        case: _ranked(
            {n: own[case] for n, own in groups.items()}, case[0], case[1], loss, confidence, seed
        )
        for case in cases
    }
    return pd.concat(tables, names=[*CASE, "model"])


def _ranked(
    groups: dict[str, pd.DataFrame],
    horizon: int,
    level: float,
    loss: str,
    confidence: float,
    seed: int,
) -> pd.DataFrame:
    each = {name: losses_of(own, loss, level).dropna() for name, own in groups.items()}
    if lacking := [name for name, own in each.items() if own.empty]:
        raise DataError(f'{lacking[0]} has no {loss} loss. Any VaR can be ranked by "quantile".')
    losses = pd.concat(each, axis=1, join="inner")
    if len(losses) < _FEWEST_DAYS:
        raise DataError(f"The backtests have {len(losses)} days in common, too few to compare.")
    groups = {name: own.loc[losses.index] for name, own in groups.items()}
    means = losses.mean()
    best = means.idxmin()
    for own in groups.values():
        require_same_outcomes(groups[best]["realized"], own["realized"])
    excess = {name: (own - losses[best]).to_numpy() for name, own in losses.items()}
    p_values = confidence_p_values(losses.to_numpy(), horizon, seed)
    columns = {
        "rank": means.rank(method="min").astype(int),
        "forecasts": len(losses),
        "violations": {name: int(own["violation"].sum()) for name, own in groups.items()},
        "loss": means,
        "difference": means - means[best],
        "p_dm": {name: coverage.diebold_mariano(own, horizon)[1] for name, own in excess.items()},
        "p_mcs": pd.Series(p_values, means.index),
        "in_mcs": pd.Series(p_values >= 1 - confidence, means.index),
    }
    return pd.DataFrame(columns, means.index).iloc[np.argsort(means.to_numpy(), kind="stable")]
