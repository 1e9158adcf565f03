"""The posterior of Ardia and Hoogerheide (2010), by importance sampling in NumPy."""

import numpy as np
from scipy import optimize, special, stats

_LOWER = np.array([0, 0, 0, 2])


def log_posterior(y, free):
    """Give the density of the logs of omega, alpha, beta and nu - 2, one set a row."""
    omega, alpha, beta, nu = (np.exp(free) + _LOWER).T
    total = free.sum(axis=-1) - (omega**2 + alpha**2 + beta**2) / 2000 - 0.01 * nu
    constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(nu - 2) / 2
    h = omega
    for e in y:
        total += constant - np.log(h) / 2 - (nu + 1) / 2 * np.log1p(e**2 / ((nu - 2) * h))
        h = omega + alpha * e**2 + beta * h
    return total


def posterior_moments(y, draws=2**15, seed=0):
    """Give the means and standard deviations of omega, alpha, beta and nu."""
    rng = np.random.default_rng(seed)
    start = np.log([0.05, 0.2, 0.7, 4])
    centre = optimize.minimize(lambda free: -log_posterior(y, free), start).x
    shape = 0.1 * np.eye(4)
    for size in (2**12, 2**12, draws):  # the first rounds only fit the proposal
        proposal = stats.multivariate_t(centre, 1.5 * shape, df=5)
        free = proposal.rvs(size, random_state=rng)
        with np.errstate(over="ignore", invalid="ignore"):  # the variance explodes in far tails
            logs = np.nan_to_num(log_posterior(y, free), nan=-np.inf)
        weights = special.softmax(logs - proposal.logpdf(free))
        centre, shape = weights @ free, np.cov(free.T, aweights=weights)
    values = np.exp(free) + _LOWER
    means = weights @ values
    return means, np.sqrt(weights @ (values - means) ** 2)
