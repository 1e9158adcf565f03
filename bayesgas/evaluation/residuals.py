"""Tests of what a model leaves in its residuals. Each gives a statistic and degrees of freedom."""

import numpy as np
import pandas as pd
import scipy

from bayesgas.errors import require_count
from bayesgas.results.paths import valid_residuals
from bayesgas.results.record import FitRecord
from bayesgas.risk.in_sample import transforms
from bayesgas.support.types import Array


def _portmanteau(columns: Array, lags: int, correction: int) -> tuple[float, int]:
    """Give Hosking's statistic; for one column and a correction of 2, Ljung and Box's."""
    count, centred = len(columns), columns - columns.mean(axis=0)
    white = np.linalg.qr(centred)[0]
    terms = (((white[n:].T @ white[:-n]) ** 2).sum() / (count - n) for n in range(1, lags + 1))
    return count * (count + correction) * sum(terms), lags * columns.shape[1] ** 2


def _explained(target: Array, regressors: list[Array]) -> tuple[float, int]:
    """Give the Lagrange multiplier statistic: the number of days times R squared."""
    design = np.column_stack(regressors)
    design, target = design - design.mean(axis=0), target - target.mean()
    fitted = design @ np.linalg.lstsq(design, target)[0]
    return len(target) * float((fitted @ fitted) / (target @ target)), len(regressors)


def residual_tests(fit: FitRecord, lags: int) -> pd.DataFrame:
    """Tabulate the tests by name and series."""
    location = fit.problem.filter.dynamics.location
    arma_order = location.ar + location.ma
    require_count("lags", lags, arma_order + 1, int(fit.problem.returns.count().min()) // 3)
    shocks, whitened = valid_residuals(fit), fit.filtered("innovation")
    found: dict[tuple[str, str], tuple[float, float]] = {}
    for name, column in shocks.items():
        z = column.dropna().to_numpy()
        squares, fell = z**2, 1.0 * (z[:-1] < 0)
        earlier = [squares[lags - n : -n] for n in range(1, lags + 1)]
        found["ljung_box", name] = _portmanteau(z[:, None], lags, 2)[0], lags - arma_order
        found["ljung_box_squares", name] = _portmanteau(squares[:, None], lags, 2)
        found["arch_lm", name] = _explained(squares[lags:], earlier)
        found["sign_bias", name] = _explained(
            squares[1:], [fell, fell * z[:-1], (1 - fell) * z[:-1]]
        )
    whitened = whitened[shocks.notna().all(axis=1)]
    if (k := shocks.shape[1]) > 1 and len(whitened) > 3 * lags + k:
        statistic, degrees = _portmanteau(whitened, lags, 0)
        found["portmanteau", "all"] = statistic, degrees - k * arma_order
        found["portmanteau_squares", "all"] = _portmanteau(whitened**2, lags, 0)
    rows = {key: (*pair, scipy.stats.chi2.sf(*pair)) for key, pair in found.items()}
    for name, column in transforms(fit).items():
        test = scipy.stats.kstest(column.dropna(), "uniform")
        rows["pit_uniform", name] = test.statistic, np.nan, test.pvalue
    index = pd.MultiIndex.from_tuples(rows, names=["test", "series"])
    return pd.DataFrame(list(rows.values()), index, ["statistic", "df", "p_value"]).sort_index()
