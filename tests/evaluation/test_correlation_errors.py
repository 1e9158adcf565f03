import warnings

import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.evaluation.correlation_forecasts import forecast_errors
from bayesgas.forecasting.projection import start_projecting
from tests.helpers import record


@pytest.fixture(scope="module")
def fits(rates):
    y = rates.iloc[-830:, :3]
    names = ("ccc", "dcc", "scc", "scalar-bekk", "t-gas-l")
    return {
        name: bg.model(name).fit(y[:800], method="ml", seed=1).update(y[800:]) for name in names
    }


def test_errors_are_those_of_section_5_3(fits):
    table = bg.correlation_errors(fits, [5, 20], out_of_sample=True, every=5)
    shocks, below = fits["ccc"].standardized_residuals().to_numpy(), np.tril_indices(3, -1)
    for name, fit in fits.items():
        gaps, original = [], fit.model.fix(fit.data[:800], fit.params)
        for origin in (800, 805, 810):
            known = original.update(fit.data[800:origin]) if origin > 800 else original
            known.seed = 1
            moments = shocks[origin : origin + 20].T @ shocks[origin : origin + 20]
            realized = moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
            gaps.append((realized - known.projected_correlation(20).mean("horizon").values)[below])
        expected = np.square(gaps).sum(axis=1).mean(), np.abs(gaps).sum(axis=1).mean()
        np.testing.assert_allclose(table.loc[name, 20], expected, rtol=1e-8)


def test_projections_are_close_to_simulated_forecasts(fits):
    # Not scc: appendix B.3 leaves out the memory of the smoothed correlation.
    for fit in (fit for name, fit in fits.items() if name != "scc"):
        simulated, projected = (
            fit.forecast(10, paths=5000).correlation(),
            fit.projected_correlation(10),
        )
        np.testing.assert_allclose(projected[0], simulated[0], rtol=1e-10)
        np.testing.assert_allclose(projected, simulated, atol=0.02)


def test_likelihood_ratio(fits):
    test = bg.likelihood_ratio(fits["ccc"], fits["dcc"])
    statistic = 2 * (fits["dcc"].loglik - fits["ccc"].loglik)
    np.testing.assert_allclose(test, [statistic, 2, stats.chi2(2).sf(statistic)])
    with pytest.raises(bg.SpecError, match="more parameters"):
        bg.likelihood_ratio(fits["dcc"], fits["ccc"])


def test_other_data_and_long_windows_are_refused(fits, ml):
    with pytest.raises(bg.DataError, match="differ"):
        bg.correlation_errors({"one": fits["ccc"], "other": ml})
    with pytest.raises(bg.DataError, match=r"fit\.update"):
        bg.correlation_errors(fits, 60, out_of_sample=True)


def test_a_broken_filter_scores_infinitely_badly(fits, rates):
    y = rates.iloc[-830:, :3].copy()
    with warnings.catch_warnings(action="ignore"):
        broken = fits["scc"].model.fix(y[:800], fits["scc"].params).update(y[800:])
        simulator, position = start_projecting(record(broken), 5)
        shocks, void = fits["ccc"].standardized_residuals().to_numpy(), position * np.nan
        found = forecast_errors(simulator, void, y.to_numpy(), shocks, range(800, 820), [5])
    assert np.isinf(found).all()
