import multiarch
import numpy as np
import pytest

import bayesgas as bg


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


def test_ewma_equals_multiarchs_and_the_robust_one_equation_34(y):
    e = y.to_numpy()[:200, :2]
    q = e.T @ e / len(e)
    plain = bg.model("ewma", mean="zero").fit(e)
    np.testing.assert_allclose(plain.covariance(), multiarch.ewma_covariance(e, init=q)[:-1])
    assert plain.params.empty
    assert "no parameters" in repr(plain)
    for row in e:
        q = 0.96 * q + 0.04 * 12 / (8 + row @ np.linalg.solve(q, row)) * np.outer(row, row)
    np.testing.assert_allclose(
        bg.model("robust-ewma", mean="zero").fix(e, {}).forecast().covariance()[0], q
    )


def test_a_mean_that_strays_from_the_samples_is_pointed_out(reference):
    fit = bg.model("ewma").fit(
        bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv"), method="ml"
    )
    assert "mean of MRK" in fit.messages[0]
