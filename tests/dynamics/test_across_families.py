"""Checks that the correlation and covariance models share."""

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.cases.dcc import DCC, MARGINS
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed, record


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("adcc", {"volatility": "aparch", "dist": "t", "q": 2}),
        ("adcc", {"long_run": "estimated", "mean": "ma(2)"}),
        ("ccc", {"volatility": "beta-t-egarch", "dist": "t", "targeting": True}),
        ("bekk", {"targeting": False}),
        ("diagonal-bekk", {"p": 2, "q": 2}),
    ],
)
def test_gradient_equals_finite_differences(name, options, y):
    model = bg.model(name, **options)
    density = density_of(model, y[:300], priors=record(model).prior_for([]), jacobian=True)
    evaluate, point = evaluator(density), density.starts()[0]
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("adcc", MARGINS | DCC | {"gamma_corr": 0.03}),
        ("diagonal-bekk", {"mu": 0, "A": [0.2, 0.25, 0.3], "B": 0.94}),
    ],
)
@pytest.mark.thorough
def test_the_joint_posterior_covers_simulated_parameters(name, values):
    model, truth = bg.model(name, dist="t"), values | {"nu": 8.0}
    y = model.simulate(truth, 2500, seed=1, covariance=0.1 * (np.eye(3) + 0.7))
    fit = model.fit(y, method="laplace", seed=1)
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()


def test_sizes_that_a_model_is_not_for_are_refused(y):
    with pytest.raises(bg.DataError, match="two series or more"):
        bg.model("dcc").fit(y["USD"])
    with pytest.raises(bg.DataError, match="diagonal-bekk"):
        bg.model("bekk").fit(pd.DataFrame(heavy_tailed(300, 9)))
