"""The long-run variances and correlations of a fit, with their uncertainty."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgas.dynamics.core import Targeted
from bayesgas.dynamics.moments import CORRELATION, PARTIAL, VARIANCE, to_whole
from bayesgas.errors import require_probability
from bayesgas.inference.targets.errors import moments_of_sample
from bayesgas.modelling.problem import entry_labels
from bayesgas.results.derived import delta_errors, derived_values
from bayesgas.results.estimates import posterior_table
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array


def long_run_table(fit: FitRecord, interval: float) -> pd.DataFrame:
    """Tabulate them in the columns of the parameters' table."""
    require_probability("interval", interval)
    estimate = fit.estimate
    values = _values(fit, estimate.whole_draws)
    if estimate.draws is not None:
        draws = values.to_numpy().reshape(*estimate.draws.shape[:2], values.shape[1])
        with np.errstate(invalid="ignore"):  # a variance may be infinite
            return posterior_table(draws, list(values), estimate.method, interval)
    point = values.iloc[0]
    errors = delta_errors(fit, partial(_values, fit))
    table = pd.DataFrame({"estimate": point} | {f"se_{kind}": own for kind, own in errors.items()})
    if errors:
        reach = ndtri((1 + interval) / 2) * next(iter(errors.values()))
        table["lower"], table["upper"] = _moved(point, -reach), _moved(point, reach)
    return table


def _values(fit: FitRecord, draws: Array) -> pd.DataFrame:
    """Give them for each row of packed parameters or whole draws, wherever the model keeps them."""
    problem = fit.problem
    filter_ = problem.filter
    size = filter_.parameters.size
    moments = draws[:, size:]
    if filter_.moments.size and not moments.size:
        moments = np.tile(moments_of_sample(fit.density, fit.estimate.point), (len(draws), 1))
    parts = [
        pd.DataFrame(moments, columns=problem.moment_labels),
        pd.DataFrame(draws[:, :size], columns=problem.labels),
        derived_values(problem, draws),
    ]
    if filter_.k > 1 and PARTIAL in filter_.parameters.shapes:
        partials = filter_.parameters.unpack(draws)[PARTIAL]
        labels = entry_labels(CORRELATION, ("pair",), problem.coordinates)
        pairs = to_whole(partials, Targeted(correlations=True), filter_.k)
        parts.append(pd.DataFrame(pairs, columns=labels))
    found = pd.concat(parts, axis=1)
    found = found.loc[:, ~found.columns.duplicated()]
    names = np.array([label.partition("[")[0] for label in found], str)
    return pd.concat([found.loc[:, names == name] for name in (VARIANCE, CORRELATION)], axis=1)


def _moved(point: pd.Series, steps: Array) -> Array:
    """Step in the log of a variance and in Fisher's z of a correlation, so as to stay in range."""
    is_variance = np.array([label.startswith(VARIANCE) for label in point.index], bool)
    with np.errstate(all="ignore"):
        correlations = np.tanh(np.arctanh(point) + steps / (1 - point**2))
        return np.where(is_variance, point * np.exp(steps / point), correlations)
