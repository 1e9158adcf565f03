import numpy as np
import pytest

import bayesgas as bg
from tests.cases.score_family import NU, K, Y
from tests.helpers import gas_values, heavy_tailed
from tests.oracles.score_family import covariance_with, equicorrelated, literal_path, with_loadings

AHEAD = 6
FIRST_ORDER = {"A": 0.05, "B": 0.9, "A_corr": 0.02, "B_corr": 0.8}


@pytest.mark.parametrize(
    ("name", "options", "values", "covariance", "a", "b"),
    [
        (
            "t-gas-hl",
            {"p": 3, "q": 2, "coefficients": "scalar"},
            {"A": [0.04, 0.02, -0.01], "B": [0.6, 0.3]},
            covariance_with("hypersphere"),
            [np.full(6, 0.04), 0.02, -0.01],
            [0.6, 0.3],
        ),
        (
            "t-gas-deco",
            {},
            FIRST_ORDER,
            equicorrelated,
            [np.array([0.05] * K + [0.02])],
            [np.array([0.9] * K + [0.8])],
        ),
        (
            "t-gas-factor",
            {"variance_loadings": "equal", "shared_loadings": [-0.2] * 3},
            FIRST_ORDER,
            with_loadings("hypersphere", [[1, 0]] * K, [[-0.2, 1]] * 3),
            [np.array([0.05, 0.02])],
            [np.array([0.9, 0.8])],
        ),
    ],
)
def test_forecasts_run_the_recursion_with_zero_scores(name, options, values, covariance, a, b):
    fit = bg.model(name, mean="zero", forecast="zero-score", **options).fix(Y, values | {"nu": NU})
    expected = literal_path(covariance, len(a[0]), a, b, ahead=AHEAD)[1]
    np.testing.assert_allclose(fit.forecast(AHEAD).covariance(), expected, rtol=1e-9)
    spreads = np.sqrt(np.diagonal(expected, axis1=1, axis2=2))
    correlations = expected / (spreads[:, :, None] * spreads[:, None, :])
    np.testing.assert_allclose(fit.projected_correlation(AHEAD), correlations, rtol=1e-9)


@pytest.mark.parametrize("name", ["t-gas", pytest.param("t-gas-l", marks=pytest.mark.slow)])
def test_it_is_the_expected_variance_in_levels_and_below_it_in_logs(name, tmp_path):
    y, values = heavy_tailed(300, 2), gas_values(bg.model(name), 2)
    bg.model(name, forecast="zero-score").fix(y, values).save(tmp_path / "fit.nc")
    quick, usual = (
        fit.forecast(30, paths=40_000, seed=1)
        for fit in (bg.load(tmp_path / "fit.nc"), bg.model(name).fix(y, values))
    )
    ratios = (quick.volatility() / usual.volatility()).values[-1] ** 2
    assert (abs(ratios - 1) < 0.01).all() if name == "t-gas" else (ratios < 0.98).all()
    assert quick.risk(0.05).equals(usual.risk(0.05))


@pytest.mark.slow
def test_a_posterior_gives_a_band(pair):
    fit = bg.model("t-gas-l", forecast="zero-score").fit(pair, method="laplace", seed=1)
    forecast = fit.forecast(20)
    lower, _, upper = forecast.volatility(interval=0.9).values
    assert ((lower < forecast.volatility()) & (forecast.volatility() < upper)).all()
