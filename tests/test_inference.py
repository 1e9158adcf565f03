import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.engine import jit
from bayesgas.inference import optimiser
from bayesgas.inference.convergence import judge_chains
from bayesgas.inference.laplace import smoothed_weights
from tests.helpers import GAS_NAMES, central_difference

MODEL = bg.model("t-gas-l")


def test_standard_errors_equal_numerical_ones_in_the_parameters_themselves(pair):
    model, y = bg.model("t-gas"), pair["JPY"]
    fit = model.fit(y, method="ml")
    scale = fit.std_errors.to_numpy()

    def pointwise(shift):
        return model.fix(y, fit.params + shift * scale).pointwise_loglik.to_numpy()

    def gradient(shift):
        return central_difference(lambda x: pointwise(x).sum(), shift, 1e-3)

    scores = central_difference(pointwise, np.zeros(4), 1e-4)
    bread = np.linalg.inv(-central_difference(gradient, np.zeros(4), 1e-3))
    meat = scores @ scores.T
    assert np.abs(scores.sum(axis=1)).max() < 1e-3
    expected = {"hessian": bread, "opg": np.linalg.inv(meat), "sandwich": bread @ meat @ bread}
    for kind, matrix in expected.items():
        np.testing.assert_allclose(
            fit.param_covariance(kind), matrix * np.outer(scale, scale), 2e-3
        )


@pytest.mark.parametrize("method", ["ml", "map"])
@pytest.mark.parametrize("name", GAS_NAMES)
def test_decimals_and_percent_give_the_same_model(name, method, pair):
    percent, decimal = (bg.model(name).fit(pair * unit, method=method) for unit in (1, 0.01))
    units = np.where(percent.params.index.str.startswith("mu"), 100, 1)
    np.testing.assert_allclose(decimal.params * units, percent.params, rtol=1e-5)
    np.testing.assert_allclose(decimal.std_errors * units, percent.std_errors, rtol=1e-4)
    assert decimal.loglik - pair.size * np.log(100) == pytest.approx(percent.loglik, abs=1e-6)


def test_posteriors_in_other_units_agree(pair):
    percent, decimal = (MODEL.fit(pair["USD"] * u, method="laplace", seed=2) for u in (1, 0.01))
    np.testing.assert_allclose(decimal.params * [100, 1, 1, 1], percent.params, rtol=1e-4)


def test_ml_ignores_the_priors_and_map_follows_them(pair, ml):
    model = bg.model("t-gas-l", priors={"nu": bg.Prior("Uniform", lower=20, upper=30)})
    pd.testing.assert_series_equal(model.fit(pair, method="ml").params, ml.params)
    mode = model.fit(pair, method="map")
    assert mode.params["nu"] == pytest.approx(20, abs=1e-3)
    assert mode.loglik == pytest.approx(mode.pointwise_loglik.sum())


@pytest.mark.parametrize("method", ["mcmc", "laplace"])
def test_posterior_equals_quadrature(method, pair):
    model, y = bg.model("g-gas", mean="zero"), pair["JPY"].to_numpy()[:400]
    a, b = np.meshgrid((np.arange(300) + 0.5) / 600, 1 - (np.arange(600) + 0.5) / 1000)
    log_posterior = stats.beta.logpdf(b, 10, 1) + stats.beta.logpdf(a, 1.5, 12)
    log_posterior -= stats.beta.logcdf(b, 1.5, 12)
    a_valid, variance = np.minimum(a, b), np.mean(y**2)
    for value in y:
        log_posterior -= (np.log(variance) + value**2 / variance) / 2
        variance = (1 - b) * np.mean(y**2) + a_valid * value**2 + (b - a_valid) * variance
    weights = np.exp(log_posterior - log_posterior.max()) * (a < b)
    means = np.array([np.average(x, weights=weights) for x in (a, b)])
    spreads = np.sqrt([np.average(x**2, weights=weights) for x in (a, b)] - means**2)
    fit = model.fit(y, method=method, seed=1, draws=4000, progress=False)
    assert (np.abs(fit.params - means) < 0.05 * spreads).all()
    np.testing.assert_allclose(fit.std_errors, spreads, rtol=0.05)


def test_intervals_cover_the_truth_at_their_rate():
    """Truths drawn from the prior must be covered at exactly the stated rate."""
    priors = {
        "A": "Beta(alpha=8, beta=100)",
        "B": "Beta(alpha=60, beta=3)",
        "nu": "Gamma(alpha=16, beta=2)",
        "long_run_var": "LogNormal(mu=0, sigma=0.3)",
    }
    model = bg.model("t-gas-l", mean="zero", targeting=False, priors=priors)
    rng, covered = np.random.default_rng(0), []
    for seed in range(60):
        truth = [rng.beta(8, 100), rng.beta(60, 3), rng.gamma(16, 0.5), rng.lognormal(0, 0.3)]
        y = model.simulate(dict(zip(priors, truth, strict=True)), 300, seed=seed)
        with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
            fit = model.fit(y, seed=seed, chains=1, draws=400, tune=150, progress=False)
        table = fit.summary(interval=0.8)
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
    assert stats.binomtest(int(np.sum(covered)), np.size(covered), 0.8).pvalue > 0.01


