import numpy as np
import pytest

import bayesgas as bg
from tests.cases.hyperbolic import SHAPES
from tests.cases.score_family import LEVELS, K, Y, assert_logs
from tests.helpers import gas_values
from tests.oracles.hyperbolic import literal_log_density, natural
from tests.oracles.score_family import covariance_with, literal_logs, with_loadings

SHARED = np.array([[0.2, -0.1], [-0.15, 0.05], [0.1, 0.3]])
TWO_FACTORS = {"A": [0.05, 0.07], "B": [0.9, 0.95], "loading": [0.4, 0.7]}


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
    model = bg.model("t-gas-factor", variance_loadings=[1, 0.5, 2], shared_loadings=SHARED[:, 0])
    fit = model.fix(Y, gas_values(model, K) | {"A": 0.05, "B": 0.9})
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").model.options == model.options


@pytest.mark.parametrize(
    ("link", "choice", "value", "shared"),
    [
        ("hypersphere", "pair", SHARED, SHARED),
        ("q", "scalar", SHARED[0], SHARED[[0, 0, 0]]),
        ("q", SHARED, None, SHARED),
    ],
)
def test_the_variances_factors_also_move_the_correlations(link, choice, value, shared):
    covariance = with_loadings(
        link, [[1, 0, 0], [0, 1, 0], [0.4, 0.7, 0]], np.column_stack([shared, np.ones(3)])
    )
    a, b = np.array([0.05, 0.07, 0.02]), np.array([0.9, 0.95, 0.8])
    values = TWO_FACTORS | {"A_corr": a[2], "B_corr": b[2]}
    values |= {} if value is None else {"loading_shared": value}
    options = {"correlation": link, "variance_loadings": 2, "shared_loadings": choice}
    assert_logs("t-gas-factor", options, values, literal_logs(covariance, 3, [a], [b]))


@pytest.mark.parametrize("shared", [SHARED, None])
def test_the_correlations_need_no_factors_of_their_own(shared):
    on_pairs = 0 * SHARED if shared is None else shared
    covariance = with_loadings("hypersphere", [[1, 0], [0, 1], [0.4, 0.7]], on_pairs)
    expected = literal_logs(covariance, 2, *([np.array(TWO_FACTORS[name])] for name in "AB"))
    options = {"variance_loadings": 2, "correlation_loadings": 0, "shared_loadings": shared}
    assert_logs("t-gas-factor", options, TWO_FACTORS, expected)


@pytest.mark.parametrize(
    ("dist", "form", "link"),
    [
        ("ghst", "covariance", "hypersphere"),
        ("vg", "covariance", "q"),
        ("gh", "scale", "hypersphere"),
    ],
)
def test_factors_follow_the_numerical_score_of_a_hyperbolic_density(dist, form, link):
    shape = SHAPES[dist] | {"gamma": np.array([0.3, -0.2, 0.1])}
    *_, variance, inverse_mean = natural(dist, shape)
    covariance = with_loadings(link, [[1, 0], [0.6, 0], [1.3, 0]], [[s, 1] for s in SHARED[:, 0]])
    density = literal_log_density(dist, shape, form == "covariance")
    a, b, nu = np.array([0.05, 0.02]), np.array([0.9, 0.8]), 2 / (1 - 1 / inverse_mean)
    options = {"dist": dist, "form": form, "correlation": link, "shared_loadings": "pair"}
    values = {"A": a[0], "B": b[0], "A_corr": a[1], "B_corr": b[1], "loading": [0.6, 1.3]}
    model = bg.model("t-gas-factor", mean="zero", **options)
    fit = model.fix(Y, values | shape | {"loading_shared": SHARED[:, 0]})
    expected = literal_logs(covariance, 2, [a], [b], nu=nu, density=density)
    np.testing.assert_allclose(fit.pointwise_loglik, expected, rtol=0, atol=1e-7)
    root = np.linalg.cholesky(covariance(np.zeros(2)))
    spread = np.eye(K) + (form == "scale") * variance * np.outer(shape["gamma"], shape["gamma"])
    np.testing.assert_allclose(fit.covariance()[0], root @ spread @ root.T)


@pytest.mark.parametrize(
    ("options", "own", "method"),
    [
        ({"shared_loadings": "pair"}, {"A_corr": 0.02, "B_corr": 0.9, "nu": 7}, "ml"),
        pytest.param(
            {"shared_loadings": "scalar", "correlation_loadings": 0, "dist": "nig"},
            {"kappa": 1.5, "gamma": [-0.3, 0.2, 0]},
            "laplace",
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.thorough
def test_shared_loadings_are_recovered_and_saved(options, own, method, tmp_path):
    model = bg.model("t-gas-factor", mean="zero", **options)
    truth = {"A": 0.08, "B": 0.96, "loading": [0.7, 1.2], "loading_shared": -0.2} | own
    y = model.simulate(truth, 3000, seed=1, covariance=np.eye(K) + 0.6)
    fit = model.fit(y, method=method, seed=1)
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()
    assert (fit.std_errors.filter(like="loading_shared") < 0.05).all()
    fit.save(tmp_path / "fit.nc")
    risk = fit.forecast(3, paths=4000).risk(0.05)
    assert bg.load(tmp_path / "fit.nc").forecast(3, paths=4000).risk(0.05).equals(risk)


@pytest.mark.slow
def test_em_recovers_factors_with_skewed_errors():
    options = {"dist": "ghst", "form": "scale", "correlation_loadings": 0}
    model = bg.model("t-gas-factor", mean="zero", **options)
    truth = {"A": 0.06, "B": 0.9, "loading": 0.7, "gamma": [-0.2, 0.1], "nu": 9}
    y = model.simulate(truth, 3000, seed=1, covariance=np.eye(2) + 0.6)
    fit = model.fit(y, method="em")
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()
    assert 0 <= fit.diagnostics["gap_to_ml"] < 2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shared_loadings": "equal"}, bg.SpecError, "scalar, pair"),
        ({"shared_loadings": True}, bg.SpecError, "a row for each pair"),
        ({"shared_loadings": [0.1, np.nan, 0.2]}, bg.SpecError, "a row for each pair"),
        ({"shared_loadings": SHARED}, bg.SpecError, "of which there are 1"),
        ({"shared_loadings": [0.1, 0.2]}, bg.DataError, "of which there are 3"),
        ({"variance_loadings": 0}, bg.SpecError, "at least 1"),
        ({"form": "scale"}, bg.SpecError, "ghst"),
        ({"dist": "nig"}, bg.SpecError, 'form="scale"'),
    ],
)
def test_mistakes_are_named(options, error, message):
    with pytest.raises(error, match=message):
        bg.model("t-gas-factor", **options).fit(Y, method="em" if "dist" in options else "ml")
