"""Lags, scalings and restrictions, each against the literal Theorem 1."""

import numpy as np
import pytest

import bayesgas as bg
from tests.cases.score_family import LEVELS, NU, K, assert_logs
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed, record
from tests.oracles.score_family import covariance_with, literal_logs


@pytest.mark.parametrize("link", LEVELS)
@pytest.mark.parametrize(
    ("dynamic", "scaling"),
    [
        ("both", "inverse-sqrt"),
        ("both", "identity"),
        ("variance", "inverse"),
        ("correlation", "inverse"),
        ("correlation", "inverse-sqrt"),
    ],
)
@pytest.mark.thorough
def test_scalings_and_restrictions(dynamic, scaling, link):
    covariance, size = {
        "both": (covariance_with(link), K + len(LEVELS[link])),
        "variance": (covariance_with(link, correlations=lambda f: 0), K),
        "correlation": (covariance_with(link, lambda f: 0, lambda f: f), len(LEVELS[link])),
    }[dynamic]
    options = {
        "dynamic": dynamic,
        "scaling": scaling,
        "correlation": link,
        "coefficients": "scalar",
    }
    assert_logs(
        "t-gas-l",
        options,
        {"A": 0.02, "B": 0.9},
        literal_logs(covariance, size, [0.02], [0.9], scaling),
    )


def test_lags_and_coefficients_by_factor():
    a, b = (
        np.linspace([0.06, -0.02], [0.02, 0.01], 6),
        np.linspace([1.2, -0.3, 0.05], [0.5, 0.3, 0.1], 6),
    )
    values = {"A": a[:K], "B": b[:K], "A_corr": a[K:], "B_corr": b[K:]}
    expected = literal_logs(covariance_with("hypersphere"), 6, a.T, b.T)
    assert_logs("t-gas-hl", {"p": 2, "q": 3, "coefficients": "factor"}, values, expected)


def test_leverage_and_coefficients_by_block():
    def tilt(e, sigma):
        weight = (NU + K + 2) / (NU - 2 + e @ np.linalg.solve(sigma, e))
        return np.r_[0.03 * weight * np.sign(-e) * e**2 / np.diag(sigma), np.zeros(6)]

    a, b = np.repeat([0.05, 0.02], [K, 6]), np.repeat([0.95, 0.9], [K, 6])
    values = {"A": 0.05, "B": 0.95, "A_corr": 0.02, "B_corr": 0.9, "leverage": 0.03}
    expected = literal_logs(covariance_with("q"), 9, [a], [b], extra=tilt)
    assert_logs("t-gas-l", {"leverage": True, "coefficients": "block"}, values, expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t-gas-copula", {"margin_dist": "skew-t"}),
        ("t-gas-copula", {"dist": "normal", "long_run": "estimated", "correlation": "hypersphere"}),
        ("t-gas-deco", {}),
        ("t-gas-factor", {"correlation_loadings": 2}),
        ("t-gas", {"p": 2, "q": 2, "leverage": True}),
    ],
)
def test_gradient_equals_finite_differences(name, options):
    model = bg.model(name, **options)
    density = density_of(
        model, heavy_tailed(150, K), priors=record(model).prior_for([]), jacobian=True
    )
    evaluate, point = evaluator(density), density.starts()[0] + 0.05
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-5)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("t-gas", {"scaling": "identity"}, 'variance="log"'),
        ("t-gas", {"dist": "gh"}, 'variance="log"'),
        ("t-gas-l", {"form": "scale"}, "ghst"),
        ("t-gas-l", {"dynamic": "correlation", "leverage": True}, "holds fixed"),
        ("t-gas-copula", {"margins": "uniform", "volatility": "gjr"}, "no option volatility"),
        ("t-gas-factor", {"variance_loadings": [[1, 2], [2, 4]]}, "independent column"),
        ("adcc", {"dist": "ghst"}, "ccc and dcc"),
        ("dcc", {"dist": "gh", "volatility": "gjr"}, 'dist="gh" is for'),
        ("t-gas-deco", {"forecast": "zero"}, "zero-score"),
    ],
)
def test_combinations_that_make_no_sense_are_refused(name, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, **options)
