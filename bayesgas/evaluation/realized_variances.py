"""Whether realized variances are chi-square or F: as they come, and given a model's filter."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayesgas.data.realized_matrices import check_matrices, matrix_parts
from bayesgas.distributions.wishart import WithRealized
from bayesgas.errors import DataError
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

_FEWEST_DAYS = 20
# An F's likelihood may rise for ever towards its chi-square or inverse chi-square limit.
_LEAST_DEGREES, _MOST_DEGREES = 0.01, 1e6
_LEAST_SPREAD = 1e-3


def realized_variance_tests(realized: object) -> pd.DataFrame:
    """Test each series' realized variances against the best scaled chi-square and scaled F.

    These are the margins of the Wishart and of the matrix-F distribution (Janus et al., Table 3).
    The Kolmogorov-Smirnov p-values take the days as independent and the fitted parameters as
    known, so they are only a guide. `Fit.residual_tests` tests the distribution given the past.

    Parameters
    ----------
    realized : DataArray, Series or array
        Realized covariance matrices, or one series' realized variances.

    Returns
    -------
    DataFrame
        By distribution, ``chi2`` or ``f``, and series: the maximum likelihood estimates ``df1``,
        ``df2`` and ``scale``, and the test's ``statistic`` and ``p_value``.

    Examples
    --------
    >>> import bayesgas as bg
    >>> values = {"alpha": 0.6, "beta": 0.9, "nu0": 10, "nu1": 40, "nu2": 6}
    >>> _, matrices = bg.model("heavy-gas-tf").simulate(values, 2000, seed=1, realized=True)
    >>> (bg.realized_variance_tests(matrices)["p_value"] < 0.001).to_dict()
    {('chi2', '0'): True, ('f', '0'): False}
    """
    values, index, names = matrix_parts(realized)
    if len(values) < _FEWEST_DAYS:
        raise DataError(f"{len(values)} days are too few to test: {_FEWEST_DAYS} are needed.")
    matrices = check_matrices(values, pd.RangeIndex(len(values)) if index is None else index)
    rows = {}
    for place, name in enumerate(names or map(str, range(matrices.shape[1]))):
        variances = matrices[:, place, place]
        if np.log(variances).std() < _LEAST_SPREAD:
            raise DataError(f"The realized variance of {name!r} hardly varies.")
        for kind, fitted in (("chi2", _best_chi2), ("f", _best_f)):
            law, estimates = fitted(variances)
            test = scipy.stats.kstest(variances, law.cdf)
            rows[kind, name] = *estimates, test.statistic, test.pvalue
    labels = pd.MultiIndex.from_tuples(rows, names=["distribution", "series"])
    columns = ["df1", "df2", "scale", "statistic", "p_value"]
    return pd.DataFrame(list(rows.values()), labels, columns).sort_index()


def _best_chi2(variances: Array) -> tuple[Any, tuple[float, ...]]:
    shape, _, scale = scipy.stats.gamma.fit(variances, floc=0)
    return scipy.stats.chi2(2 * shape, scale=scale / 2), (2 * shape, np.nan, scale / 2)


def _best_f(variances: Array) -> tuple[Any, tuple[float, ...]]:
    logs = np.log(variances)
    centred = logs - logs.mean()

    def misfit(point: Array) -> tuple[float, Array]:
        """Give minus the mean log-density of the logs, and its slopes in the logged parameters."""
        a, b = np.exp(point[:2]) / 2
        odds = centred - point[2] + point[0] - point[1]
        log_share, log_rest = (scipy.special.log_expit(own).mean() for own in (odds, -odds))
        pull = a - (a + b) * scipy.special.expit(odds).mean()
        by_a, by_b = scipy.special.digamma(a + b) - scipy.special.digamma([a, b])
        slopes = [a * (log_share + by_a) + pull, b * (log_rest + by_b) - pull, -pull]
        return scipy.special.betaln(a, b) - a * log_share - b * log_rest, -np.array(slopes)

    # With equal degrees of freedom, the log of an F has a variance of about 4 over them.
    ends, degrees = np.log([_LEAST_DEGREES, _MOST_DEGREES]), np.log(1 + 4 / centred.var())
    search = scipy.optimize.minimize(
        misfit,
        [degrees, degrees, 0.0],
        jac=True,
        bounds=[ends, ends, (None, None)],
        options={"ftol": 1e-13, "gtol": 1e-8},
    )
    first, second, scale = np.exp(search.x + np.array([0, 0, logs.mean()]))
    return scipy.stats.f(first, second, scale=scale), (first, second, scale)


def realized_transforms(fit: FitRecord) -> pd.DataFrame:
    """Give each realized variance's probability integral transform; no columns if it has none."""
    problem, filter_ = fit.problem, fit.problem.filter
    innovation = filter_.dynamics.innovation
    if problem.data.realized is None or not isinstance(innovation, WithRealized):
        return pd.DataFrame()
    par = {name: own[0] for name, own in filter_.parameters_at(fit.first_point).items()}
    means = fit.filtered("volatility") ** 2 / par.get("scale", 1)
    ratios = np.diagonal(problem.data.realized, axis1=1, axis2=2) / means
    return pd.DataFrame(
        innovation.measure.variance_cdf(ratios, par, filter_.k), *problem.returns.axes
    )