def test_a_posterior_reports_its_mean_and_the_likelihoods_maximum(posterior, ml):
    import arviz as az

    table = az.summary(posterior.idata, round_to="none").loc[posterior.params.index]
    for column in ("mean", "sd", "ess_bulk", "r_hat"):
        np.testing.assert_allclose(posterior.summary()[column], table[column])
    assert posterior.converged
    assert (posterior.loglik, posterior.aic, posterior.bic) == (ml.loglik, ml.aic, ml.bic)
    assert posterior.pointwise_loglik.sum() < ml.loglik
    assert ml.aic == pytest.approx(18 - 2 * ml.loglik)
    assert ml.bic == pytest.approx(9 * np.log(1000) - 2 * ml.loglik)


@pytest.mark.parametrize("method", ["mcmc", "laplace"])
def test_the_seed_alone_decides_the_draws_and_short_runs_are_flagged(method, pair):
    def run(seed, cores):
        with pytest.warns(bg.ConvergenceWarning, match="Raise draws|Pareto k"):
            fit = MODEL.fit(
                pair["USD"], method=method, draws=30, seed=seed, cores=cores, progress=False
            )
        assert not fit.converged
        assert "NOT CONVERGED" in repr(fit)
        return fit.idata["posterior"]["nu"].values

    np.testing.assert_array_equal(run(5, cores=1), run(5, cores=2))
    assert not np.array_equal(run(5, cores=2), run(6, cores=2))


def test_disagreeing_chains_and_divergences_are_explained():
    draws = np.random.default_rng(0).standard_normal((4, 1000, 2))
    diverging = np.zeros((4, 1000), bool)
    assert judge_chains(draws, diverging, ["a", "b"])[1] == ()
    draws[0, :, 1] += 1
    diverging[2, 7] = True
    text = " ".join(judge_chains(draws, diverging, ["a", "b"])[1])
    assert "disagree about b" in text
    assert "1 of 4000 transitions diverged" in text


def test_importance_weights_correct_a_proposal_and_flag_a_bad_one():
    x = np.random.default_rng(0).standard_normal(20_000)
    weights, pareto_k = smoothed_weights(stats.norm.logpdf(x, 0.5, 0.8) - stats.norm.logpdf(x))
    assert weights @ x == pytest.approx(0.5, abs=0.02)
    assert pareto_k < 0.3
    assert smoothed_weights(stats.norm.logpdf(x, 0, 10) - stats.norm.logpdf(x))[1] > 0.7


def test_an_optimiser_cut_short_is_not_a_success(pair, monkeypatch):
    monkeypatch.setattr(optimiser, "_MOST_ITERATIONS", 0)
    with pytest.warns(bg.ConvergenceWarning, match="before reaching a maximum"):
        assert not MODEL.fit(pair, method="ml").converged


def test_estimates_on_a_bound_are_kept_and_explained():
    y = np.random.default_rng(3).uniform(-1, 1, 2000)
    fit = MODEL.fit(y, method="ml")
    assert fit.converged
    assert fit.params["nu"] == pytest.approx(1000, rel=1e-3)
    assert np.isnan(fit.std_errors["nu"])
    assert fit.std_errors["mu[0]"] == pytest.approx(y.std() / np.sqrt(2000), rel=0.01)
    assert "edge of the allowed range" in fit.messages[0]


def test_a_refit_on_other_data_compiles_nothing(rates, ml, monkeypatch):
    monkeypatch.setattr(jit.Native, "__init__", lambda *args: pytest.fail("compiled again"))
    assert bg.model("t-gas-l").fit(rates[["GBP", "CHF"]] / 100, method="ml").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ml", "draws": 100}, "draws has no meaning"),
        ({"method": "laplace", "tune": 100}, "tune has no meaning"),
        ({"method": "mle"}, "Did you mean 'ml'"),
        ({"method": "em"}, "generalized hyperbolic score"),
        ({"engine": "numba"}, "Unknown engine"),
        ({"draws": 0}, "at least 10"),
        ({"target_accept": 1.5}, "between 0 and 1"),
        ({"seed": -1}, "seed"),
        ({"realized": np.ones((1000, 2, 2))}, "does not use realized"),
    ],
)
def test_an_option_is_used_or_refused(options, message, pair):
    with pytest.raises(bg.SpecError, match=message):
        MODEL.fit(pair, **options)


@pytest.mark.parametrize("name", ["garch", "egarch"])
def test_priors_that_are_all_in_the_datas_units(name, pair):
    omega = "HalfNormal(sigma=100)" if name == "garch" else "Normal(mu=0, sigma=100)"
    model = bg.model(name, priors={"mu": "Normal(mu=0.3, sigma=0.0001)", "omega": omega})
    assert model.fit(pair["USD"], method="map").params["mu"] == pytest.approx(0.3, abs=1e-4)
