import numpy as np
import pytest

import bayesgas as bg
from tests.cases.score_family import LEVELS, K, Y, assert_logs
from tests.helpers import gas_values
from tests.oracles.score_family import covariance_with, literal_logs


@pytest.mark.parametrize("link", LEVELS)
def test_common_factors(link):
    loadings, by_pair = np.array([[1, 0], [0, 1], [0.4, 0.7]]), np.array([1.0, 0.5, -0.3])
    entries = by_pair if link == "hypersphere" else np.array([0, 1.0, 0.5, 0, -0.3, 0])
    covariance = covariance_with(link, lambda f: loadings @ f[:2], lambda f: entries * f[2])
    expected = literal_logs(
        covariance, 3, [np.array([0.05, 0.07, 0.02])], [np.array([0.9, 0.95, 0.8])]
    )
    values = {"A": [0.05, 0.07], "B": [0.9, 0.95], "A_corr": 0.02, "B_corr": 0.8}
    given = {"correlation": link, "variance_loadings": loadings, "correlation_loadings": by_pair}
    assert_logs("t-gas-factor", given, values, expected)
    estimated = {"correlation": link, "variance_loadings": 2, "correlation_loadings": 1}
    assert_logs(
        "t-gas-factor",
        estimated,
        values | {"loading": [0.4, 0.7], "loading_corr": [0.5, -0.3]},
        expected,
    )


def test_fixed_loadings_are_saved(tmp_path):
    model = bg.model("t-gas-factor", variance_loadings=[1, 0.5, 2])
    fit = model.fix(Y, gas_values(model, K) | {"A": 0.05, "B": 0.9})
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").model.options == model.options
