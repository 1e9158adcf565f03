"""The posterior of Gaussian GAS for one series, on a grid."""

import numpy as np
from scipy import stats


def posterior_by_quadrature(y):
    """Give the means and deviations of A and B under the default priors."""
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
    return means, spreads
