"""Theorem 1 with lags, other scalings and a copula, on the sample of `cases.score_family`."""

import numpy as np
from scipy import stats

from tests.cases.score_family import LEVELS, NU, SPREADS, K, Y
from tests.oracles import gas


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
        logs.append(gas.log_density(e, sigma, nu))
        score, information = gas.score_and_information(
            covariance, factors[0], e, 1 / nu if nu else 0
        )
        steps = [SCALINGS[scaling](information) @ score, *steps[:-1]]
        terms = [c * x for c, x in zip([*a, *b], steps + factors, strict=True)]
        factors = [sum(terms) + extra(e, sigma), *factors[:-1]]
    return np.array(logs)


def covariance_with(link, variances=lambda f: f[:K], correlations=lambda f: f[K:]):
    def covariance(f):
        factors = np.r_[2 * np.log(SPREADS) + variances(f), LEVELS[link] + correlations(f)]
        return gas.covariance_of(factors, K, "log", link)

    return covariance


def literal_copula(uniforms, nu):
    law = stats.t(nu, scale=np.sqrt(1 - 2 / nu)) if nu else stats.norm()
    x = law.ppf(uniforms)
    level = gas.vech(x.T @ x / np.outer(*[np.linalg.norm(x, axis=0)] * 2))

    def covariance(f):
        return gas.covariance_of(np.r_[np.ones(K), level + f], K, "level", "q")

    return literal_logs(covariance, 6, [0.03], [0.9], y=x, nu=nu) - law.logpdf(x).sum(axis=1)
