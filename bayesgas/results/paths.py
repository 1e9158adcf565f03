"""What the filter gives day by day, and how it answers news."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.errors import DataError, SpecError
from bayesgas.results.bands import (
    band,
    check_interval,
    correlations_of,
    filtered_band,
    from_triangle,
    labelled,
)
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array


def filtered(fitted: Fitted, quantity: str) -> Array:
    """Give a quantity of `Filter.run` for each day, at the estimates.

    A pool's come from the mean, and the mean covariance, of the members that model all series.
    """
    if len(fits := fitted.joint_fits) == 1:
        return fits[0].filtered(quantity)
    if quantity == "volatility":
        return np.sqrt(fitted.mean_of(lambda fit: fit.filtered(quantity) ** 2))
    if quantity in ("mean", "covariance"):
        return fitted.mean_of(lambda fit: fit.filtered(quantity))
    k = len(fitted.data.series)
    covariances = from_triangle(filtered(fitted, "covariance"), k)
    if quantity == "correlation":
        return correlations_of(covariances)[:, *np.tril_indices(k, -1)]
    assert quantity == "innovation"
    errors = fitted.data.returns.to_numpy() - filtered(fitted, "mean")
    return np.linalg.solve(np.linalg.cholesky(covariances), errors[..., None])[..., 0]


def credible_band(
    fitted: Fitted,
    quantity: str,
    interval: float,
    entries: Any = ...,
    first: int = 0,
    thinned: bool = False,
) -> Array:
    """Give the band of some entries from day `first` on. A pool's is its members' mean band."""
    check_interval(interval, fitted.has_draws)

    def band_of(fit: FitRecord) -> Array:
        problem = fit.problem
        positions = fit.first_draws if thinned else problem.positions(fit.estimate.whole_draws)
        if first:
            positions = problem.filter.run(positions, problem.rows[:first])[1]
        rows = problem.rows[first:]
        return filtered_band(problem.filter, positions, rows, quantity, interval, entries)

    return fitted.mean_of(band_of)


def filtered_path(fitted: Fitted, quantity: str, interval: float | None) -> xr.DataArray:
    """Give volatilities, correlations or covariances: at the estimates, or as a band."""
    data = fitted.data
    if interval is None:
        values = filtered(fitted, quantity)
    else:
        values = credible_band(fitted, quantity, interval)
    if quantity != "volatility":
        values = from_triangle(values, len(data.series))
    return labelled(quantity, values, ("time", data.returns.index), data.series, interval)


def standardized_residuals(fitted: Fitted) -> pd.DataFrame:
    """Give the returns less their mean, over their volatility."""
    return (fitted.data.returns - filtered(fitted, "mean")) / filtered(fitted, "volatility")


def require_variances(fitted: Fitted) -> None:
    """Refuse a fit at which the returns have no variance."""
    for fit in fitted.joint_fits:
        first, _ = fit.problem.filter.run(fit.first_point, fit.problem.rows[:1], "volatility")
        if np.isinf(first["volatility"]).any():
            raise DataError(
                "At these parameters the tails are so fat that the returns have no variance. "
                "VaR and pit() still hold."
            )


def valid_residuals(fitted: Fitted) -> pd.DataFrame:
    """Give `standardized_residuals`, or say why some are not numbers."""
    require_variances(fitted)
    shocks = standardized_residuals(fitted)
    if not (np.isfinite(shocks) | fitted.data.returns.isna()).all(axis=None):
        raise DataError(" ".join(fitted.messages))
    return shocks


def impact_curves(fitted: Fitted, shocks: ArrayLike | None, interval: float | None) -> xr.DataArray:
    """Give tomorrow's variance of each series after each of its shocks, with no other shock."""
    if not fitted.pool.of_returns:
        raise SpecError("News impact is for returns, which a shock of either sign can hit.")
    sizes = np.linspace(-5, 5, 101) if shocks is None else np.ravel(np.asarray(shocks, float))
    if not (sizes.size and np.isfinite(sizes).all()):
        raise SpecError("shocks must be one or more finite numbers.")
    if interval is not None:
        check_interval(interval, fitted.has_draws)
    values = fitted.mean_of(lambda fit: _impact(fit, sizes, interval))
    return labelled("variance", values, ("shock", sizes), fitted.data.series, interval)


def _impact(fit: FitRecord, sizes: Array, interval: float | None) -> Array:
    problem = fit.problem
    filter_ = problem.filter
    positions = fit.first_point if interval is None else problem.positions(fit.estimate.whole_draws)
    errors = np.outer(sizes, np.sqrt(filter_.targets.unpack(problem.targets)["variance"]))
    resting = np.nanmean(problem.rows[: problem.nobs], axis=0)
    mean = filter_.run(positions, resting[None], "mean")[0]["mean"][:, 0]

    def after(place: tuple[int, ...]) -> Array:
        rows = np.tile(resting, (len(positions), 2, 1))
        rows[:, 0, : filter_.k] = mean
        rows[:, 0, place[1]] += errors[place]
        return filter_.run(positions, rows, "volatility")[0]["volatility"][:, 1, place[1]] ** 2

    curves = np.transpose(thread_map(after, np.ndindex(errors.shape))).reshape(-1, *errors.shape)
    return curves[0] if interval is None else band(curves, interval)
