"""Judges forecast correlations by those realized afterwards."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import DataError, require_count, require_flag
from bayesgas.evaluation.criteria import comparable
from bayesgas.forecasting.projection import project, start_projecting
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import standardized_residuals
from bayesgas.support.handles import Held
from bayesgas.support.threads import thread_map
from bayesgas.support.types import Array


def correlation_errors(
    fits: Mapping[str, Held[Fitted]],
    windows: int | Sequence[int] = (20, 60, 120),
    *,
    out_of_sample: bool = False,
    every: int = 1,
) -> pd.DataFrame:
    """Compare forecast correlations with those realized afterwards (Palandri, 2009, section 5.3).

    From each day, the mean of `Fit.projected_correlation` over a window is set against the
    correlations of the window's standardised returns. Errors are summed over the pairs.

    Parameters
    ----------
    fits : dict
        Multivariate fits to the same data, by name. The first one's volatilities standardise the
        returns for all.
    windows : int or sequence of int
        Their lengths in days.
    out_of_sample : bool
        Whether to score the days that `Fit.update` added, instead of the estimation sample.
    every : int
        Start a window on only every so many days, to save time.

    Returns
    -------
    DataFrame
        ``mse`` and ``mad``, by model and window. They are infinite if a filter breaks down.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> fit = bg.model("t-gas-l").fit(y, method="ml")
    >>> errors = bg.correlation_errors({"gas": fit}, windows=20, every=20)
    >>> errors["mad"].round(1).to_dict()
    {('gas', 20): 0.3}
    """
    records = {name: fitted.single for name, fitted in comparable(fits).items()}
    lengths = list(windows) if isinstance(windows, Sequence | np.ndarray) else [windows]
    for length in lengths or [0]:
        require_count("window", length, least=2)
    require_count("every", every)
    require_flag("out_of_sample", out_of_sample)
    first = next(iter(records.values()))
    data = first.problem.returns
    nobs = first.problem.nobs
    if not all(fit.problem.returns.equals(data) for fit in records.values()):
        raise DataError("The fits differ in the order of their series, or in the days added.")
    if data.isna().any(axis=None):
        raise DataError("Realized correlations need returns without gaps.")
    if data.shape[1] < 2:
        raise DataError("Correlations need two series or more.")
    start, stop = (nobs, len(data)) if out_of_sample else (0, nobs)
    if stop - start < max(lengths):
        hint = " Add later days with fit.update." if out_of_sample else ""
        raise DataError(f"{stop - start} days are too few for a window of {max(lengths)}.{hint}")
    shocks = standardized_residuals(Fitted.of(first)).to_numpy()[:stop]
    if not np.isfinite(shocks).all():
        raise DataError("The first fit's filter breaks down, so it cannot standardise the returns.")
    origins = range(start, stop - min(lengths) + 1, every)
    tables = {}
    for name, fit in records.items():
        simulator, position = start_projecting(fit, max(lengths))
        found = forecast_errors(simulator, position, fit.problem.rows, shocks, origins, lengths)
        tables[name] = pd.DataFrame(found, lengths, ["mse", "mad"])
    return pd.concat(tables, names=["model", "window"])


def forecast_errors(
    simulator: Simulator,
    position: Array,
    rows: Array,
    shocks: Array,
    origins: range,
    windows: Sequence[int],
) -> Array:
    """Give each window's mean over origins of the summed squared, and absolute, errors."""
    filter_ = simulator.filter
    below = np.tril_indices(shocks.shape[1], -1)

    def errors(job: tuple[int, Array]) -> Array:
        origin, start = job
        path = project(simulator, start)
        found = np.full((len(windows), 2), np.nan)
        for number, window in enumerate(windows):
            if len(part := shocks[origin : origin + window]) == window:
                with np.errstate(invalid="ignore"):  # a series may not move in a short window
                    part = part / np.linalg.norm(part, axis=0)
                realized = (part.T @ part)[below]
                gaps = (realized - path[:window].mean(axis=0))[np.isfinite(realized)]
                gaps[np.isnan(gaps)] = np.inf  # a model that has broken down must not score well
                found[number] = gaps @ gaps, np.abs(gaps).sum()
        return found

    found = []
    day = 0
    for batch in np.array_split(origins, math.ceil(len(origins) / 50)):
        jobs = []
        for origin in batch:
            position = filter_.run(position, rows[day:origin])[1]
            day = origin
            jobs.append((origin, position))
        found += thread_map(errors, jobs)
    return np.nanmean(found, axis=0)
