"""Lags, scalings, restrictions and copulas, each against the literal Theorem 1."""

import numpy as np
import pytensor.tensor as pt
import pytest
from arch.univariate import SkewStudent
from scipy import special, stats

import bayesgas as bg
from bayesgas.distributions.scores import score_to_t, t_to_score
from tests import literal
from tests.helpers import central_difference, density_of, gas_values, heavy_tailed

K, NU = 3, 6.5
Y = heavy_tailed(50, K)
TARGET = Y.T @ Y / len(Y)
SPREADS = np.sqrt(np.diag(TARGET))
CORRELATION = TARGET / np.outer(SPREADS, SPREADS)
LEVELS = {"q": literal.vech(CORRELATION), "hypersphere": literal.angles_of(CORRELATION)}


def root_of_inverse(information):
    values, vectors = np.linalg.eigh(information)
    kept = values > 1e-11 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T


SCALINGS = {
    "inverse": lambda information: np.linalg.pinv(information, rcond=1e-11),
    "inverse-sqrt": root_of_inverse,
    "identity": lambda information: np.eye(len(information)),
}


def literal_logs(covariance, size, a, b, scaling="inverse", y=Y, nu=NU, extra=lambda e, sigma: 0):
    """Run f[t+1] = sum of a[j] s[t-j] + sum of b[j] f[t-j] from rest."""
    factors, steps, logs = [np.zeros(size)] * len(b), [np.zeros(size)] * len(a), []
    for e in y:
        sigma = covariance(factors[0])
        logs.append(literal.log_density(e, sigma, nu))
        score, information = literal.score_and_information(
            covariance, factors[0], e, 1 / nu if nu else 0
        )
        steps = [SCALINGS[scaling](information) @ score, *steps[:-1]]
        terms = [c * x for c, x in zip([*a, *b], steps + factors, strict=True)]
        factors = [sum(terms) + extra(e, sigma), *factors[:-1]]
    return np.array(logs)


def covariance_with(link, variances=lambda f: f[:K], correlations=lambda f: f[K:]):
    def covariance(f):
        factors = np.r_[2 * np.log(SPREADS) + variances(f), LEVELS[link] + correlations(f)]
        return literal.covariance_of(factors, K, "log", link)

    return covariance


def assert_logs(name, options, values, expected):
    fit = bg.model(name, mean="zero", **options).fix(Y, values | {"nu": NU})
    np.testing.assert_allclose(fit.pointwise_loglik, expected, rtol=0, atol=1e-8)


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


def test_equicorrelation():
    average = CORRELATION[np.tril_indices(K, -1)].mean()

    def covariance(f):
        ratio = (1 + (K - 1) * average) / (1 - average) * np.exp(f[K])
        rho, spreads = (ratio - 1) / (ratio + K - 1), SPREADS * np.exp(f[:K] / 2)
        return (rho + (1 - rho) * np.eye(K)) * np.outer(spreads, spreads)

    a, b = np.array([0.04, 0.06, 0.08, 0.03]), np.array([0.9, 0.95, 0.97, 0.93])
    values = {"A": a[:K], "B": b[:K], "A_corr": a[K], "B_corr": b[K]}
    assert_logs("t-gas-deco", {}, values, literal_logs(covariance, K + 1, [a], [b]))


def test_normal_scores_equal_scipys():
    nu, score = np.array([[2.01], [3.3], [8.0], [50.0], [1000.0]]), np.linspace(-11, 11, 45)
    z = -np.sign(score) * special.stdtrit(nu, special.ndtr(-abs(score))) * np.sqrt(1 - 2 / nu)
    np.testing.assert_allclose(
        t_to_score(pt.as_tensor(z), nu).eval(mode="FAST_COMPILE"), score + 0 * nu, atol=1e-8
    )
    np.testing.assert_allclose(
        score_to_t(pt.as_tensor(score), nu).eval(mode="FAST_COMPILE"), z, rtol=1e-7
    )


def literal_copula(uniforms, nu):
    law = stats.t(nu, scale=np.sqrt(1 - 2 / nu)) if nu else stats.norm()
    x = law.ppf(uniforms)
    level = literal.vech(x.T @ x / np.outer(*[np.linalg.norm(x, axis=0)] * 2))

    def covariance(f):
        return literal.covariance_of(np.r_[np.ones(K), level + f], K, "level", "q")

    return literal_logs(covariance, 6, [0.03], [0.9], y=x, nu=nu) - law.logpdf(x).sum(axis=1)


@pytest.mark.parametrize("nu", [NU, None])
def test_copula_on_uniforms(nu):
    uniforms = stats.t.cdf(Y, 5)
    model = bg.model("t-gas-copula", margins="uniform", dist="t" if nu else "normal")
    fit = model.fix(uniforms, {"A_corr": 0.03, "B_corr": 0.9} | ({"nu": nu} if nu else {}))
    np.testing.assert_allclose(fit.pointwise_loglik, literal_copula(uniforms, nu), atol=1e-7)
    assert stats.kstest(fit.simulate(5000, seed=1)["1"], "uniform").pvalue > 0.01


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


def test_two_step_copula_keeps_each_margins_own_fit(pair):
    fit = bg.model("t-gas-copula").fit(pair, method="two-step")
    alone = bg.model("garch", dist="t").fit(pair["JPY"], method="ml")
    np.testing.assert_allclose(fit.params.filter(like="[JPY]"), alone.params, rtol=1e-6)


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
        model, heavy_tailed(150, K), priors=tuple(model.priors.items()), jacobian=True
    )
    evaluate, point = density.evaluator(), density.starts()[0] + 0.05
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-5)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


def test_fixed_loadings_are_saved(tmp_path):
    model = bg.model("t-gas-factor", variance_loadings=[1, 0.5, 2])
    fit = model.fix(Y, gas_values(model, K) | {"A": 0.05, "B": 0.9})
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").model.options == model.options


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
    ],
)
def test_combinations_that_make_no_sense_are_refused(name, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, **options)


def test_uniforms_and_returns_are_not_mistaken_for_each_other(pair):
    with pytest.raises(bg.DataError, match='margins="uniform"'):
        bg.model("t-gas-copula").fit(pair.rank() / 1001)
    with pytest.raises(bg.DataError, match="strictly between 0 and 1"):
        bg.model("t-gas-copula", margins="uniform").fit(pair)
