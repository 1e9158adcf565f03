"""Univariate densities and recursions: those of arch, and the others written out."""

import numpy as np
from arch import univariate as peer
from scipy import integrate, signal, special, stats


def unit_johnson(skew, shape):
    """Give SciPy's Johnson SU, standardised by its own moments."""
    mean, variance = stats.johnsonsu.stats(-skew, shape)
    return stats.johnsonsu(-skew, shape, -mean / np.sqrt(variance), 1 / np.sqrt(variance))


def unit_ged(nu):
    return stats.gennorm(nu, scale=1 / stats.gennorm.std(nu))


def peer_density(dist, nu=6.0, xi=0.8, skew=-0.4, shape=1.6):
    """Give arch's log-density of unit-variance z. Hansen's skewed t is ours with another name."""
    if dist == "jsu":
        mean, variance = stats.johnsonsu.stats(-skew, shape)
        spread = np.sqrt(variance)
        return lambda z: (
            stats.johnsonsu.logpdf(mean + spread * np.atleast_1d(z), -skew, shape) + np.log(spread)
        )
    law, values = {
        "normal": (peer.Normal(), []),
        "t": (peer.StudentsT(), [nu]),
        "skew-t": (peer.SkewStudent(), [nu, (xi**2 - 1) / (xi**2 + 1)]),
        "ged": (peer.GeneralizedError(), [1.3]),
    }[dist]
    return lambda z: law.loglikelihood(values, np.atleast_1d(z), np.ones(np.size(z)), True)


def expectation(function, dist):
    log_pdf = peer_density(dist)

    def integrand(z):
        return function(z) * np.exp(log_pdf(z)[0])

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


def literal_component_garch(y, omega, alpha, beta, rho, phi, added=0.0):
    """Give the variances, and those expected on the three days after, as rugarch's csGARCH."""
    intercepts = np.r_[omega + added + 0 * y, [omega] * 3]
    trend = variance = square = np.mean(y**2)
    variances = []
    for day, intercept in enumerate(intercepts):
        before, trend = trend, intercept + rho * trend + phi * (square - variance)
        variance = trend + alpha * (square - before) + beta * (variance - before)
        square = y[day] ** 2 if day < len(y) else variance
        variances.append(variance)
    return np.array(variances[:-3]), variances[-3:]


def literal_in_mean(y, power, mu, ar, ma, kappa, omega, alpha, beta):
    """Give the errors and variances of ARMA(1, 1)-GARCH in mean, as rugarch has it."""
    start = np.mean((y - mu - kappa * y.std() ** power) ** 2)
    variances, errors, deviation = [omega + (alpha + beta) * start], [0.0], 0.0
    for value in y:
        level = mu + kappa * variances[-1] ** (power / 2)
        errors.append(value - level - ar * deviation - ma * errors[-1])
        deviation = value - level
        variances.append(omega + alpha * errors[-1] ** 2 + beta * variances[-1])
    return np.array(errors[1:]), np.array(variances[:-1])


RANGES = {
    "t": {"tails": ("nu", 2.5, 100)},
    "skew-t": {"skew": ("xi", 1 / 3, 3), "tails": ("nu", 2.5, 100)},
    "jsu": {"skew": ("skew", -3, 3), "tails": ("shape", 0.8, 10)},
}


def literal_moving(y, dist, par):
    """Give each day's log-density, mean, volatility and shapes, with every score taken numerically.

    The factors are the mean, the log variance, and the logit of each shape.
    """

    def shapes_at(factors):
        found = {}
        for feature, (name, low, high) in RANGES[dist].items():
            share = special.expit(factors[feature])
            found[name] = low * (high / low) ** share if low > 0 else low + (high - low) * share
        return found

    def log_density(value, factors):
        z = (value - factors["location"]) / np.exp(factors["variance"] / 2)
        return peer_density(dist, **shapes_at(factors))(z)[0] - factors["variance"] / 2

    rest = {"location": par["mu"], "variance": par["omega"] / (1 - par["beta"])}
    for feature, (name, low, high) in RANGES[dist].items():
        ends = np.log([par[name], low, high]) if low > 0 else (par[name], low, high)
        rest[feature] = special.logit((ends[0] - ends[1]) / (ends[2] - ends[1]))
    par = par | {"A_variance": 2 * par["alpha"], "B_variance": par["beta"]}
    now, days = rest | {"variance": np.log(np.nanmean((y - par["mu"]) ** 2))}, []
    for value in y:
        day = {"loglik": log_density(value, now), "mean": now["location"]}
        days.append(day | {"volatility": np.exp(now["variance"] / 2)} | shapes_at(now))
        following = {}
        for name, factor in now.items():
            up, down = (log_density(value, now | {name: factor + h}) for h in (1e-6, -1e-6))
            scaling = np.exp(now["variance"]) if name == "location" else 1
            step = par[f"A_{name}"] * scaling * np.nan_to_num((up - down) / 2e-6)
            following[name] = rest[name] + step + par[f"B_{name}"] * (factor - rest[name])
        now = following
    return {name: np.array([day[name] for day in days]) for name in days[0]}
