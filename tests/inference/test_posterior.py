import warnings

import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from tests.oracles.gas_posterior import posterior_by_quadrature

MODEL = bg.model("t-gas-l")


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


def test_posteriors_in_other_units_agree(pair):
    percent, decimal = (MODEL.fit(pair["USD"] * u, method="laplace", seed=2) for u in (1, 0.01))
    np.testing.assert_allclose(decimal.params * [100, 1, 1, 1], percent.params, rtol=1e-4)


@pytest.mark.parametrize("method", ["mcmc", "laplace"])
def test_posterior_equals_quadrature(method, pair):
    known = {"long_run_var": "LogNormal(mu=0, sigma=0.001, relative=True)"}
    model, y = bg.model("g-gas", mean="zero", priors=known), pair["JPY"].to_numpy()[:400]
    means, spreads = posterior_by_quadrature(y)
    fit = model.fit(y, method=method, seed=1, draws=4000, progress=False)
    assert (np.abs(fit.params - means) < 0.05 * spreads).all()
    np.testing.assert_allclose(fit.std_errors, spreads, rtol=0.05)


@pytest.mark.thorough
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


@pytest.mark.parametrize("name", ["garch", "egarch"])
def test_priors_that_are_all_in_the_datas_units(name, pair):
    omega = "HalfNormal(sigma=100)" if name == "garch" else "Normal(mu=0, sigma=100)"
    model = bg.model(name, priors={"mu": "Normal(mu=0.3, sigma=0.0001)", "omega": omega})
    assert model.fit(pair["USD"], method="map").params["mu"] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("name", ["garch", "egarch", "aparch"])
@pytest.mark.thorough
def test_posteriors_do_not_depend_on_units(name, y):
    model = bg.model(name, dist="t")
    percent, decimal = (
        model.fit(y * u, seed=1, target_accept=0.95, progress=False) for u in (1, 0.01)
    )
    shared = percent.params.index.drop(["mu", "omega"])
    assert (abs(decimal.params - percent.params) < 0.15 * percent.std_errors)[shared].all()
