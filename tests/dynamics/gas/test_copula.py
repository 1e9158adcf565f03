import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import stats

import bayesgas as bg
from tests.cases.score_family import NU, K, Y
from tests.oracles.score_family import literal_copula


@pytest.mark.parametrize("nu", [NU, None])
def test_copula_on_uniforms(nu):
    uniforms = stats.t.cdf(Y, 5)
    model = bg.model("t-gas-copula", margins="uniform", dist="t" if nu else "normal")
    fit = model.fix(uniforms, {"A_corr": 0.03, "B_corr": 0.9} | ({"nu": nu} if nu else {}))
    np.testing.assert_allclose(fit.pointwise_loglik, literal_copula(uniforms, nu), atol=1e-7)
    assert stats.kstest(fit.simulate(5000, seed=1)["1"], "uniform").pvalue > 0.01


@pytest.mark.thorough
def test_copula_over_skewed_margins_and_risk_through_them():
    shared, nus, xis = (
        {"mu": 0.1, "omega": 0.2, "alpha": 0.05, "gamma": 0.06, "beta": 0.8},
        [4, 6, 9],
        [0.8, 1, 1.3],
    )
    alone = [
        bg.model("gjr", dist="skew-t").fix(Y[:, n], shared | {"nu": nus[n], "xi": xis[n]})
        for n in range(K)
    ]
    uniforms = np.column_stack(
        [
            SkewStudent().cdf(
                fit.standardized_residuals().to_numpy()[:, 0], [nu, (xi**2 - 1) / (xi**2 + 1)]
            )
            for fit, nu, xi in zip(alone, nus, xis, strict=True)
        ]
    )
    values = shared | {"nu_margin": nus, "xi_margin": xis, "A_corr": 0.03, "B_corr": 0.9, "nu": NU}
    fit = bg.model("t-gas-copula", volatility="gjr", margin_dist="skew-t").fix(Y, values)
    expected = literal_copula(uniforms, NU) + sum(each.pointwise_loglik for each in alone)
    np.testing.assert_allclose(fit.pointwise_loglik, expected, atol=1e-7)
    for series, each in enumerate(alone):
        through = fit.forecast(seed=1, paths=200_000).risk(0.05, str(series))
        np.testing.assert_allclose(
            through[["var", "es"]], each.forecast().risk(0.05)[["var", "es"]], 0.02
        )


def test_uniforms_and_returns_are_not_mistaken_for_each_other(pair):
    with pytest.raises(bg.DataError, match='margins="uniform"'):
        bg.model("t-gas-copula").fit(pair.rank() / 1001)
    with pytest.raises(bg.DataError, match="strictly between 0 and 1"):
        bg.model("t-gas-copula", margins="uniform").fit(pair)
