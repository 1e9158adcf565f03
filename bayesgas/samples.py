"""Whole simulated samples, labelled like data."""

from typing import Any

import pandas as pd
import xarray as xr

from bayesgas.distributions.base import Array
from bayesgas.errors import SpecError, require_flag
from bayesgas.evaluation.bands import from_triangle
from bayesgas.evaluation.simulator import Simulator, simulate_returns
from bayesgas.io.realized import labelled_matrices
from bayesgas.problem import Problem


def simulate_sample(
    simulator: Simulator, position: Array, series: list[str], realized: bool
) -> Any:
    """Simulate one path of returns, and if asked the realized matrices of the same path."""
    require_flag("realized", realized)
    if realized and not simulator.filter.dynamics.uses_realized:
        raise SpecError("This model has no realized covariances to simulate.")
    returns = pd.DataFrame(simulate_returns(simulator, position, 1)[0], columns=series)
    if not realized:
        return returns
    (triangles,) = simulator.pooled(position, 1, "realized", lambda block: block[0])
    return returns, labelled_matrices(from_triangle(triangles, len(series)), None, series)


def replicate(problem: Problem, draws: Array, seed: int, group: str) -> xr.DataTree:
    """Simulate one sample like the data for each row of packed parameters, as ArviZ groups."""
    simulator = Simulator(problem.filter, problem.regressors, seed)
    returns = simulate_returns(simulator, problem.positions(draws), len(draws))
    predictive = {"returns": (("chain", "draw", "time", "series"), returns[None])}
    return xr.DataTree.from_dict(
        {
            group: problem.parameter_dataset(
                draws[simulator.order(len(draws))][None], ("chain", "draw")
            ),
            f"{group}_predictive": problem.dataset(predictive),
            "observed_data": problem.observed(),
        }
    )
