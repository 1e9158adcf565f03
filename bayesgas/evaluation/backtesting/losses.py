"""The losses by which forecasts are compared, and whether some backtests can be compared by one."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from bayesgas.data.realized_matrices import as_realized
from bayesgas.data.returns import describe_label
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.track_record import MATRIX_SCORE, Making, TrackRecord
from bayesgas.support.types import Array

RISK_LOSSES = {"quantile": coverage.quantile_loss, "fz": coverage.fz_loss}
MINIMUM_VARIANCE = "minimum_variance"
_SCORES = ("log_score", MATRIX_SCORE)
_LOSSES = [*RISK_LOSSES, *_SCORES, MINIMUM_VARIANCE]
# Someone else's record of the outcomes may be rounded, by this share of their usual size.
_ROUNDING = 0.01
_SAME_MATRIX = 1e-6


def risk_days(group: pd.DataFrame) -> Array:
    """Give each day's loss, VaR and expected shortfall."""
    return np.column_stack([-group["realized"], group["var"], group["es"]])


def losses_of(group: pd.DataFrame, loss: str, level: float) -> pd.Series:
    """Give each forecast's loss, from one case of `comparable_forecasts`."""
    if loss in RISK_LOSSES:
        lost, var, es = risk_days(group).T
        return pd.Series(RISK_LOSSES[loss](lost, var, es, level), group.index)
    return -group[loss] if loss in _SCORES else group[loss]


def comparable_forecasts(
    tests: dict[str, TrackRecord], loss: str, realized: object = None
) -> dict[str, pd.DataFrame]:
    """Give each backtest's forecasts that have a loss, with the columns that it needs."""
    require_choice("loss", loss, _LOSSES)
    if realized is not None and loss != MINIMUM_VARIANCE:
        raise SpecError(f'realized serves only the loss "{MINIMUM_VARIANCE}".')
    if loss in RISK_LOSSES:
        return {name: test.forecasts for name, test in tests.items()}
    if given := [name for name, test in tests.items() if test.making is None]:
        raise SpecError(
            f"The forecasts of {given[0]} were given, so there is no model behind them, and no "
            f'{loss} loss. Any VaR can be ranked by "quantile".'
        )
    makings = {name: test.made for name, test in tests.items()}
    if len({frozenset(made.returns) for made in makings.values()}) > 1:
        subject = "log scores" if loss in _SCORES else "minimum-variance portfolios"
        raise DataError(f"The {subject} are of different series.")
    daily = {name: test.forecasts.query("horizon == 1") for name, test in tests.items()}
    if lacking := [name for name, own in daily.items() if own.empty]:
        raise DataError(
            f"The {loss} loss is of one day ahead, which {lacking[0]} did not forecast."
        )
    if loss == MINIMUM_VARIANCE:
        volatilities = _volatilities(makings, realized)
        return {name: own.assign(**{loss: volatilities[name]}) for name, own in daily.items()}
    if loss == MATRIX_SCORE:
        if lacking := [name for name, own in daily.items() if loss not in own]:
            raise DataError(
                f"The model of {lacking[0]} gives the realized matrices no density. Compare by "
                f'"{MINIMUM_VARIANCE}".'
            )
        _require_same_matrices(makings.values())
    return daily


def require_same_outcomes(ours: pd.Series, theirs: pd.Series) -> None:
    """Refuse to compare forecasts of different things."""
    if len(apart := ours.index[(ours - theirs).abs() > _ROUNDING * ours.abs().mean()]):
        raise DataError(
            "The backtests differ in their returns, units or portfolio: on "
            f"{describe_label(apart[0])} one has {ours[apart[0]]:.6g} and the other "
            f"{theirs[apart[0]]:.6g}."
        )


def ex_post_volatility(weights: pd.DataFrame, matrices: Array) -> pd.Series:
    """Give each day's volatility of some weights, under that day's realized matrix."""
    held = weights.to_numpy()
    return pd.Series(np.sqrt(np.einsum("ti,tij,tj->t", held, matrices, held)), weights.index)


def own_volatility(made: Making, realized: object = None) -> pd.Series | None:
    """Give that of the minimum-variance portfolios, by given matrices or else the model's own."""
    matrices = made.realized if realized is None else as_realized(realized, made.returns)
    if matrices is None:
        return None
    return ex_post_volatility(made.least_variance, matrices[made.design.window :])


def _volatilities(makings: dict[str, Making], realized: object) -> dict[str, pd.Series | None]:
    """Judge all portfolios by one set of matrices, which any of the backtests may lend."""
    if len(next(iter(makings.values())).returns.columns) == 1:
        raise DataError("With one series, every model has the same minimum-variance portfolio.")
    if realized is not None:
        return {name: own_volatility(made, realized) for name, made in makings.items()}
    lenders = [made for made in makings.values() if made.realized is not None]
    if not lenders:
        raise DataError(
            "None of the models uses realized covariances, by which the portfolios are judged. "
            "Pass realized=."
        )
    _require_same_matrices(lenders)
    found: dict[str, pd.Series | None] = {}
    for name, made in makings.items():
        weights = made.least_variance
        weights = weights[weights.index.isin(lenders[0].returns.index)]
        found[name] = ex_post_volatility(weights, _on(lenders[0], weights.index, weights.columns))
    return found


def _on(made: Making, days: pd.Index, series: pd.Index) -> Array:
    """Give a backtest's realized matrices for some of its days, with the series in some order."""
    assert made.realized is not None
    places = made.returns.columns.get_indexer(series)
    return made.realized[np.ix_(made.returns.index.get_indexer(days), places, places)]


def _require_same_matrices(makings: Iterable[Making]) -> None:
    for one, other in combinations(makings, 2):
        days = one.least_variance.index.intersection(other.least_variance.index)
        ours, theirs = (_on(made, days, one.returns.columns) for made in (one, other))
        spreads = np.sqrt(np.diagonal(ours, axis1=1, axis2=2))
        allowed = _SAME_MATRIX * spreads[:, :, None] * spreads[:, None, :]
        if len(apart := days[(np.abs(ours - theirs) > allowed).any(axis=(1, 2))]):
            raise DataError(
                "The backtests differ in their realized covariances, first on "
                f"{describe_label(apart[0])}."
            )
