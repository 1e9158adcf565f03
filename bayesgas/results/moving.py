"""What changes from day to day besides the covariances: parameters, and a user's own state."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayesgas.dynamics.passes import DAILY, STATE
from bayesgas.errors import SpecError, Unavailable, require_probability
from bayesgas.results.bands import BANDS
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import credible_band, filtered
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

# In standard errors.
_STEP = 0.01


def moving_quantities(fitted: Fitted) -> dict[str, str]:
    """Name what moves, each with its quantity of `Filter.run`."""
    found = {"mean": "mean", "volatility": "volatility"}
    # No model of several series moves its shape, and a mixture has no shape parameters.
    if fitted.pool.is_single and len(fitted.data.series) == 1:
        fit = fitted.single
        day = fit.problem.filter.run(fit.first_point, fit.problem.rows[:1], "location", "root")[0]
        found |= {name.removeprefix(DAILY): name for name in day if name.startswith(DAILY)}
    return found


def moving_table(fitted: Fitted, interval: float | None) -> pd.DataFrame:
    """Give them by parameter and series, and with an interval by band between those."""
    axes = fitted.data.returns.axes
    quantities = moving_quantities(fitted).items()
    if interval is None:
        frames = {name: pd.DataFrame(filtered(fitted, own), *axes) for name, own in quantities}
        return pd.concat(frames, axis=1, names=["parameter", "series"])
    bands = {
        (name, edge): pd.DataFrame(values, *axes)
        for name, own in quantities
        for edge, values in zip(BANDS, band_of(fitted, own, interval), strict=True)
    }
    return pd.concat(bands, axis=1, names=["parameter", "band", "series"]).sort_index(axis=1)


def has_bands(fitted: Fitted) -> bool:
    """Say whether the parameters' uncertainty is known."""
    return fitted.has_draws or (fitted.pool.is_single and fitted.single.asymptotic is not None)


def band_of(fitted: Fitted, quantity: str, interval: float, thinned: bool = False) -> Array:
    """Give a quantity's band: over the draws, or for a point estimate by the delta method."""
    require_probability("interval", interval)
    if not has_bands(fitted):
        raise SpecError("Bands need posterior draws, or one model's estimate with standard errors.")
    if fitted.has_draws:
        return credible_band(fitted, quantity, interval, thinned=thinned)
    fit = fitted.single
    assert fit.asymptotic is not None
    positions = fit.problem.positions(fit.asymptotic.nearby(_STEP))
    paths = fit.problem.filter.run(positions, fit.problem.rows, quantity)[0][quantity]
    with np.errstate(invalid="ignore"):  # a volatility may be infinite
        reach = ndtri((1 + interval) / 2) * np.linalg.norm(paths - paths[0], axis=0) / _STEP
    return np.array([paths[0] - reach, paths[0], paths[0] + reach])


def own_states(fit: FitRecord) -> xr.Dataset:
    """Give the parts of a user's own state, by day."""
    problem = fit.problem
    found = problem.filter.run(fit.first_point, problem.rows, STATE)[0]
    parts = {n.removeprefix(STATE): own[0] for n, own in found.items() if n.startswith(STATE)}
    if not parts:
        raise Unavailable("Only a model made by custom has states. See moving_parameters.")

    def dims(name: str, shape: tuple[int, ...]) -> list[str]:
        if len(shape) <= 2 and set(shape) <= {problem.filter.k}:
            return ["series", "series2"][: len(shape)]
        return [f"{name}_dim_{number}" for number in range(len(shape))]

    dataset = problem.dataset(
        {n: (["time", *dims(n, own.shape[1:])], own) for n, own in parts.items()}
    )
    return dataset.assign_coords(series2=problem.series) if "series2" in dataset.dims else dataset
