"""Tests and losses for a run of risk forecasts. Losses, VaR and ES are positive for a loss."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from bayesgas.evaluation.violations import (
    DQ_LAGS,
    Violations,
    at_rate,
    rate_statistic,
    run_count,
    simulated_p,
    when_shuffled,
)
from bayesgas.support.types import Array

BASEL_DAYS = 250
# With so many expected violations, Kupiec's limit rejects at most 7% of correct forecasts at 5%.
_ENOUGH_FOR_THE_LIMIT = 10
_FEWEST_FOR_DURATIONS, _EXCESSES = 3, 4000
ZONES, _ZONE_LIMITS = ("green", "yellow", "red"), (0.95, 0.9999)

# From the losses, VaR, ES and the level to a p-value; NaN where the test does not apply.
Test = Callable[[Array, Array, Array, float], float]


def kupiec(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test the rate of violations: exactly if few are expected, else by the chi-squared limit."""
    days, count = len(loss), np.count_nonzero(loss > var)
    observed = rate_statistic(np.array(count), days, level)
    if days * level >= _ENOUGH_FOR_THE_LIMIT:
        return float(scipy.stats.chi2.sf(observed, 1))
    counts = np.arange(days + 1)
    extreme = counts[rate_statistic(counts, days, level) >= observed - 1e-9]
    return min(1.0, float(scipy.stats.binom.pmf(extreme, days, level).sum()))


def independence(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test whether a violation changes the chance of one the next day."""
    if not (hits := loss > var)[:-1].any():
        return np.nan
    simulated = when_shuffled("clustering", len(hits), int(hits.sum()))
    return simulated_p(Violations.seen(hits).clustering(), simulated)


def christoffersen(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test rate and independence together."""
    runs = Violations.seen(loss > var), at_rate(len(loss), level)
    return simulated_p(
        *(rate_statistic(own.counts, own.days, level) + own.clustering() for own in runs)
    )


def dynamic_quantile(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test whether earlier violations, or the VaR itself, predict violations."""
    if len(loss) < 3 * DQ_LAGS:
        return np.nan
    runs, scaled = (
        (Violations.seen(loss > var), at_rate(len(loss), level)),
        var / np.abs(var).mean(),
    )
    return simulated_p(*(own.predictability(scaled, level) for own in runs))


def duration(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test whether the chance of a violation depends on the time since the last."""
    if (count := int((hits := loss > var).sum())) < _FEWEST_FOR_DURATIONS:
        return np.nan
    return simulated_p(Violations.seen(hits).memory(), when_shuffled("memory", len(hits), count))


def shortfall(loss: Array, var: Array, es: Array, level: float) -> float:
    """Test, on one side, whether violations go further beyond VaR than ES says.

    Each excess over VaR is divided by its expectation. Their mean is compared with that of excesses
    from the Student t whose ES is the same multiple of its VaR as the forecasts' are.
    """
    loss, var, es = np.broadcast_arrays(loss, var, es)
    hits = (loss > var) & (es > var)
    if not hits.any():
        return np.nan
    observed = ((loss - var)[hits] / (es - var)[hits]).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        multiple = float(np.nanmedian(es / var))
    excesses = _excesses(round(multiple, 3), level)
    picks = np.random.default_rng(0).integers(
        len(excesses), size=(run_count(int(hits.sum())), hits.sum())
    )
    return simulated_p(np.asarray(observed), excesses[picks].mean(axis=1))


@lru_cache(maxsize=64)
def _excesses(multiple: float, level: float) -> Array:
    """Give equally likely excesses, over their expectation, of a t with this ES over VaR."""
    degrees = 1 / np.linspace(0.002, 0.45, 200)
    var = scipy.stats.t.isf(level, degrees)
    es = scipy.stats.t.pdf(var, degrees) * (degrees + var**2) / (degrees - 1) / level
    best = np.argmin(np.abs(es - multiple * var) / np.maximum(var, 1e-9))
    losses = scipy.stats.t.isf(level * (np.arange(_EXCESSES) + 0.5) / _EXCESSES, degrees[best])
    return np.asarray((losses - var[best]) / (losses - var[best]).mean())


TESTS: dict[str, Test] = {
    "kupiec": kupiec,
    "independence": independence,
    "christoffersen": christoffersen,
    "dq": dynamic_quantile,
    "es": shortfall,
    "duration": duration,
}


def without_overlap(test: Test, days: Array, level: float, horizon: int) -> float:
    """Test each of the `horizon` runs whose periods do not overlap, with Bonferroni's bound.

    `days` has the columns loss, VaR and ES, one row an origin, and NaN where there is no forecast.
    """
    runs = [
        run[np.isfinite(run[:, :2]).all(axis=1)]
        for run in (days[n::horizon] for n in range(horizon))
    ]
    found = np.array([test(run[:, 0], run[:, 1], run[:, 2], level) for run in runs if len(run)])
    found = found[np.isfinite(found)]
    return min(1.0, len(found) * float(found.min())) if len(found) else np.nan


def traffic_light(days: Array, level: float, horizon: int) -> str:
    """Give the Basel zone of the last 250 forecasts that do not overlap."""
    violations, counts = rolling_violations(days, horizon)
    return str(zone(violations[-1], counts[-1], level))


def rolling_violations(days: Array, horizon: int) -> tuple[Array, Array]:
    """Give for each day the violations among the last 250 forecasts apart, and their number."""
    found = np.zeros((2, len(days)), int)
    for first in range(horizon):
        run = days[first::horizon]
        valid = np.isfinite(run[:, :2]).all(axis=1)
        so_far, totals = valid.cumsum(), np.r_[0, (run[valid, 0] > run[valid, 1]).cumsum()]
        begin = np.maximum(so_far - BASEL_DAYS, 0)
        found[:, first::horizon] = totals[so_far] - totals[begin], so_far - begin
    return found[0], found[1]


def zone(violations: Any, counts: Any, level: float) -> Any:
    """Give the Basel zone of so many violations in so many forecasts."""
    chance = np.where(violations, scipy.stats.binom.cdf(violations, counts, level), 0)
    return np.where(counts, np.take(ZONES, np.searchsorted(_ZONE_LIMITS, chance, "right")), "none")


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
