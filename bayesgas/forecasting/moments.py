"""Expected returns and covariances of the days ahead, from the members that model all series."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesgas.dynamics.abilities import expected_by
from bayesgas.dynamics.simulator import expected_returns, warn_of_lost_paths
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.predictive import Predictive
from bayesgas.results import bands
from bayesgas.results.bands import band, check_interval, from_triangle, labelled
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.types import Array

# For a band, so many draws each get this share of the forecast's paths.
_BAND_DRAWS, _SHARE_OF_PATHS = 400, 0.01
_SUMMARIES: dict[str, Callable[[Array], Array]] = {
    "covariance": np.asarray,
    "volatility": bands.volatilities_of,
    "correlation": bands.correlations_of,
}


def mean(future: Future) -> xr.DataArray:
    """Give the expected return of each day ahead, by horizon and series."""

    def of_member(ahead: Predictive) -> Array:
        if ahead.filter.dynamics.traits.simulated_mean:
            _warn_of_infinite_variance(ahead)
        return expected_returns(ahead.simulator, ahead.draws, future.paths)

    axis = ("horizon", future.days)
    return labelled("mean", _averaged(future, of_member), axis, future.fitted.data.series, None)


def moments(future: Future, name: str, interval: float | None) -> xr.DataArray:
    """Give the expected "covariance", or its "volatility" or "correlation", by horizon.

    A pool's are of its members' mean covariance; or with an interval, their mean band.
    """
    summarise = _SUMMARIES[name]
    if interval is None:
        values = summarise(_averaged(future, lambda ahead: _covariance(ahead, future.paths)))
    else:
        check_interval(interval, future.fitted.has_draws)
        values = _averaged(future, lambda ahead: _band(ahead, future.paths, summarise, interval))
    return labelled(name, values, ("horizon", future.days), future.fitted.data.series, interval)


def _averaged(future: Future, quantity: Callable[[Predictive], Array]) -> Array:
    return np.sum([each.weight * quantity(each.ahead) for each in future.joint_members], axis=0)


def _covariance(ahead: Predictive, paths: int) -> Array:
    if expected_by(ahead.filter.dynamics) == "covariance":
        return from_triangle(_exact_triangles(ahead).mean(axis=0), ahead.filter.k)
    expected = _simulated(ahead, ahead.draws, paths)
    expected[0] = _of_next_day(ahead).mean(axis=0)
    return expected


def _band(
    ahead: Predictive, paths: int, summarise: Callable[[Array], Array], interval: float
) -> Array:
    k = ahead.filter.k
    if expected_by(ahead.filter.dynamics) == "covariance":
        days = _exact_triangles(ahead).swapaxes(0, 1)
        return np.stack([band(summarise(from_triangle(day, k)), interval) for day in days], axis=1)
    next_day = _of_next_day(ahead)
    draws = ahead.spread_along(np.linalg.slogdet(next_day)[1], _BAND_DRAWS)
    each = ahead.simulator.at_each(
        np.vstack([ahead.point, draws]),
        max(1, int(paths * _SHARE_OF_PATHS)),
        "covariance",
        lambda batch: summarise(from_triangle(_mean_of_valid([_totals(batch)]), k)),
    )
    values = band(summarise(_simulated(ahead, ahead.point, paths)) + each[1:] - each[0], interval)
    values[:, 0] = band(summarise(next_day), interval)
    return values


def _exact_triangles(ahead: Predictive) -> Array:
    k = ahead.filter.k
    check_simulation_size(len(ahead.draws), ahead.simulator.steps, k, k * (k + 1) // 2)
    return ahead.filter.expect(ahead.draws, ahead.simulator.regressors, "covariance")


def _of_next_day(ahead: Predictive) -> Array:
    return from_triangle(ahead.next_day(ahead.draws, "covariance")["covariance"], ahead.filter.k)


def _simulated(ahead: Predictive, starts: Array, paths: int) -> Array:
    _warn_of_infinite_variance(ahead)
    paths = paths if ahead.simulator.steps > 1 else 1
    batches = ahead.simulator.pooled(starts, paths, "covariance", _totals)
    lost = paths - sum(int(counts[-1].min()) for _, counts in batches)
    warn_of_lost_paths(lost, paths, "They are left out of the average.")
    return from_triangle(_mean_of_valid(batches), ahead.filter.k)


def _totals(paths: Array) -> tuple[Array, Array]:
    valid = np.isfinite(paths)
    return paths.sum(axis=0, where=valid), valid.sum(axis=0)


def _mean_of_valid(batches: list[tuple[Array, Array]]) -> Array:
    sums, counts = np.sum(batches, axis=0)
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _warn_of_infinite_variance(ahead: Predictive) -> None:
    if ahead.simulator.steps > 1 and not ahead.filter.has_finite_forecasts(ahead.draws):
        warn(
            "Beyond one day this model's expected variance is infinite, or can be: large "
            "shocks enter an exponent. These are averages of simulated paths, which one path "
            "can dominate. VaR is not affected; beta-t-egarch has no such flaw.",
            ConvergenceWarning,
        )
