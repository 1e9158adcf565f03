import numpy as np
import pytest
from arch import univariate as peer
from scipy import stats

import bayesgas as bg
from tests.cases.univariate import SHAPES


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize("side", ["long", "short"])
def test_skewed_risk_and_draws_equal_archs(side, y):
    shape, sign = [6.0, (0.8**2 - 1) / (0.8**2 + 1)], 1 if side == "long" else -1
    values = {"omega": 1.0, "alpha": 0, "beta": 0} | SHAPES["skew-t"]
    fit = bg.model("garch", dist="skew-t", mean="zero").fix(y, values)
    for level in (0.01, 0.49):
        quantile = peer.SkewStudent().ppf(level if side == "long" else 1 - level, shape)
        tail = peer.SkewStudent().partial_moment(1, quantile, shape)
        risk = fit.forecast().risk(level, side=side).loc[1]
        assert risk[["var", "es"]].tolist() == pytest.approx([-sign * quantile, -tail / level])
    draws = fit.simulate(20_000, seed=1).to_numpy()[:, 0]
    assert stats.kstest(draws, lambda x: peer.SkewStudent().cdf(x, shape)).pvalue > 0.01
    assert fit.derived().loc["log_xi", "estimate"] == pytest.approx(np.log(0.8))
