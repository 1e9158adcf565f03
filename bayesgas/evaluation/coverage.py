"""Tests and losses for a run of risk forecasts. Losses, VaR and ES are positive for a loss."""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.special import xlogy

from bayesgas.support.types import Array

_DQ_LAGS = 4
_BASEL_DAYS = 250
_ZONES = ((0.95, "green"), (0.9999, "yellow"))

# From the losses, VaR, ES and the level to a p-value; NaN where the test does not apply.
Test = Callable[[Array, Array, Array, float], float]


def _binomial(hits: Array, rate: float | None = None) -> float:
    """Give the log-likelihood of hits at a rate, by default their own."""
    count, misses = hits.sum(), (1 - hits).sum()
    rate = count / max(len(hits), 1) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(misses, 1 - rate))


def _coverage_statistic(hits: Array, level: float) -> float:
    return 2 * (_binomial(hits) - _binomial(hits, level))


def _clustering_statistic(hits: Array) -> float:
    before, after = hits[:-1] > 0, hits[1:]
    return 2 * (_binomial(after[before]) + _binomial(after[~before]) - _binomial(after))


def kupiec(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test the rate of violations."""
    return float(scipy.stats.chi2.sf(_coverage_statistic((loss > var).astype(float), level), 1))


def independence(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test whether a violation changes the chance of one the next day (Christoffersen, 1998)."""
    hits = (loss > var).astype(float)
    return float(scipy.stats.chi2.sf(_clustering_statistic(hits), 1)) if hits[:-1].any() else np.nan


def christoffersen(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test rate and independence together. Without violations only the rate can be tested."""
    hits = (loss > var).astype(float)
    statistic = _coverage_statistic(hits, level) + _clustering_statistic(hits)
    return float(scipy.stats.chi2.sf(statistic, 1 + hits[:-1].any()))


def dynamic_quantile(loss: Array, var: Array, es: Array, level: float) -> float:
    """Regress the hits on a constant, their four lags and VaR (Engle and Manganelli, 2004)."""
    hits = (loss > var) - level
    if len(hits) < 3 * _DQ_LAGS:
        return np.nan
    lags = [hits[_DQ_LAGS - lag : -lag] for lag in range(1, _DQ_LAGS + 1)]
    design = np.column_stack([np.ones(len(lags[0])), *lags, var[_DQ_LAGS:] / np.abs(var).mean()])
    slopes, _, rank, _ = np.linalg.lstsq(design, hits[_DQ_LAGS:], rcond=1e-10)
    # With no violations the constant explains everything, and nothing else is tested.
    degrees = rank if (loss > var).any() else 1
    return float(
        scipy.stats.chi2.sf(((design @ slopes) ** 2).sum() / (level * (1 - level)), degrees)
    )


def shortfall(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test, on one side, whether violations exceed ES on average (after McNeil and Frey, 2000)."""
    excess = (loss / es - 1)[loss > var]
    if len(excess) < 2:
        return np.nan
    return float(scipy.stats.ttest_1samp(excess, 0, alternative="greater").pvalue)


TESTS: dict[str, Test] = {
    "kupiec": kupiec,
    "independence": independence,
    "christoffersen": christoffersen,
    "dq": dynamic_quantile,
    "es": shortfall,
}


def without_overlap(test: Test, days: Array, level: float, horizon: int) -> float:
    """Test each of the `horizon` runs whose periods do not overlap, with Bonferroni's bound.

    `days` has the columns loss, VaR and ES, one row an origin, and NaN where there is no forecast.
    """
    runs = [run[np.isfinite(run).all(axis=1)] for run in (days[n::horizon] for n in range(horizon))]
    found = np.array([test(run[:, 0], run[:, 1], run[:, 2], level) for run in runs if len(run)])
    found = found[np.isfinite(found)]
    return min(1.0, len(found) * float(found.min())) if len(found) else np.nan


def traffic_light(days: Array, level: float, horizon: int) -> str:
    """Give the Basel zone of the last 250 forecasts that do not overlap."""
    run = days[::-horizon]
    run = run[np.isfinite(run).all(axis=1)][:_BASEL_DAYS]
    violations = int((run[:, 0] > run[:, 1]).sum())
    chance = scipy.stats.binom.cdf(violations, len(run), level) if violations else 0
    return next((zone for most, zone in _ZONES if chance < most), "red") if len(run) else "none"


def quantile_loss(loss: Array, var: Array, es: Array, level: float) -> Array:
    """Give the pinball loss of each VaR."""
    return np.asarray(((loss > var) - level) * (loss - var))


def fz_loss(loss: Array, var: Array, es: Array, level: float) -> Array:
    """Give the FZ0 loss of Patton, Ziegel and Chen (2019); NaN where ES is not a loss."""
    es = np.where(es > 0, es, np.nan)
    return np.asarray(np.maximum(loss - var, 0) / (level * es) + var / es + np.log(es) - 1)


def diebold_mariano(differences: Array, horizon: int) -> tuple[float, float]:
    """Give the statistic and two-sided p-value of a zero mean, with a Newey-West variance."""
    count = len(differences)
    if count < 2 or not np.ptp(differences):
        return np.nan, np.nan
    lags = min(count - 1, int(4 * (count / 100) ** (2 / 9)) + 2 * (horizon - 1))
    centred = differences - differences.mean()
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)
    )
    statistic = float(differences.sum() / np.sqrt(variance))
    return statistic, float(2 * scipy.stats.norm.sf(abs(statistic)))
