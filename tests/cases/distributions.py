"""A score-driven model of each of PyMC's distributions of one number, and of some composites."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

import bayesgas as bg


def generalized_gamma(scale, k, power):
    def log_density(y, scale, k, power):
        z = y / scale
        found = pt.log(power / scale) - pt.gammaln(k) + (k * power - 1) * pt.log(z) - z**power
        return pt.switch(y > 0, found, -np.inf)

    return pm.CustomDist.dist(scale, k, power, logp=log_density)


def two_normals(sigma, ratio, w):
    return pm.NormalMixture.dist(pt.stack([w, 1 - w]), mu=0, sigma=pt.stack([sigma, ratio * sigma]))


def normal_or_t(mu, sigma, w):
    parts = [pm.Normal.dist(mu, sigma), pm.StudentT.dist(nu=4, mu=mu, sigma=sigma)]
    return pm.Mixture.dist(pt.stack([w, 1 - w]), parts)


def censored(mu, sigma):
    return pm.Censored.dist(pm.Normal.dist(mu, sigma), lower=0, upper=5)


def truncated(beta, alpha):
    return pm.Truncated.dist(pm.Gamma.dist(alpha=alpha, beta=beta), lower=0.2, upper=6)


def three_kinds(p):
    return pm.Categorical.dist(p=pt.stack([p, (1 - p) / 3, 2 * (1 - p) / 3]))


def ordered_logistic(eta, gap):
    return pm.OrderedLogistic.dist(eta=eta, cutpoints=pt.stack([0, gap, 4 + gap]))


def ordered_probit(eta):
    return pm.OrderedProbit.dist(eta=eta, cutpoints=np.array([1.0, 2.5]))


def exponential_of_t(sigma, nu):
    return pt.exp(pm.StudentT.dist(nu=nu, mu=0, sigma=sigma))


POSITIVE = "LogNormal(mu=0, sigma=1)"
LOCATION_SCALE = {"mu": "identity", "sigma": "log"}
# The distribution if it is no name, what moves, and what is static.
CASES = {
    "AsymmetricLaplace": (None, {"kappa": "log", "b": "log"}, None),
    "Bernoulli": (None, {"p": "probit"}, None),
    "Beta": (None, {"alpha": "log", "beta": "log"}, None),
    "BetaBinomial": (None, {"alpha": "log"}, {"n": 200}),
    "Binomial": (None, {"p": "logit"}, {"n": 10}),
    "Categorical": (three_kinds, {"p": "logit"}, None),
    "Cauchy": (None, {"alpha": "identity", "beta": "log"}, None),
    "ChiSquared": (None, {"nu": "softplus"}, None),
    "DiscreteWeibull": (None, {"q": "logit"}, None),
    "ExGaussian": (None, {"nu": "log"}, None),
    "Exponential": (None, {"scale": "log"}, None),
    "Gamma": (None, {"mu": "log"}, None),
    "Geometric": (None, {"p": "logit"}, None),
    "Gumbel": (None, {"mu": "identity", "beta": "log"}, None),
    "HalfCauchy": (None, {"beta": "log"}, None),
    "HalfNormal": (None, {"sigma": "log"}, None),
    "HalfStudentT": (None, {"sigma": "log"}, None),
    "HurdleGamma": (None, {"psi": "logit", "beta": "log"}, None),
    "HurdleLogNormal": (None, {"psi": "logit", "mu": "identity"}, None),
    "HurdleNegativeBinomial": (None, {"mu": "log"}, None),
    "HurdlePoisson": (None, {"mu": "log"}, None),
    "InverseGamma": (None, {"beta": "log"}, None),
    "Kumaraswamy": (None, {"a": "log"}, None),
    "Laplace": (None, {"mu": "identity", "b": "log"}, None),
    "LogNormal": (None, LOCATION_SCALE, None),
    "Logistic": (None, {"s": "log"}, None),
    "LogitNormal": (None, {"mu": "identity"}, None),
    "Mixture": (normal_or_t, LOCATION_SCALE, None),
    "Moyal": (None, LOCATION_SCALE, None),
    "NegativeBinomial": (None, {"mu": "log"}, None),
    "Normal": (None, LOCATION_SCALE, None),
    "NormalMixture": (two_normals, {"sigma": "log", "w": "logit"}, None),
    "OrderedLogistic": (ordered_logistic, {"eta": "identity"}, {"gap": POSITIVE}),
    "OrderedProbit": (ordered_probit, {"eta": "identity"}, None),
    "Pareto": (None, {"alpha": "log"}, {"m": 1}),
    "Poisson": (None, {"mu": "log"}, None),
    "Rice": (None, {"sigma": "log"}, None),
    "SkewNormal": (None, {"alpha": "identity", "sigma": "log"}, None),
    "SkewStudentT": (None, {"a": "log", "sigma": "log"}, None),
    "StudentT": (None, LOCATION_SCALE | {"nu": (2, 50)}, None),
    "Triangular": (None, {"c": "logit"}, None),
    "TruncatedNormal": (None, LOCATION_SCALE, {"lower": 1}),
    "VonMises": (None, {"kappa": "log"}, None),
    "Wald": (None, {"mu": "log"}, None),
    "Weibull": (None, {"alpha": "log", "beta": "log"}, None),
    "ZeroInflatedBinomial": (None, {"p": "logit"}, {"n": 10}),
    "ZeroInflatedNegativeBinomial": (None, {"mu": "log"}, None),
    "ZeroInflatedPoisson": (None, {"psi": "logit", "mu": "log"}, None),
    "Censored": (censored, {"mu": "identity"}, None),
    "Truncated": (truncated, {"beta": "log"}, None),
    "CustomDist": (generalized_gamma, {"scale": "log"}, {"k": POSITIVE, "power": POSITIVE}),
    "transformed": (exponential_of_t, {"sigma": (0, 0.5)}, {"nu": 12}),
}
# These have no parameter in which the density has a derivative, or are no distribution at all.
WITHOUT_A_SCORE = {"DiscreteUniform", "HyperGeometric", "Interpolated", "PolyaGamma"}
WITHOUT_A_SCORE |= {"Uniform", "Flat", "HalfFlat"}

# SciPy's version of some, at parameters far from the usual.
PEERS = [
    ("StudentT", {"nu": 2.5, "mu": 0.0, "sigma": 1.0}, stats.t(2.5)),
    ("Normal", {"mu": 0.0, "sigma": 1.0}, stats.norm()),
    ("Laplace", {"mu": 0.0, "b": 1.0}, stats.laplace()),
    ("SkewStudentT", {"a": 2.0, "b": 9.0, "mu": 0.0, "sigma": 1.0}, stats.jf_skew_t(2, 9)),
    ("Gamma", {"mu": 1.0, "sigma": 2.0}, stats.gamma(0.25, scale=4)),
    ("Gamma", {"mu": 1.0, "sigma": 0.02}, stats.gamma(2500, scale=0.0004)),
    ("Beta", {"alpha": 0.8, "beta": 40.0}, stats.beta(0.8, 40)),
    ("LogNormal", {"mu": 9.0, "sigma": 0.3}, stats.lognorm(0.3, scale=np.exp(9))),
    ("Pareto", {"alpha": 3.0}, stats.pareto(3)),
    ("Poisson", {"mu": 31.0}, stats.poisson(31)),
    ("Poisson", {"mu": 2000.0}, stats.poisson(2000)),
    ("NegativeBinomial", {"mu": 150.0, "alpha": 0.7}, stats.nbinom(0.7, 0.7 / 150.7)),
    ("BetaBinomial", {"alpha": 6.0, "beta": 1.5}, stats.betabinom(200, 6, 1.5)),
]


def model_of(name, **options):
    dist, moving, static = CASES[name]
    return bg.score_driven(dist or getattr(pm, name), moving, static, **options)
