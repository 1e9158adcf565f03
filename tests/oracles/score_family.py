"""Theorem 1 with lags, other scalings and a copula, on the sample of `cases.score_family`."""

import numpy as np
from scipy import stats

from tests.cases.score_family import CORRELATION, LEVELS, NU, SPREADS, K, Y
from tests.helpers import central_difference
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


def literal_logs(*model, **options):
    """Give the log-densities of `literal_path`."""
    return literal_path(*model, **options)[0]


def literal_path(
    covariance,
    size,
    a,
    b,
    scaling="inverse",
    y=Y,
    nu=NU,
    extra=lambda e, sigma: 0,
    density=None,
    ahead=0,
):
    """Run f[t+1] = sum of a[j] s[t-j] + sum of b[j] f[t-j] from rest.

    Give the log-densities, and the covariances of `ahead` more days, whose scores are zero.
    `density` is another log-density than the t's, whose score is taken numerically.
    """
    factors, steps, logs, later = [np.zeros(size)] * len(b), [np.zeros(size)] * len(a), [], []
    for e in [*y, *[None] * ahead]:
        sigma, step, shift = covariance(factors[0]), np.zeros(size), 0
        if e is None:
            later.append(sigma)
        else:
            logs.append(density(e, sigma) if density else gas.log_density(e, sigma, nu))
            score, information = gas.score_and_information(
                covariance, factors[0], e, 1 / nu if nu else 0
            )
            if density:
                score = central_difference(
                    lambda f, e=e: density(e, covariance(f)), factors[0], 1e-5
                )
            step, shift = SCALINGS[scaling](information) @ score, extra(e, sigma)
        steps = [step, *steps[:-1]]
        terms = [c * x for c, x in zip([*a, *b], steps + factors, strict=True)]
        factors = [sum(terms) + shift, *factors[:-1]]
    return np.array(logs), np.array(later)


def covariance_with(link, variances=lambda f: f[:K], correlations=lambda f: f[K:]):
    def covariance(f):
        factors = np.r_[2 * np.log(SPREADS) + variances(f), LEVELS[link] + correlations(f)]
        return gas.covariance_of(factors, K, "log", link)

    return covariance


def equicorrelated(f):
    average = CORRELATION[np.tril_indices(K, -1)].mean()
    ratio = (1 + (K - 1) * average) / (1 - average) * np.exp(f[K])
    rho, spreads = (ratio - 1) / (ratio + K - 1), SPREADS * np.exp(f[:K] / 2)
    return (rho + (1 - rho) * np.eye(K)) * np.outer(spreads, spreads)


def with_loadings(link, on_variances, on_pairs):
    """Equation 30 for log variances: both matrices have a column for every factor."""
    on_entries = np.array(on_pairs, float)
    if link == "q":
        on_entries = np.insert(on_entries, [0, 2, 3], 0, axis=0)
    return covariance_with(link, lambda f: np.dot(on_variances, f), lambda f: on_entries @ f)


def literal_copula(uniforms, nu):
    law = stats.t(nu, scale=np.sqrt(1 - 2 / nu)) if nu else stats.norm()
    x = law.ppf(uniforms)
    level = gas.vech(x.T @ x / np.outer(*[np.linalg.norm(x, axis=0)] * 2))

    def covariance(f):
        return gas.covariance_of(np.r_[np.ones(K), level + f], K, "level", "q")

    return literal_logs(covariance, 6, [0.03], [0.9], y=x, nu=nu) - law.logpdf(x).sum(axis=1)
