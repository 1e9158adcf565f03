"""The likelihood ratio test."""

import math
import zlib

import numpy as np
import pandas as pd
import scipy

from bayesgas.data.observations import Observations
from bayesgas.dynamics.abilities import PairByPair
from bayesgas.dynamics.simulator import simulate_returns
from bayesgas.errors import ConvergenceWarning, DataError, SpecError, warn
from bayesgas.evaluation.criteria import comparable, count_with_targets, shared_components
from bayesgas.evaluation.nesting import require_nested
from bayesgas.inference.methods import run_method
from bayesgas.inference.procedures import Request
from bayesgas.modelling.sample import Sample
from bayesgas.results.fitted import Fitted
from bayesgas.results.likelihood import component_loglik
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import Held
from bayesgas.support.types import Array

# A sum over many pairs is nearly normal, and needs few samples.
FEWEST_SAMPLES, _PAIRS_IN_ALL = 10, 100


def likelihood_ratio(restricted: Held[Fitted], general: Held[Fitted]) -> pd.Series:
    """Test a model against one that nests it.

    The p-value is the chi-square one, and targeted moments count as parameters. Most of the pair
    parameters of ``scc`` have no effect under constant correlations, and ``scc-sic`` keeps those
    that happen to fit. So there both models are fitted again to 10 to 100 samples from the
    restricted one, and ``df`` is their mean statistic.

    Parameters
    ----------
    restricted, general : Fit
        Fits to the same data. Models that are not nested are refused.

    Returns
    -------
    Series
        ``statistic``, ``df`` and ``p_value``.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> zero = bg.model("garch", mean="zero").fit(y, method="ml")
    >>> constant = bg.model("garch").fit(y, method="ml")
    >>> bg.likelihood_ratio(zero, constant).round(2).to_dict()
    {'statistic': 4.92, 'df': 1.0, 'p_value': 0.03}
    """
    records = comparable({"restricted": restricted, "general": general})
    fits = [fitted.single for fitted in records.values()]
    small, large = fits
    shared = shared_components(fits, None)
    if any(component_loglik(fit).shape[1] > len(shared) for fit in fits):
        raise DataError("One likelihood covers returns or realized matrices that the other lacks.")
    degrees: float = count_with_targets(large) - count_with_targets(small)
    if degrees < 1 and not _selects_pairs(large):
        raise SpecError(
            "The second fit must have more parameters than the first, counting targeted moments."
        )
    require_nested(small, large)
    if any(not fit.converged and not fit.estimate.has_draws for fit in fits):
        warn("A search did not converge, so the test is in doubt.", ConvergenceWarning)
    statistic = 2 * (large.estimate.loglik - small.estimate.loglik)
    if degrees < 1:  # the selection added nothing
        degrees = 0
        p_value = 1.0
    elif isinstance(large.problem.filter.dynamics, PairByPair):
        count = max(FEWEST_SAMPLES, _PAIRS_IN_ALL // math.comb(large.problem.filter.k, 2))
        null = null_statistics(small, large, count)
        degrees = null.mean()
        p_value = tail_beyond(null, statistic)
    else:
        p_value = scipy.stats.chi2.sf(statistic, degrees)
    found = {"statistic": statistic, "df": degrees, "p_value": p_value}
    return pd.Series(found, name="likelihood_ratio")


def _selects_pairs(fit: FitRecord) -> bool:
    dynamics = fit.problem.filter.dynamics
    return isinstance(dynamics, PairByPair) and dynamics.selection != "none"


def null_statistics(restricted: FitRecord, general: FitRecord, count: int) -> Array:
    """Give the statistic of each of some samples from the restricted fit."""
    problem = restricted.problem
    # With one seed for all data, the luck of its few samples would bias every test alike.
    seed = zlib.crc32(problem.returns.to_numpy()[: problem.nobs].tobytes())
    simulator = restricted.simulator(problem.data.regressors[: problem.nobs], seed=seed)

    def maximum(fit: FitRecord, returns: Array) -> float:
        model = fit.specification
        frame = pd.DataFrame(returns, columns=problem.series)
        regressors = fit.problem.data.regressors[: problem.nobs]
        again = Sample(model, Observations(frame[fit.problem.series], regressors)).pose("fast")
        method = "two-step" if fit.estimate.method == "two-step" else "ml"
        return run_method(again, model, Request(method, 0, False, {})).loglik

    samples = simulate_returns(simulator, restricted.first_point, count)
    return 2 * np.array([maximum(general, each) - maximum(restricted, each) for each in samples])


def tail_beyond(null: Array, statistic: float) -> float:
    """Give the chance of a larger new value. A chi-square's cube root is nearly normal."""
    roots = np.cbrt(null)
    count = len(null)
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (np.cbrt(statistic) - roots.mean()) / roots.std(ddof=1) / np.sqrt(1 + 1 / count)
    # After a selection most values are near zero and a few are large, which is far from normal.
    return float(np.fmax(scipy.stats.t.sf(distance, count - 1), np.mean(null >= statistic)))
