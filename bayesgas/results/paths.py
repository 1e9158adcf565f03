"""What the filter gives day by day, and how it answers news."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.dynamics.passes import DAILY
from bayesgas.errors import DataError, SpecError
from bayesgas.results.bands import band, check_interval, filtered_band, from_triangle, labelled
from bayesgas.results.record import FitRecord
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array


def filtered_path(fit: FitRecord, quantity: str, interval: float | None) -> xr.DataArray:
    """Give volatilities, correlations or covariances: at the estimate, or as a band."""
    problem = fit.problem
    if interval is None:
        values = fit.filtered(quantity)
    else:
        check_interval(interval, fit.estimate.has_draws)
        positions = problem.positions(fit.estimate.whole_draws)
        values = filtered_band(problem.filter, positions, problem.rows, quantity, interval)
    if quantity != "volatility":
        values = from_triangle(values, len(problem.series))
    return labelled(quantity, values, ("time", problem.returns.index), problem.series, interval)


def daily_shapes(fit: FitRecord) -> pd.DataFrame:
    """Give, by series, each day's mean and volatility and whichever shape parameters move."""
    problem = fit.problem
    found = {name: fit.filtered(name) for name in ("mean", "volatility")}
    if problem.filter.k == 1:  # no model of several series moves its shape
        shapes = problem.filter.run(fit.first_point, problem.rows, "root")[0]
        found |= {n.removeprefix(DAILY): own[0] for n, own in shapes.items() if n.startswith(DAILY)}
    frames = {
        n: pd.DataFrame(own, problem.returns.index, problem.series) for n, own in found.items()
    }
    return pd.concat(frames, axis=1, names=["parameter", "series"])


def standardized_residuals(fit: FitRecord) -> pd.DataFrame:
    """Give the returns less their mean, over their volatility."""
    return (fit.problem.returns - fit.filtered("mean")) / fit.filtered("volatility")


def require_variances(fit: FitRecord) -> None:
    """Refuse a fit at which the returns have no variance."""
    first, _ = fit.problem.filter.run(fit.first_point, fit.problem.rows[:1], "volatility")
    if np.isinf(first["volatility"]).any():
        raise DataError(
            "At these parameters the tails are so fat that the returns have no variance. "
            "VaR and pit() still hold."
        )


def valid_residuals(fit: FitRecord) -> pd.DataFrame:
    """Give `standardized_residuals`, or say why some are not numbers."""
    require_variances(fit)
    shocks = standardized_residuals(fit)
    if not (np.isfinite(shocks) | fit.problem.returns.isna()).all(axis=None):
        raise DataError(" ".join(fit.messages))
    return shocks


def impact_curves(fit: FitRecord, shocks: ArrayLike | None, interval: float | None) -> xr.DataArray:
    """Give tomorrow's variance of each series after each of its shocks, with no other shock."""
    problem, filter_, positions = fit.problem, fit.problem.filter, fit.first_point
    sizes = np.linspace(-5, 5, 101) if shocks is None else np.ravel(np.asarray(shocks, float))
    if not (sizes.size and np.isfinite(sizes).all()):
        raise SpecError("shocks must be one or more finite numbers.")
    if interval is not None:
        check_interval(interval, fit.estimate.has_draws)
        positions = problem.positions(fit.estimate.whole_draws)
    errors = np.outer(sizes, np.sqrt(filter_.targets.unpack(problem.targets)["variance"]))
    resting = np.nanmean(problem.rows[: problem.nobs], axis=0)
    mean = filter_.run(positions, resting[None], "mean")[0]["mean"][:, 0]

    def after(place: tuple[int, ...]) -> Array:
        rows = np.tile(resting, (len(positions), 2, 1))
        rows[:, 0, : filter_.k] = mean
        rows[:, 0, place[1]] += errors[place]
        return filter_.run(positions, rows, "volatility")[0]["volatility"][:, 1, place[1]] ** 2

    curves = np.transpose(thread_map(after, np.ndindex(errors.shape))).reshape(-1, *errors.shape)
    values = curves[0] if interval is None else band(curves, interval)
    return labelled("variance", values, ("shock", sizes), problem.series, interval)
