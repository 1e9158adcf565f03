"""Theorem 1 of Creal, Koopman and Lucas (2010) as printed, sharing no code with the package."""

import numpy as np
from scipy import stats

from tests.helpers import central_difference


def duplication(k):
    pairs = [(i, j) for j in range(k) for i in range(j, k)]
    matrix = np.zeros((k * k, len(pairs)))
    for column, (i, j) in enumerate(pairs):
        matrix[i * k + j, column] = matrix[j * k + i, column] = 1
    return matrix


def vech(matrix):
    return np.concatenate([matrix[j:, j] for j in range(len(matrix))])


def hypersphere(angles, k):
    """Equation 26."""
    x = np.zeros((k, k), dtype=angles.dtype)
    remaining = iter(angles)
    for j in range(k):
        sines = 1
        for i in range(j):
            angle = next(remaining)
            x[i, j] = np.cos(angle) * sines
            sines = sines * np.sin(angle)
        x[j, j] = sines
    return x


def angles_of(correlation):
    x = np.linalg.cholesky(correlation).T
    angles = []
    for j in range(len(x)):
        sines = 1
        for i in range(j):
            angles.append(np.arccos(x[i, j] / sines))
            sines *= np.sin(angles[-1])
    return np.array(angles)


def covariance_of(f, k, variance, correlation):
    d = np.diag(np.sqrt(np.exp(f[:k]) if variance == "log" else f[:k]))
    if correlation == "q":
        q = (duplication(k) @ f[k:]).reshape(k, k)
        delta = np.diag(1 / np.sqrt(np.diag(q)))
        return d @ delta @ q @ delta @ d
    x = hypersphere(f[k:], k)
    return d @ x.T @ x @ d


def score_and_information(covariance, f, y, inverse_nu):
    """Equations 12 and 13, with equation 11 by complex-step differentiation."""
    k, sigma = len(y), covariance(f)
    psi = np.column_stack([vech(covariance(f + 1e-30j * e)).imag / 1e-30 for e in np.eye(len(f))])
    inverse, eye = np.linalg.inv(sigma), np.eye(k)
    w = (1 + inverse_nu * k) / (1 + inverse_nu * (y @ inverse @ y - 2))
    g = (1 + inverse_nu * k) / (1 + inverse_nu * (k + 2))
    fourth = sum(np.einsum(f"{d}->iljm", eye, eye) for d in ("ij,lm", "il,jm", "im,jl"))
    middle = g * fourth.reshape(k * k, k * k) - np.outer(eye.ravel(), eye.ravel())
    j = np.linalg.cholesky(inverse).T
    slopes = duplication(k) @ psi
    score = slopes.T @ np.kron(inverse, inverse) @ (w * np.kron(y, y) - sigma.ravel()) / 2
    return score, slopes.T @ np.kron(j, j).T @ middle @ np.kron(j, j) @ slopes / 4


def log_density(e, sigma, nu):
    if nu is None:
        return stats.multivariate_normal.logpdf(e, cov=sigma)
    return stats.multivariate_t.logpdf(e, shape=sigma * (nu - 2) / nu, df=nu)


def gas_filter(y, p, options, long_run=None, law=None):
    """Give the log-densities, and the covariances of all days and the next.

    `law` is another log-density, whose score is taken numerically, and the 1 / nu that scales it.
    """
    y = np.asarray(y)
    k, variance, correlation = y.shape[1], options["variance"], options["correlation"]
    if long_run is None:
        centred = y - y.mean(axis=0) if "mu" in p else y
        long_run = centred.T @ centred / len(y)
    v = np.diag(long_run)
    r = long_run / np.sqrt(np.outer(v, v))
    level = np.r_[
        np.log(v) if variance == "log" else v, vech(r) if correlation == "q" else angles_of(r)
    ]
    a, b = (
        np.r_[np.broadcast_to(p[name], k), np.full(len(level) - k, p.get(f"{name}_corr", 0))]
        for name in "AB"
    )
    inverse_nu = 1 / p["nu"] if "nu" in p and options["score"] == "own" else 0

    def covariance(f):
        return covariance_of(f, k, variance, correlation)

    f, logs, covariances = level, [], []
    for e in y - p.get("mu", 0):
        covariances.append(covariance(f))
        score, information = score_and_information(covariance, f, e, law[1] if law else inverse_nu)
        if law:
            logs.append(law[0](e, covariances[-1]))
            score = central_difference(lambda x, e=e: law[0](e, covariance(x)), f, 1e-5)
        else:
            logs.append(log_density(e, covariances[-1], p.get("nu")))
        f = (1 - b) * level + a * (np.linalg.pinv(information, rcond=1e-11) @ score) + b * f
    return np.array(logs), np.array([*covariances, covariance(f)])
