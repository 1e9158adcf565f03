import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox

import bayesgas as bg


def test_residual_tests_equal_independent_ones(ml):
    table, z = ml.residual_tests(5), ml.standardized_residuals()["JPY"].to_numpy()
    for name, series in (("ljung_box", z), ("ljung_box_squares", z**2)):
        np.testing.assert_allclose(
            table.loc[name, "JPY"].iloc[[0, 2]], acorr_ljungbox(series, [5]).iloc[0]
        )
    lagged = np.column_stack([np.ones(len(z) - 5), *(z[5 - n : -n] ** 2 for n in range(1, 6))])
    fell = z[:-1] < 0
    signs = np.column_stack([np.ones(len(fell)), fell, fell * z[:-1], ~fell * z[:-1]])
    for name, design in (("arch_lm", lagged), ("sign_bias", signs)):
        expected = len(design) * OLS(z[-len(design) :] ** 2, design).fit().rsquared
        assert table.loc[(name, "JPY"), "statistic"] == pytest.approx(expected)
    e = ml.standardized_residuals(decorrelate=True).to_numpy()
    e, n = e - e.mean(axis=0), len(e)
    inverse, moments = np.linalg.inv(e.T @ e), {j: e[j:].T @ e[:-j] for j in range(1, 6)}
    hosking = n**2 * sum(
        np.trace(c.T @ inverse @ c @ inverse) / (n - j) for j, c in moments.items()
    )
    np.testing.assert_allclose(
        table.loc["portmanteau", "all"], [hosking, 20, stats.chi2.sf(hosking, 20)]
    )
    nu = ml.params["nu"]
    np.testing.assert_allclose(
        ml.pit()["JPY"], stats.t.cdf(z * np.sqrt(nu / (nu - 2)), nu), rtol=1e-7
    )


def test_two_outliers_that_lie_close_are_not_proof_of_clustering():
    y = np.random.default_rng(0).standard_normal(300)
    y[[100, 103]] = 12
    fit = bg.model("garch").fix(y, {"mu": 0, "omega": 1, "alpha": 0, "beta": 0})
    tests = fit.residual_tests().loc[["arch_lm", "ljung_box_squares"]]
    assert (tests["statistic"] > 60).all()
    # Two random days of 300 lie within ten of each other with a chance of 6.6%.
    assert tests["p_value"].between(0.01, 0.09).all()
