"""Sequential conditional correlations, as printed in Palandri (2009)."""

import itertools
from functools import reduce

import numpy as np


def compose(partial, k):
    """Equation 1, multiplying the K matrices out."""
    matrices = []
    for i, j in itertools.combinations(range(k), 2):
        matrices.append(np.eye(k))
        matrices[-1][j, [i, j]] = partial[i, j], np.sqrt(1 - partial[i, j] ** 2)
    product = reduce(np.matmul, matrices)
    return product @ product.T


def literal_acc(u, v, first, omega, delta, theta, beta, alpha):
    """Section 5.1, for lists of lags. Give chi, psi and the indicator of each day."""
    falls, start = 0.25 + np.arcsin(first) / (2 * np.pi), np.arctanh(first)
    chi, psi, d, q = [start] * 2, [start] * 2, [falls] * 2, np.array([[1, first], [first, 1]])
    for pair in zip(u, v, strict=True):
        news = sum(
            (t + b * d[-n]) * psi[-n] for n, (t, b) in enumerate(zip(theta, beta, strict=True), 1)
        )
        chi.append(omega + sum(each * chi[-n] for n, each in enumerate(delta, 1)) + news)
        q = alpha * q + (1 - alpha) * np.outer(pair, pair)
        psi.append(np.arctanh(q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])))
        d.append(float(max(pair) < 0))
    return np.array([chi, psi, d])[:, 2:]


def literal_score(u, v, first, omega, delta, theta):
    """The score of the bivariate normal in chi, over its information and capped. Give chi."""
    chi = [omega + delta * np.arctanh(first)]
    for a, b in zip(u, v, strict=True):
        rho = np.tanh(chi[-1])
        score = rho + a * b - rho * (a * a - 2 * rho * a * b + b * b) / (1 - rho**2)
        step = score / (1 + rho**2)
        chi.append(omega + delta * chi[-1] + theta * step / np.hypot(1, step / 10))
    return np.array([chi[:-1]])


def literal_stages(fit, values_of, recursion_of=lambda i, j: literal_acc):
    """Section 3, for a fit in the given order. Give each pair's paths and inputs."""
    shocks, k = fit.standardized_residuals().to_numpy().copy(), fit.data.shape[1]
    precision, found = lambda at: np.linalg.inv((fit.data.T @ fit.data).iloc[at, at]), {}
    for i, j in itertools.combinations(range(k), 2):
        p = precision([*range(i + 1), j])
        first = -p[-1, -2] / np.sqrt(p[-1, -1] * p[-2, -2])
        paths = recursion_of(i, j)(shocks[:, i], shocks[:, j], first, *values_of(i, j))
        found[i, j] = *paths, shocks[:, i].copy(), shocks[:, j].copy(), first
        rho = np.tanh(paths[0])
        shocks[:, j] = (shocks[:, j] - rho * shocks[:, i]) / np.sqrt(1 - rho**2)
    return found
