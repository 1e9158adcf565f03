import numpy as np
import pytest

import bayesgas as bg


@pytest.mark.parametrize(
    ("name", "k"), [("t-gas-l", 101), ("t-gas-copula", 101), ("dcc", 301), ("scc-sic", 501)]
)
def test_too_many_series_are_refused_with_a_model_that_scales(name, k):
    with pytest.raises(bg.DataError, match=f"at most {k - 1} series.*t-gas-deco"):
        bg.model(name).fit(np.ones((1000, k)))


def test_other_limits(ml):
    with pytest.raises(bg.DataError, match="at most 1,000,000 rows"):
        bg.model("garch").fit(np.zeros(1_000_001))
    for call in (
        lambda: ml.forecast(10_001),
        lambda: ml.forecast(paths=10**9),
        lambda: ml.simulate(10**9),
        lambda: ml.model.fit(ml.data, draws=10**9),
        lambda: ml.forecast(5000, paths=10**6).risk(),
        lambda: ml.forecast(5000, paths=10**7).volatility(),
        lambda: ml.forecast(1000).returns(10**6),
        lambda: ml.posterior_predictive(10**6),
    ):
        with pytest.raises(bg.SpecError, match="at most"):
            call()
