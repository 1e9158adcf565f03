import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg


def test_simulation_is_seeded_and_named(ml):
    first = ml.model.simulate(
        ml.params, 50, seed=1, covariance=ml.data.cov(ddof=0).iloc[::-1, ::-1]
    )
    pd.testing.assert_frame_equal(first, ml.simulate(50, seed=1))
    with pytest.warns(UserWarning, match="fit.simulate"):
        ml.model.simulate(ml.params, 50)
    assert list(first.columns) == ["USD", "JPY"]
    assert not first.equals(ml.simulate(50, seed=2))


def test_prior_predictive_draws_follow_the_priors_and_their_own_parameters(pair):
    model = bg.model("t-gas-l", priors={"A_corr": "Uniform(lower=0, upper=0.01)"})
    tree = model.prior_predictive(pair.iloc[:300] / 100, draws=300, seed=1)
    prior, returns = tree["prior"], tree["prior_predictive"]["returns"]
    assert stats.kstest(prior["B"].values.ravel(), stats.beta(10, 1).cdf).pvalue > 0.01
    assert prior["nu"].min() > 2
    np.testing.assert_allclose(
        prior["mu"].std(("chain", "draw")), pair[:300].std() / 100, rtol=0.15
    )
    assert (
        np.corrcoef(prior["mu"].values.ravel(), returns.median("time").values.ravel())[0, 1] > 0.99
    )


def test_posterior_predictive_looks_like_the_data(posterior, pair):
    returns = posterior.posterior_predictive(100)["posterior_predictive"]["returns"]
    assert returns.shape == (1, 100, 1000, 2)
    lower, upper = np.quantile(returns.std("time")[0], [0.02, 0.98], axis=0)
    assert ((lower < pair.std()) & (pair.std() < upper)).all()
