"""Judges fitted models against realized correlations, and against each other."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import chi2

from bayesgas.comparison import require_named, require_same_data, shared_components
from bayesgas.errors import DataError, SpecError, require_count, require_flag
from bayesgas.evaluation.projection import forecast_errors
from bayesgas.fit import Fit


def correlation_errors(
    fits: Mapping[str, Fit],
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
    """
    require_named(fits)
    require_same_data(fits)
    lengths = list(windows) if isinstance(windows, Sequence | np.ndarray) else [windows]
    for length in lengths or [0]:
        require_count("window", length, least=2)
    require_count("every", every)
    require_flag("out_of_sample", out_of_sample)
    first = next(iter(fits.values()))
    if not all(fit.data.equals(first.data) for fit in fits.values()):
        raise DataError("The fits differ in the order of their series, or in the days added.")
    if first.data.shape[1] < 2:
        raise DataError("Correlations need two series or more.")
    start, stop = (first.nobs, len(first.data)) if out_of_sample else (0, first.nobs)
    if stop - start < max(lengths):
        hint = " Add later days with fit.update." * out_of_sample
        raise DataError(f"{stop - start} days are too few for a window of {max(lengths)}.{hint}")
    shocks = first.standardized_residuals().to_numpy()[:stop]
    if not np.isfinite(shocks).all():
        raise DataError("The first fit's filter breaks down, so it cannot standardise the returns.")
    origins, tables = range(start, stop - min(lengths) + 1, every), {}
    for name, fit in fits.items():
        simulator, position = fit._projection(max(lengths))
        found = forecast_errors(simulator, position, fit._problem.rows, shocks, origins, lengths)
        tables[name] = pd.DataFrame(found, lengths, ["mse", "mad"])
    return pd.concat(tables, names=["model", "window"])


def likelihood_ratio(restricted: Fit, general: Fit) -> pd.Series:
    """Test a model against one that nests it.

    The p-value is the usual chi-square one. It is only a guide where the restriction leaves
    parameters without effect, as constant correlations do, or where a fit was made in steps.

    Parameters
    ----------
    restricted, general : Fit
        Fits to the same data. That one nests the other is not checked.

    Returns
    -------
    Series
        ``statistic``, ``df`` and ``p_value``.
    """
    fits = {"restricted": restricted, "general": general}
    require_same_data(fits)
    if any(
        fit.component_loglik.shape[1] > len(shared_components(fits, None)) for fit in fits.values()
    ):
        raise DataError("One likelihood covers returns or realized matrices that the other lacks.")
    degrees = general._estimate.parameter_count - restricted._estimate.parameter_count
    if degrees < 1:
        raise SpecError("The second fit must have more parameters than the first.")
    statistic = 2 * (general.loglik - restricted.loglik)
    found = {"statistic": statistic, "df": degrees, "p_value": chi2.sf(statistic, degrees)}
    return pd.Series(found, name="likelihood_ratio")
