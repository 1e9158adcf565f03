"""Whole simulated samples, labelled like data."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.realized_matrices import labelled_matrices
from bayesgas.data.returns import Returns
from bayesgas.dynamics.abilities import ObservesRealized, arrange
from bayesgas.dynamics.bounds import check_bounds
from bayesgas.dynamics.filter import filter_for
from bayesgas.dynamics.simulator import Simulator, simulate_returns
from bayesgas.errors import SpecError, require_count, require_flag, warn
from bayesgas.modelling.fixed import with_fixed
from bayesgas.modelling.given_values import Given, by_name, implied_series, pack_given
from bayesgas.modelling.problem import Problem, checked_regressors, parameter_labels
from bayesgas.modelling.specification import Specification
from bayesgas.modelling.without_data import assumed_targets, series_and_covariance
from bayesgas.results.bands import from_triangle
from bayesgas.results.record import FitRecord
from bayesgas.support.limits import MOST_PATHS, check_sample_size, settle_seed
from bayesgas.support.types import Array


def simulate_sample(
    simulator: Simulator, position: Array, series: list[str], realized: bool
) -> Any:
    """Simulate one path of returns, and if asked the realized matrices of the same path."""
    require_flag("realized", realized)
    if realized and not isinstance(simulator.filter.dynamics, ObservesRealized):
        raise SpecError("This model has no realized covariances to simulate.")
    returns = pd.DataFrame(simulate_returns(simulator, position, 1)[0], columns=series)
    if not realized:
        return returns
    (triangles,) = simulator.pooled(position, 1, "realized", lambda batch: batch[0])
    return returns, labelled_matrices(from_triangle(triangles, len(series)), None, series)


def replicate(problem: Problem, draws: Array, simulator: Simulator, group: str) -> xr.DataTree:
    """Simulate one sample like the data for each row of packed parameters, as ArviZ groups."""
    returns = simulate_returns(simulator, problem.positions(draws), len(draws))
    predictive = {"returns": (("chain", "draw", "time", "series"), returns[None])}
    used = draws[simulator.order(len(draws))][None]
    groups = {group: problem.parameter_dataset(used, ("chain", "draw"))}
    groups[f"{group}_predictive"] = problem.dataset(predictive)
    return xr.DataTree.from_dict(groups | {"observed_data": problem.observed()})


def each_day_ahead(fit: FitRecord) -> Array:
    """Draw each day's returns given the real days before it, by chain, draw, day and series."""
    problem = fit.problem
    filter_ = problem.filter
    assert fit.estimate.draws is not None
    positions = problem.positions(fit.estimate.likelihood_draws)
    each = np.arange(len(positions))
    generator = np.random.default_rng(fit.seed)
    found = np.empty((len(positions), problem.nobs, filter_.k))
    for day in range(problem.nobs):
        noise = filter_.noise(generator, len(each), 1)
        regressors = problem.data.regressors[day : day + 1]
        found[:, day] = filter_.simulate(positions, each, noise, regressors, "returns")[:, 0]
        positions = filter_.run(positions, problem.rows[day : day + 1])[1]
    return found.reshape(*fit.estimate.draws.shape[:2], *found.shape[1:])


def simulate_given(
    model: Specification,
    given: Given,
    days: int,
    seed: int | None,
    covariance: Any,
    regressors: Returns | None,
    realized: bool,
) -> Any:
    """Simulate one path of a model that has seen no data."""
    require_count("n", days, most=MOST_PATHS)
    if covariance is not None and not model.dynamics.traits.uses_sample_covariance:
        raise SpecError("Without targeting, the long-run covariance is set by the parameters.")
    series, matrix = series_and_covariance(implied_series(given, model.dynamics), covariance)
    check_sample_size(model.dynamics.limit, model.name, 1, len(series), estimating=False)
    model.dynamics.check_size(len(series))
    dynamics = arrange(model.dynamics, series, None, by_name(given))
    filter_, coordinates = filter_for(dynamics, len(series), "fast"), dynamics.coordinates(series)
    values = with_fixed(given, model.fixed, filter_.table, coordinates)
    point = pack_given(values, filter_, coordinates)
    extra = checked_regressors(dynamics, regressors, pd.RangeIndex(days), "the simulated days")
    targets, guessed = assumed_targets(filter_, point, matrix, extra)
    if guessed and isinstance(given, pd.Series):
        warn(
            "A fit's params do not hold its sample covariance, so unit variances or zero "
            "correlations stand in for it. Use fit.simulate, or give covariance=."
        )
    check_bounds(filter_, point, targets, parameter_labels(filter_, coordinates))
    simulator = Simulator(filter_, extra, settle_seed(seed))
    return simulate_sample(
        simulator, filter_.positions(point[None], targets, None), series, realized
    )
