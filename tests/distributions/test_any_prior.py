"""Priors beyond the usual families: any continuous PyMC distribution, and improper ones."""

import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesgas as bg
from bayesgas.distributions.prior import as_prior
from bayesgas.inference.densities import graphs
from tests.helpers import central_difference, density_of, evaluator, record


class LogitNormal:
    def pdf(self, x):
        return stats.norm.pdf(special.logit(x), 1, 0.8) / (x * (1 - x))

    def cdf(self, x):
        return stats.norm.cdf(special.logit(x), 1, 0.8)


class TwoBetas:
    def pdf(self, x):
        return 0.3 * stats.beta.pdf(x, 2, 8) + 0.7 * stats.beta.pdf(x, 30, 3)

    def cdf(self, x):
        return 0.3 * stats.beta.cdf(x, 2, 8) + 0.7 * stats.beta.cdf(x, 30, 3)


def two_betas():
    return pm.Mixture.dist([0.3, 0.7], [pm.Beta.dist(2, 8), pm.Beta.dist(30, 3)])


PRIORS = {
    "LogitNormal(mu=1, sigma=0.8)": (pm.LogitNormal.dist(1, 0.8), LogitNormal()),
    "SkewNormal(mu=0.5, sigma=0.3, alpha=2)": (
        pm.SkewNormal.dist(mu=0.5, sigma=0.3, alpha=2),
        stats.skewnorm(2, 0.5, 0.3),
    ),
    "Weibull(alpha=0.7, beta=1, upper=3)": (
        pm.Truncated.dist(pm.Weibull.dist(0.7, 1), upper=3),
        stats.weibull_min(0.7),
    ),
    "Gamma(alpha=2, beta=4, upper=2)": (
        pm.Truncated.dist(pm.Gamma.dist(2, 4), upper=2),
        stats.gamma(2, scale=0.25),
    ),
    "Own": (two_betas(), TwoBetas()),
}


@pytest.fixture(scope="module")
def y(pair):
    return pair["USD"].iloc[:400]


@pytest.mark.parametrize("text", PRIORS)
def test_it_is_normalised_over_a_bound_that_moves_with_another_parameter(text, y):
    dist, peer = PRIORS[text]
    assert repr(as_prior(dist)).startswith(text)
    flat = {"omega": "Flat()", "alpha": "Flat()"}
    model = bg.model("garch", mean="zero", priors=flat | {"beta": dist})
    density = density_of(model, y, priors=record(model).prior_for([]))
    point = density.starts()[0]
    value, gradient, pointwise = evaluator(density)(point)
    _, alpha, beta = density.constrain(point)
    expected = np.log(peer.pdf(beta) / (peer.cdf(1 - alpha) - peer.cdf(1e-300)))
    assert value - pointwise.sum() == pytest.approx(expected, abs=1e-6)
    slopes = central_difference(lambda at: evaluator(density)(at)[0], point)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


def test_its_draws_follow_it(y):
    model = bg.model("garch", priors={"beta": "LogitNormal(mu=1, sigma=0.8)"})
    drawn = model.prior_predictive(y[:30], 2000, seed=1)["prior"]
    shares = LogitNormal().cdf(drawn["beta"]) / LogitNormal().cdf(1 - drawn["alpha"])
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.01


def test_a_relative_one_follows_the_units(y):
    priors = {"mu": "Logistic(mu=0, s=0.02, relative=True)"}
    priors["omega"] = "Weibull(alpha=2, beta=0.05, relative=True)"
    model = bg.model("garch", priors=priors)
    percent, decimal = (model.fit(y * unit, method="map") for unit in (1, 0.01))
    np.testing.assert_allclose(decimal.params * [100, 1e4, 1, 1], percent.params, rtol=1e-4)


def test_the_hierarchical_prior_takes_one(pair):
    def pooled(prior):
        model = bg.model("t-gas-l", hierarchical=True, priors={"A": prior})
        return model.fit(pair[:300], method="map").params

    # Kumaraswamy's distribution with a first shape of one is a beta.
    found = pooled(pm.Kumaraswamy.dist(1, 12))
    np.testing.assert_allclose(found, pooled("Beta(alpha=1, beta=12)"), rtol=1e-3, atol=1e-5)


def test_the_mode_under_flat_priors_is_the_likelihoods_maximum(y):
    model = bg.model("garch", priors=dict.fromkeys(["mu", "omega", "alpha", "beta"], "Flat()"))
    mode, maximum = (model.fit(y, method=method) for method in ("map", "ml"))
    np.testing.assert_allclose(mode.params, maximum.params, rtol=1e-3)


def test_an_improper_prior_says_what_it_rules_out(y):
    model = bg.model("garch", dist="t", priors={"mu": pm.Flat.dist()})
    fit = model.fit(y, method="smc", seed=1)
    assert fit.converged and np.isnan(fit.log_evidence) and "prior" not in fit.idata
    assert "mu is improper, so there is no evidence" in " ".join(fit.messages)
    with pytest.raises(bg.SpecError, match="mu is improper"):
        model.prior_predictive(y)
    with pytest.raises(bg.SpecError, match="needs a proper prior"):
        bg.model("dcc", hierarchical=True, priors={"beta": "Flat()"})


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_a_flat_prior_on_nu_leaves_no_proper_posterior(y):
    model = bg.model("garch", dist="t", priors={"nu": pm.HalfFlat.dist()})
    assert "posterior is improper too" in " ".join(model.fit(y, method="laplace", seed=1).messages)


def test_a_named_one_is_saved_and_one_with_code_still_forecasts(y, tmp_path):
    named, own = (
        bg.model("garch", priors={"beta": prior}).fit(y[:-1], method="map")
        for prior in (pm.LogitNormal.dist(1, 0.8), two_betas())
    )
    assert pickle.loads(pickle.dumps(own.model)).priors == own.model.priors
    named.save(tmp_path / "named.nc")
    own.save(tmp_path / "own.nc")
    graphs.graphs_of.cache_clear()  # as in a new process
    assert bg.load(tmp_path / "named.nc").update(y[-1:], learn=True).converged
    loaded = bg.load(tmp_path / "own.nc")
    assert loaded.forecast().risk().equals(own.forecast().risk())
    with pytest.raises(bg.SpecError, match="had code of its own"):
        loaded.update(y[-1:], learn=True)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (pm.Poisson.dist(3), "must be a continuous"),
        (pm.Censored.dist(pm.Normal.dist(), 0, 1), "mass on single values"),
        (pm.Normal.dist(pm.Normal.dist(), 1), "random too"),
        ("Kumaraswamy(a=2, c=1)", "argument of the Kumaraswamy prior"),
        ("Kumaraswamy(a=2)", "takes a, b"),
        ("Kumaraswamy(a=2, b=-1)", "prior"),
    ],
)
def test_what_is_no_prior_is_refused(prior, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model("garch", priors={"beta": prior})
