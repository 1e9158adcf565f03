"""Tests of what a model leaves in its residuals. Each gives a statistic and degrees of freedom."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import scipy

from bayesgas.errors import require_count
from bayesgas.evaluation.realized_variances import realized_transforms
from bayesgas.evaluation.violations import simulated_p
from bayesgas.forecasting.transforms import transforms
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import filtered, valid_residuals
from bayesgas.support.types import Array

# Below this p-value a test on squares is checked by reordering the days, within a budget of work.
_WORTH_CHECKING, _FEWEST_ORDERS, _MOST_ORDERS, _MOST_PRODUCTS = 0.1, 39, 999, 10**8


def _portmanteau(columns: Array, lags: int, correction: int) -> tuple[float, int]:
    """Give Hosking's statistic; for one column and a correction of 2, Ljung and Box's."""
    count = len(columns)
    centred = columns - columns.mean(axis=0)
    white = np.linalg.qr(centred)[0]
    terms = (((white[n:].T @ white[:-n]) ** 2).sum() / (count - n) for n in range(1, lags + 1))
    return count * (count + correction) * sum(terms), lags * columns.shape[1] ** 2


def _explained(target: Array, regressors: list[Array]) -> tuple[float, int]:
    """Give the Lagrange multiplier statistic: the number of days times R squared."""
    design = np.column_stack(regressors)
    design = design - design.mean(axis=0)
    target = target - target.mean()
    # The normal equations are far quicker, and this runs for each reordering of the days.
    fitted = design @ np.linalg.lstsq(design.T @ design, design.T @ target)[0]
    return len(target) * float((fitted @ fitted) / (target @ target)), len(regressors)


def _arch_lm(squares: Array, lags: int) -> tuple[float, int]:
    return _explained(squares[lags:], [squares[lags - n : -n] for n in range(1, lags + 1)])


def _row(statistic: float, degrees: float) -> tuple[float, float, float]:
    return statistic, degrees, scipy.stats.chi2.sf(statistic, degrees)


def _row_for_squares(
    test: Callable[[Array], tuple[float, int]], squares: Array
) -> tuple[float, float, float]:
    """Under fat tails, two large squares that happen to lie close fool the chi-square limit."""
    statistic, degrees, p_value = _row(*test(squares))
    if p_value < _WORTH_CHECKING:
        affordable = _MOST_PRODUCTS // (squares.size * squares[0].size)
        generator = np.random.default_rng(0)
        count = np.clip(affordable, _FEWEST_ORDERS, _MOST_ORDERS)
        reordered = np.array([test(generator.permutation(squares))[0] for _ in range(count)])
        p_value = max(p_value, simulated_p(np.array(statistic), reordered))
    return statistic, degrees, p_value


def residual_tests(fitted: Fitted, lags: int) -> pd.DataFrame:
    """Tabulate the tests by name and series."""
    locations = [fit.problem.filter.dynamics.location for fit in fitted.joint_fits]
    arma_order = max(location.ar + location.ma for location in locations)
    require_count("lags", lags, arma_order + 1, int(fitted.data.returns.count().min()) // 3)
    shocks = valid_residuals(fitted)
    whitened = filtered(fitted, "innovation")
    rows: dict[tuple[str, str], tuple[float, float, float]] = {}
    ljung_box, hosking = (partial(_portmanteau, lags=lags, correction=n) for n in (2, 0))
    for name, column in shocks.items():
        z = column.dropna().to_numpy()
        squares = z**2
        fell = 1.0 * (z[:-1] < 0)
        rows["ljung_box", name] = _row(ljung_box(z[:, None])[0], lags - arma_order)
        rows["ljung_box_squares", name] = _row_for_squares(ljung_box, squares[:, None])
        rows["arch_lm", name] = _row_for_squares(partial(_arch_lm, lags=lags), squares)
        signs = [fell, fell * z[:-1], (1 - fell) * z[:-1]]
        rows["sign_bias", name] = _row(*_explained(squares[1:], signs))
    whitened = whitened[shocks.notna().all(axis=1)]
    if (k := shocks.shape[1]) > 1 and len(whitened) > 3 * lags + k:
        statistic, degrees = hosking(whitened)
        rows["portmanteau", "all"] = _row(statistic, degrees - k * arma_order)
        rows["portmanteau_squares", "all"] = _row_for_squares(hosking, whitened**2)
    uniforms = {"pit_uniform": transforms(fitted, fitted.data.series)}
    if fitted.pool.is_single:
        uniforms["realized_pit_uniform"] = realized_transforms(fitted.single)
    for kind, table in uniforms.items():
        for name, column in table.items():
            test = scipy.stats.kstest(column.dropna(), "uniform")
            rows[kind, name] = test.statistic, np.nan, test.pvalue
    index = pd.MultiIndex.from_tuples(rows, names=["test", "series"])
    return pd.DataFrame(list(rows.values()), index, ["statistic", "df", "p_value"]).sort_index()
