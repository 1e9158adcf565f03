import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed, record
from tests.oracles.market import market_loglik

OWN = {"A": 0.03, "B": 0.996, "leverage": 0.02, "robustness": 0.5, "nu": 7.0}
OWN |= {"A_common": 0.06, "B_common": 0.85, "leverage_common": 0.04}
JOINT = {"A_corr": 0.02, "B_corr": 0.996, "market_level": 0.2}
JOINT |= {"A_market": 0.05, "B_market": 0.9, "leverage_market": 0.08}


def values(k):
    by_series = {"mu": np.linspace(0, 0.1, k), "long_run_var": np.linspace(1, 2, k)}
    return OWN | by_series | (JOINT if k > 1 else {})


@pytest.mark.parametrize("share_missing", [0, 0.3])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_likelihood_is_the_literal_one(k, share_missing):
    y = heavy_tailed(150, k)
    y[1:][np.random.default_rng(1).random(y[1:].shape) < share_missing] = np.nan
    fit = bg.model("t-gas-market").fix(y, values(k), missing="keep")
    problem = record(fit).problem
    covariance = problem.filter.targets.unpack(problem.targets)["covariance"]
    correlation = covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))
    np.testing.assert_allclose(
        fit.pointwise_loglik, market_loglik(y, values(k), correlation), atol=1e-8
    )


def test_the_gradient_is_the_slope():
    density = density_of(bg.model("t-gas-market", coefficients="series"), heavy_tailed(100, 3))
    at, point = evaluator(density), density.starts()[0] + 0.1
    np.testing.assert_allclose(
        at(point)[1], central_difference(lambda x: at(x)[0], point), atol=1e-5
    )


def test_the_order_of_the_columns_does_not_matter(rates):
    y, model = rates.iloc[-500:], bg.model("t-gas-market")
    fit = model.fit(y, method="map")
    other = model.fix(y.iloc[:, ::-1], fit.params)
    np.testing.assert_allclose(other.pointwise_loglik, fit.pointwise_loglik, atol=1e-9)


def test_no_shock_leaves_a_matrix_that_is_not_definite():
    y = pd.DataFrame(heavy_tailed(300, 3))
    y.iloc[100::20] *= [-60, 3, 45]
    fit = bg.model("t-gas-market").fix(y, values(3) | {"A_corr": 0.25})
    assert np.linalg.eigvalsh(fit.covariance()).min() > 0 and not fit.messages


def test_it_recovers_its_parameters():
    model = bg.model("t-gas-market")
    y = model.simulate(values(3), 8000, seed=1, covariance=0.6 * np.eye(3) + 0.4)
    fit = model.fit(y, method="ml")
    assert (abs(fit.params - model.fix(y, values(3)).params) < 3.5 * fit.std_errors).all()
