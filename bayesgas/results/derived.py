"""Functions of the parameters, with their uncertainty."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.parts.lags import NEARLY_ONE
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import ConvergenceWarning, require_probability, warn
from bayesgas.inference.estimate import LOCAL
from bayesgas.modelling.problem import Problem, entry_labels
from bayesgas.results.record import FitRecord
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array, Tensors, Values

_STEP_IN_ERRORS = 1e-4
_NO_SPREAD = 1e-8
_LONG_RUN_DAYS, _LONG_RUN_PATHS, _LONG_RUN_SHARED_PATHS = 4000, 2000, 20
_LONG_RUN_ERROR = 0.03


def _derived(filter_: Filter, par: Values) -> Tensors:
    found = filter_.dynamics.derived(par, filter_.k)
    return {" ".join((name, *dims)): value for name, (dims, value) in found.items()}


def derived_values(problem: Problem, draws: Array) -> pd.DataFrame:
    """Give the quantities that have a formula, with a row for each draw."""
    found = problem.filter.evaluate(_derived, draws, problem.targets, problem.rows[: problem.nobs])
    labels: list[str] = []
    for key in found:
        name, *dims = key.split()
        labels += entry_labels(name, tuple(dims), problem.coordinates)
    values = [np.empty((len(draws), 0)), *(part.reshape(len(draws), -1) for part in found.values())]
    return pd.DataFrame(np.hstack(values), columns=labels)


def _quantiles(values: pd.DataFrame, interval: float) -> pd.DataFrame:
    # Order statistics, because a half-life may be infinite, which interpolation would spoil.
    levels = {"median": 0.5, "lower": (1 - interval) / 2, "upper": (1 + interval) / 2}
    table = values.quantile(list(levels.values()), interpolation="nearest").set_axis(list(levels)).T
    # What no draw moves is taken as known, and that is not the same as certain.
    fixed = np.isclose(table["lower"], table["upper"], rtol=_NO_SPREAD, atol=0) & np.isfinite(
        table["lower"]
    )
    table.loc[fixed, ["lower", "upper"]] = np.nan
    return table


def delta_errors(fit: FitRecord, values: Callable[[Array], pd.DataFrame]) -> dict[str, Array]:
    """Give each kind of standard error of some functions of a point estimate.

    `values` takes rows of packed parameters, or whole draws.
    """
    estimate = fit.estimate
    point = estimate.point
    covariances = {
        kind: own for kind, own in estimate.covariances.items() if own.ndim == 2 and kind != LOCAL
    }
    if not covariances:
        return {}
    variances = next(iter(covariances.values())).diagonal()
    varies = variances > 0  # a fixed parameter has an error of zero
    sizes = np.where(
        varies, _STEP_IN_ERRORS * np.sqrt(variances), _NO_SPREAD * (np.abs(point) + _NO_SPREAD)
    )
    centre = values(point[None]).to_numpy()[0]
    slopes = np.zeros((len(centre), 0))
    if point.size:
        slopes = central_differences(values, point, np.eye(len(sizes)), sizes).T
    effects = np.zeros((0, len(centre)))
    if estimate.ignores_targets and fit.problem.filter.moments.size and (normal := fit.asymptotic):
        effects = central_differences(values, normal.centre, normal.from_targets, _STEP_IN_ERRORS)
    found = {}
    for kind, covariance in covariances.items():
        with np.errstate(invalid="ignore"):
            own = ((slopes @ np.nan_to_num(covariance)) * slopes).sum(axis=1)
            error = np.sqrt(own + (effects**2).sum(axis=0))
        # No error is known for what rests on a parameter that has none, or on none at all.
        is_unknown = (slopes[:, np.isnan(covariance.diagonal())] != 0).any(axis=1)
        found[kind] = np.where(is_unknown | ~(error > _NO_SPREAD * np.abs(centre)), np.nan, error)
    return found


def _delta_method(fit: FitRecord) -> pd.DataFrame:
    values = partial(derived_values, fit.problem)
    table = values(fit.estimate.whole_point).set_axis(["estimate"]).T
    errors = delta_errors(fit, values) if fit.estimate.point.size else {}
    return table.assign(std_error=next(iter(errors.values()))) if errors else table


def derived_table(fit: FitRecord, interval: float, seed: int | None) -> pd.DataFrame:
    """Tabulate the model's derived quantities; without a seed, only those with a formula."""
    require_probability("interval", interval)
    problem = fit.problem
    estimate = fit.estimate
    posterior = fit.estimate.has_draws
    if posterior:
        table = _quantiles(derived_values(problem, estimate.whole_draws), interval)
    else:
        table = _delta_method(fit)
    if seed is None or not problem.filter.dynamics.traits.simulated_long_run:
        return table
    point = problem.positions(estimate.whole_point)
    draws = problem.positions(estimate.thinned()) if posterior else None
    resting = problem.data.regressors[: problem.nobs].mean(axis=0)
    labels = [
        label.replace("persistence", "long_run_var", 1)
        for label in table.index
        if label.split("[")[0] == "persistence"
    ]
    found = pd.DataFrame(
        _simulated_long_run(problem.filter, point, draws, resting, seed), columns=labels
    )
    # Where the persistence reaches one, a finite average would only reflect the paths' length.
    chosen = estimate.thinned() if posterior else estimate.whole_point
    persistence = derived_values(problem, chosen).filter(regex=r"^persistence(\[|$)").to_numpy()
    found = found.where(np.abs(persistence) < NEARLY_ONE, np.inf)
    finite = problem.filter.dynamics.traits.finite_at(problem.filter.parameters.unpack(chosen))
    found.loc[~np.broadcast_to(finite, len(found))] = np.inf
    return pd.concat(
        [table, _quantiles(found, interval) if posterior else found.set_axis(["estimate"]).T]
    )


def _simulated_long_run(
    filter_: Filter, point: Array, draws: Array | None, regressors: Array, seed: int
) -> Array:
    """Average each variance over the later half of long paths: at the point, or for each draw."""
    simulator = Simulator(filter_, np.tile(regressors, (_LONG_RUN_DAYS, 1)), seed)

    def by_path(volatilities: Array) -> Array:
        return np.mean(volatilities[:, _LONG_RUN_DAYS // 2 :] ** 2, axis=1)

    paths = np.concatenate(simulator.pooled(point, _LONG_RUN_PATHS, "volatility", by_path))
    level = paths.mean(axis=0)[None]
    error = np.max(paths.std(axis=0) / level) / np.sqrt(len(paths))
    if not error < _LONG_RUN_ERROR:
        warn(
            f"The simulated long-run variance has a Monte Carlo error of {error:.0%} or more: rare "
            "paths dominate it, so it is probably too low, and may be infinite.",
            ConvergenceWarning,
        )
    if draws is None:
        return level

    def log_average(volatilities: Array) -> Array:
        return np.log(by_path(volatilities).mean(axis=0))

    both = np.vstack([point, draws])
    each = simulator.at_each(both, _LONG_RUN_SHARED_PATHS, "volatility", log_average)
    shifts = each[1:] - each[0]
    return level * np.exp(shifts)
