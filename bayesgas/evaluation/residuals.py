"""Tests of what a model leaves in its residuals. Each gives a statistic and degrees of freedom."""

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter
from bayesgas.evaluation.stretches import by_stretch, stretch_length
from bayesgas.evaluation.tails import portfolio_mixture


def transforms(filter_: Filter, position: Array, rows: Array) -> Array:
    """Give each return's probability integral transform under its own series' distribution."""
    parts, length = [], stretch_length(filter_, 1)
    for number, (by_day, _) in enumerate(
        by_stretch(filter_, position, rows, length, "mean", "root")
    ):
        part, columns = rows[number * length : (number + 1) * length], []
        for series, held in enumerate(np.eye(filter_.k)):
            if (law := portfolio_mixture(filter_, position, by_day, held)) is None:
                return special.ndtr(
                    filter_.run(position, rows, "normal_score")[0]["normal_score"][0]
                )
            columns.append(law.shape.cdf((part[:, [series]] - law.location) / law.scale))
        parts.append(np.hstack(columns))
    return np.vstack(parts)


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


def residual_tests(
    shocks: pd.DataFrame, whitened: Array, uniforms: Array, lags: int, arma_order: int
) -> pd.DataFrame:
    """Tabulate the tests by name and series."""
    found: dict[tuple[str, str], tuple[float, float]] = {}
    for name, column in shocks.items():
        z = column.to_numpy()
        squares, fell = z**2, 1.0 * (z[:-1] < 0)
        earlier = [squares[lags - n : -n] for n in range(1, lags + 1)]
        found["ljung_box", name] = _portmanteau(z[:, None], lags, 2)[0], lags - arma_order
        found["ljung_box_squares", name] = _portmanteau(squares[:, None], lags, 2)
        found["arch_lm", name] = _explained(squares[lags:], earlier)
        found["sign_bias", name] = _explained(
            squares[1:], [fell, fell * z[:-1], (1 - fell) * z[:-1]]
        )
    if (k := shocks.shape[1]) > 1:
        statistic, degrees = _portmanteau(whitened, lags, 0)
        found["portmanteau", "all"] = statistic, degrees - k * arma_order
        found["portmanteau_squares", "all"] = _portmanteau(whitened**2, lags, 0)
    rows = {key: (*pair, stats.chi2.sf(*pair)) for key, pair in found.items()}
    for name, column in zip(shocks, uniforms.T, strict=True):
        test = stats.kstest(column, "uniform")
        rows["pit_uniform", name] = test.statistic, np.nan, test.pvalue
    index = pd.MultiIndex.from_tuples(rows, names=["test", "series"])
    return pd.DataFrame(list(rows.values()), index, ["statistic", "df", "p_value"]).sort_index()
