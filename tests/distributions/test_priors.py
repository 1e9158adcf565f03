import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.distributions.prior import as_prior
from tests.helpers import density_of, evaluator, record

PRIORS = [
    (pm.Normal.dist(8, 3), "Normal(mu=8, sigma=3)", stats.norm(8, 3)),
    (pm.StudentT.dist(nu=4, mu=8, sigma=3), "StudentT(nu=4, mu=8, sigma=3)", stats.t(4, 8, 3)),
    (pm.Cauchy.dist(8, 3), "Cauchy(alpha=8, beta=3)", stats.cauchy(8, 3)),
    (pm.Laplace.dist(8, 3), "Laplace(mu=8, b=3)", stats.laplace(8, 3)),
    (pm.Uniform.dist(1, 30), "Uniform(lower=1, upper=30)", stats.uniform(1, 29)),
    (pm.HalfNormal.dist(9), "HalfNormal(sigma=9)", stats.halfnorm(scale=9)),
    (pm.HalfCauchy.dist(9), "HalfCauchy(beta=9)", stats.halfcauchy(scale=9)),
    (pm.Exponential.dist(0.1), "Exponential(lam=0.1)", stats.expon(scale=10)),
    (pm.Gamma.dist(3, 0.2), "Gamma(alpha=3, beta=0.2)", stats.gamma(3, scale=5)),
    (pm.InverseGamma.dist(3, 9), "InverseGamma(alpha=3, beta=9)", stats.invgamma(3, scale=9)),
    (pm.LogNormal.dist(2, 0.5), "LogNormal(mu=2, sigma=0.5)", stats.lognorm(0.5, scale=np.e**2)),
    (
        pm.TruncatedNormal.dist(8, 3, lower=4),
        "Normal(mu=8, sigma=3, lower=4)",
        stats.truncnorm(-4 / 3, np.inf, 8, 3),
    ),
]


@pytest.mark.parametrize(("dist", "text", "peer"), PRIORS, ids=[row[1] for row in PRIORS])
def test_each_prior_reads_prints_and_is_truncated_to_the_support(dist, text, peer, pair):
    assert repr(as_prior(dist)) == repr(as_prior(text)) == text
    model = bg.model("t-gas", mean="zero", priors={"nu": dist, "B": pm.Beta.dist(10, 2)})
    density = density_of(model, pair["USD"], priors=record(model).prior_for([]))
    point = density.starts()[0]
    value, _, pointwise = evaluator(density)(point)
    a, b, nu = density.constrain(point)
    reaction = stats.beta(1.5, 12)
    expected = peer.logpdf(nu) - peer.logsf(2) + stats.beta.logpdf(b, 10, 2)
    expected += reaction.logpdf(a) - reaction.logcdf(b * nu / (nu + 3))
    assert value - pointwise.sum() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "HalfNormal(sigma=2, relative=True)",
        "Gamma(alpha=3, beta=2, relative=True)",
        "InverseGamma(alpha=3, beta=2, relative=True)",
        "Exponential(lam=2, upper=3, relative=True)",
        "Cauchy(alpha=1, beta=2, relative=True)",
        "Uniform(lower=0.5, upper=3, relative=True)",
    ],
)
def test_a_relative_prior_follows_the_units(text, pair):
    model = bg.model("t-gas-l", targeting=False, priors={"long_run_var": text})
    percent, decimal = (model.fit(pair["USD"] * unit, method="map") for unit in (1, 0.01))
    np.testing.assert_allclose(decimal.params * [100, 1, 1, 1, 1e4], percent.params, rtol=1e-4)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"nu": "Gama(alpha=2, beta=1)"}, "Did you mean 'Gamma'"),
        ({"nu": "Gamma(alpha=2)"}, "needs beta"),
        ({"nu": "Gamma(alpha=2, beta=-1)"}, "must be positive"),
        ({"nu": "Gamma(2, 1)"}, "Cannot read the prior"),
        ({"nu": "Gamma(alpha=print(1), beta=1)"}, "Cannot read the prior"),
        ({"nu": 7.0}, "Cannot read the prior"),
        ({"nu": "Beta(alpha=2, beta=2)"}, "allows no value of nu"),
        ({"nu": "HalfNormal(sigma=9, relative=True)"}, "no units"),
        ({"Nu": "Gamma(alpha=2, beta=1)"}, "Did you mean 'nu'"),
        ({"A": pm.Beta.dist([1, 2], 3)}, "single numbers"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model("t-gas", priors=priors)
