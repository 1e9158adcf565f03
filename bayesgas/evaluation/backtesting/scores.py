"""What a backtest records of the forecasts of all series, whatever the portfolio."""

from collections.abc import Iterator

import numpy as np

from bayesgas.dynamics.safeguard import RESCUED
from bayesgas.results.bands import from_triangle
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array, Mask


def scores_and_rescues(fitted: Fitted, days: range) -> tuple[Array, Array, Mask]:
    """Give each day's log scores, of the returns and of the realized matrix.

    Also give whether a safeguard acted on the day before it.
    """
    terms = []
    rescued = np.zeros(len(days), bool)
    eve = days.start - 1
    for name, share in fitted.joint_weights.items():
        fit = fitted.fits[name]
        filter_ = fit.problem.filter
        starts = filter_.run(fit.first_draws, fit.problem.rows[:eve])[1]
        found, _ = filter_.run(starts, fit.problem.rows[eve : days.stop], "components", RESCUED)
        rescued |= found[RESCUED][:, :-1].any(axis=0)
        blank = np.full(found[RESCUED].shape, np.nan)
        own = np.stack([found.get(kind, blank)[:, 1:] for kind in ("returns", "realized")], 1)
        terms.append(own + np.log(share / len(own)))
    with np.errstate(invalid="ignore"):
        of_returns, of_matrices = np.logaddexp.reduce(np.vstack(terms))
    if not fitted.pool.has_density(len(fitted.data.series)):
        of_returns[:] = np.nan
    return of_returns, of_matrices, rescued


def least_variance(fitted: Fitted, days: range) -> Array:
    """Give the weights, summing to one, of each day's minimum-variance portfolio."""
    k = len(fitted.data.series)
    shares = list(fitted.joint_weights.values())
    found = []
    for stretch in zip(*(_covariances(fit, days) for fit in fitted.joint_fits), strict=True):
        covariances = from_triangle(np.tensordot(shares, stretch, 1), k)
        valid = np.isfinite(covariances).all(axis=(1, 2))
        found.append(np.full(covariances.shape[:2], np.nan))
        found[-1][valid] = np.linalg.solve(covariances[valid], np.ones(k))
    weights = np.vstack(found)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _covariances(fit: FitRecord, days: range) -> Iterator[Array]:
    filter_ = fit.problem.filter
    start = filter_.run(fit.first_point, fit.problem.rows[: days.start])[1]
    rows = fit.problem.rows[days.start : days.stop]
    for found, _ in filter_.run_in_stretches(start, rows, filter_.stretch_length(1), "covariance"):
        yield found["covariance"][:, 0]
