"""Leave-future-out cross-validation (Bürkner, Gabry and Vehtari, 2020)."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesgas.data.observations import Inputs
from bayesgas.data.returns import Returns
from bayesgas.errors import ConvergenceWarning, SpecError, require_choice, require_count, warn
from bayesgas.evaluation.refitting import History
from bayesgas.inference.procedures import Request
from bayesgas.inference.sampling.laplace import smoothed_weights
from bayesgas.modelling.pool import PoolSpecification, model_in
from bayesgas.results.likelihood import component_loglik
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import Held

_DAYS_AT_ONCE = 250


def leave_future_out(
    model: Held[PoolSpecification],
    y: Returns,
    first: int,
    *,
    method: str = "laplace",
    threshold: float = 0.7,
    component: str | None = None,
    seed: int = 0,
    realized: object = None,
    regressors: Returns | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score each day by its predictive density under a posterior from the days before it alone.

    Between refits the draws are reweighted by the days seen since, and targets and the first state
    stay those of the last refit.

    Parameters
    ----------
    model : Model
        The model to fit and refit.
    y : DataFrame, Series or array
        Returns.
    first : int
        How many days the first fit gets. All later days are scored.
    method : {"laplace", "smc", "mcmc", "stagewise"}
        How to draw.
    threshold : float
        Refit when the weights' Pareto k exceeds this. ``-inf`` refits every day.
    component : {"returns", "realized"}, optional
        The part of the density to score; by default all of it. The weights always use all.
    seed : int
        Seeds the fits.
    realized, regressors, **options
        As in `Model.fit`.

    Returns
    -------
    DataFrame
        By day: ``elpd``, whose sum is the score; the ``pareto_k`` of the weights used; ``refit``.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> scores = bg.leave_future_out(bg.model("garch"), y, first=495)
    >>> scores.shape, str(scores.index[0].date())
    ((5, 3), '2025-12-23')
    """
    require_choice("method", method, ("laplace", "smc", "mcmc", "stagewise"))
    if not isinstance(threshold, Real) or np.isnan(float(threshold)):
        raise SpecError(f"threshold must be a number, not {threshold!r}.")
    given = Inputs(y, realized, regressors, options.pop("missing", None) or "error")
    history = History.of(model_in(model).single, given, Request(method, seed, False, options))
    days = len(history.sample.data.returns)
    require_count("first", first, 2, days - 1)
    found: list[tuple[float, float, bool]] = []
    doubtful = 0
    while (origin := first + len(found)) < days:
        fit = history.fit(0, origin)
        doubtful += 0 if fit.converged else 1
        if component is not None:
            require_choice("component", component, component_loglik(fit))
        found += _until_refit(history, fit, threshold, component)
    table = pd.DataFrame(
        found, history.sample.data.returns.index[first:], ["elpd", "pareto_k", "refit"]
    )
    if doubtful:
        message = f"{doubtful} of {table['refit'].sum()} fits did not converge, but were used."
        warn(message, ConvergenceWarning)
    return table


def _until_refit(
    history: History, fit: FitRecord, threshold: float, component: str | None
) -> list[tuple[float, float, bool]]:
    positions = fit.final_draws
    found = list[tuple[float, float, bool]]()
    log_ratios = 0.0
    weights = np.full(len(positions), 1 / len(positions))
    pareto_k = np.nan
    for day in range(fit.problem.nobs, len(history.sample.data.returns), _DAYS_AT_ONCE):
        rows = history.rows(day, day + _DAYS_AT_ONCE)
        parts, positions = fit.problem.filter.run(positions, rows, "components")
        whole = np.sum(list(parts.values()), axis=0)
        for scored, seen in zip((parts[component] if component else whole).T, whole.T, strict=True):
            found.append((float(logsumexp(scored, b=weights)), pareto_k, not found))
            log_ratios = log_ratios + seen
            if len(positions) > 1:  # a model may have no parameters
                weights, pareto_k = smoothed_weights(np.asarray(log_ratios))
                if not pareto_k <= threshold:
                    return found
    return found
