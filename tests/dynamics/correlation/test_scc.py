"""Sequential conditional correlations, against Palandri (2009) written out literally."""

import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.dynamics.parts.links import partial_correlations
from tests.cases.scc import ACC, MARGINS, PLAIN, SYMMETRIC, TABLE_2, values_in
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed
from tests.oracles.scc import compose, literal_stages


@pytest.fixture(scope="module")
def sample():
    return SYMMETRIC.simulate(TABLE_2 | MARGINS | {"margin_omega": [0.05] * 3}, 3000, seed=1)


@pytest.fixture(scope="module")
def fitted(sample):
    return bg.model("scc", **PLAIN).fit(sample, method="ml", seed=1)


@pytest.mark.parametrize(("k", "lags"), [(4, 1), (3, 2), (14, 1)])
def test_likelihood_is_the_literal_one(k, lags):
    y, pairs = heavy_tailed(60, k), k * (k - 1) // 2
    by_lag = {"delta": [0.5, 0.2][:lags], "theta": [0.1, 0.05][:lags], "beta": [0.06, -0.03][:lags]}
    values = ACC | {name: np.tile(each, (pairs, 1)) for name, each in by_lag.items()}
    fit = bg.model("scc", pair_p=lags, pair_q=lags, **PLAIN).fix(y, values | MARGINS)
    found = literal_stages(fit, lambda i, j: (ACC["omega"], *by_lag.values(), ACC["alpha"]))
    for t, sigma in enumerate(fit.volatility().values):
        matrix = compose({pair: np.tanh(paths[0][t]) for pair, paths in found.items()}, k)
        expected = stats.multivariate_normal(cov=matrix * np.outer(sigma, sigma)).logpdf(y[t])
        assert fit.pointwise_loglik[t] == pytest.approx(expected, abs=1e-9)


def test_the_score_pair_follows_the_scaled_score():
    y, model = heavy_tailed(5, 2), bg.model("scc", pair="gas", **PLAIN)
    fit = model.fix(y, MARGINS | {"omega": 0.01, "delta": 0.9, "theta": 0.05})
    chi, shocks = np.arctanh(fit.correlation().values[:, 0, 1]), fit.standardized_residuals().values
    score = central_difference(
        lambda x: stats.multivariate_normal(cov=compose({(0, 1): np.tanh(x[0])}, 2)).logpdf(
            shocks[2]
        ),
        chi[2:3],
    )[0]
    step = score / (1 + np.tanh(chi[2]) ** 2)
    assert chi[3] == pytest.approx(0.01 + 0.9 * chi[2] + 0.05 * step / np.hypot(1, step / 10))


def test_the_joint_gradient_is_right():
    density = density_of(bg.model("scc", dist="t"), heavy_tailed(200, 3))
    evaluate, point = evaluator(density), density.starts()[0] + 0.05
    expected = central_difference(lambda x: evaluate(x)[0], point)
    np.testing.assert_allclose(evaluate(point)[1], expected, rtol=1e-4, atol=1e-5)


def test_results_are_in_column_order_whatever_the_models_order(rates):
    y = rates.iloc[-700:, :3]
    fit, turned = (bg.model("scc").fit(data, method="ml") for data in (y, y.iloc[:, ::-1]))
    order = (y.corr() ** 2).sum().sort_values(ascending=False).index
    assert fit.model.options["order"] == turned.model.options["order"] == tuple(order)
    assert list(turned.covariance()["series"]) == list(y.columns[::-1])
    np.testing.assert_allclose(fit.covariance(), turned.covariance()[:, ::-1, ::-1], rtol=1e-6)
    weights = dict(zip(y.columns, [1, -2, 0.5], strict=True))
    np.testing.assert_allclose(*(f.risk(weights=weights)["var"] for f in (fit, turned)), rtol=1e-6)
    # Given values keep their order, though other data would suggest another.
    other = bg.model("scc", order=list(order[::-1])).fit(y, method="ml")
    assert bg.model("scc").fix(y, other.params).loglik == pytest.approx(other.loglik)


def test_projections_are_appendix_b3(fitted):
    paths = literal_stages(fitted, values_in(fitted))
    following = fitted.forecast().correlation()[0].values
    ahead = dict(zip(paths, np.arctanh(partial_correlations(following)), strict=True))
    for pair, (chi, *_, first) in paths.items():
        _, (delta,), (theta,), (beta,), _ = values_in(fitted)(*pair)
        rate = delta + theta + beta * (0.25 + np.arcsin(first) / (2 * np.pi))
        ahead[pair] = np.tanh(chi.mean() + rate**29 * (ahead[pair] - chi.mean()))
    np.testing.assert_allclose(fitted.projected_correlation(30)[-1], compose(ahead, 3), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"pair_targeting": False, "pair": "constant"},
        {"pair_targeting": False, "pair_p": 2, "pair_q": 2},
        {"volatility": "beta-t-egarch", "dist": "t", "mean": "ar(1)"},
        {"volatility": "gjr", "targeting": True, "q": 2},
        {"volatility": "aparch"},
        {"volatility": "riskmetrics", "mean": "zero"},
    ],
    ids=str,
)
@pytest.mark.thorough
def test_options_fit_and_fix_again(options, rates):
    y = rates[["GBP", "JPY"]].iloc[-800:]
    fit = bg.model("scc", **options).fit(y, method="ml")
    assert "fallback" not in set(fit.pair_status)
    assert fit.model.fix(y, fit.params).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    ("options", "k", "method", "message"),
    [
        ({"order": ["0", "0"]}, 2, "ml", "each of"),
        ({"order": "corelation"}, 2, "ml", "correlation"),
        ({"pair": "gas", "pair_p": 2}, 2, "ml", "pair_p is for"),
        ({"selection": "sic"}, 2, "mcmc", "stagewise"),
        ({}, 7, "mcmc", "stagewise"),
        ({}, 2, "em", "hyperbolic"),
        ({}, 1, "ml", "two series"),
    ],
)
def test_refusals(options, k, method, message):
    with pytest.raises(ValueError, match=message):
        bg.model("scc", **options).fit(heavy_tailed(300, k), method=method)


def test_stationarity_is_enforced():
    with pytest.raises(bg.SpecError, match="beta"):
        bg.model("scc", **PLAIN).fix(heavy_tailed(50, 2), MARGINS | ACC | {"theta": 0.2})


def test_correlations_stay_sane_on_new_data(reference):
    """With negative slopes allowed, these fits put delta at one and lost thousands of points."""
    y = bg.read_returns(reference / "sp500_wide_returns.csv.gz", columns=["CROWN.HDG.", "CUMMINS"])
    dynamic, constant = (
        bg.model("scc", pair=pair).fit(y[-1000:-500], method="ml").update(y[-500:])
        for pair in ("acc", "constant")
    )
    assert (dynamic.pointwise_loglik - constant.pointwise_loglik)[-500:].sum() > -30


def test_the_score_pair_survives_the_francs_jump(rates):
    y = rates[["USD", "CHF"]]
    fit = bg.model("scc", pair="gas").fit(y[:258], method="ml").update(y[258:600])
    assert np.isfinite(fit.pointwise_loglik).all()
