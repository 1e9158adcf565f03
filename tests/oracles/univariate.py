"""Univariate densities and recursions: those of arch, and the others written out."""

import numpy as np
from arch import univariate as peer
from scipy import integrate, signal, special


def peer_density(dist):
    """Give arch's log-density of unit-variance z. Hansen's skewed t is ours with another name."""
    law, shape = {
        "normal": (peer.Normal(), []),
        "t": (peer.StudentsT(), [6.0]),
        "skew-t": (peer.SkewStudent(), [6.0, (0.8**2 - 1) / (0.8**2 + 1)]),
    }[dist]
    return lambda z: law.loglikelihood(shape, np.atleast_1d(z), np.ones(np.size(z)), True)


def expectation(function, dist):
    def integrand(z):
        return function(z) * np.exp(peer_density(dist)(z)[0])

    pieces = ((-np.inf, 0), (0, 1), (1, np.inf))
    return sum(integrate.quad(integrand, *ends, epsabs=1e-12, epsrel=1e-12)[0] for ends in pieces)


def arch_variances(process, parameters, errors, backcast):
    bounds, variances = np.tile([1e-12, 1e12], (len(errors), 1)), np.empty(len(errors))
    return process.compute_variance(np.hstack(parameters), errors, variances, backcast, bounds)


def literal_figarch(y, omega, phi, d, beta, lags):
    """Give the variances, by expanding the lag polynomial."""
    differences = special.binom(d, np.arange(lags + 1)) * (-1.0) ** np.arange(lags + 1)
    weights = -signal.lfilter([1, *np.negative(phi)], [1, *np.negative(beta)], differences)[1:]
    squares = np.r_[np.full(lags, np.mean(y**2)), y**2]
    return omega / (1 - sum(beta)) + np.convolve(squares, weights, "valid")[:-1]


def literal_beta_t(name, dist, y, omega, alpha, beta, gamma):
    """Give the variances of beta-t-garch or beta-t-egarch, with the score taken numerically."""
    log_pdf, falls = peer_density(dist), expectation(lambda z: z < 0, dist)
    variances = [np.mean(y**2)]
    if name == "beta-t-garch":
        variances = [omega + (alpha + gamma * falls + beta) * variances[0]]
    for e in y[:-1]:
        h, z = variances[-1], e / np.sqrt(variances[-1])
        u = -1 - z * (log_pdf(z + 1e-6) - log_pdf(z - 1e-6))[0] / 2e-6
        if name == "beta-t-garch":
            variances.append(omega + (alpha + gamma * (z < 0)) * (u + 1) * h + beta * h)
        else:
            signed = np.sign(-z) * (u + 1) - (2 * falls - 1)
            variances.append(np.exp(omega + alpha * u + gamma * signed + beta * np.log(h)))
    return variances


def literal_arma_garch(y, x, z):
    """Run one ARMA(2, 1)-GARCH model, with x in the mean and z in the variance."""
    deviations, errors = y - 0.01 - 0.03 * x, np.zeros(len(y))
    for t in range(len(y)):
        echoes = sum(c * deviations[t - j] for j, c in ((1, 0.3), (2, -0.1)) if t >= j)
        errors[t] = deviations[t] - echoes - 0.2 * errors[t - 1]
    variances = [0.01 + 0.02 * z[0] + 0.95 * np.mean((y - 0.01 - 0.03 * x.mean()) ** 2)]
    for t in range(1, len(y)):
        variances.append(0.01 + 0.02 * z[t] + 0.07 * errors[t - 1] ** 2 + 0.88 * variances[-1])
    return deviations, errors, variances
