"""The models of Janus, Lucas, Opschoor and van Dijk (2015), as printed."""

import numpy as np
from scipy import linalg, special, stats

from tests.helpers import central_difference
from tests.oracles import gas


def matrix_f(rc, v, nu1, nu2):
    """Equations 2 and 3 of Janus et al."""
    k = len(v)
    scaled = nu1 / (nu2 - k - 1) * np.linalg.inv(v)
    gammas = [special.multigammaln(x / 2, k) for x in (nu1 + nu2, nu1, nu2)]
    logs = [np.linalg.slogdet(m)[1] for m in (scaled, rc, np.eye(k) + scaled @ rc)]
    return gammas @ np.array([1, -1, -1]) + logs @ np.array([nu1, nu1 - k - 1, -nu1 - nu2]) / 2


def wishart(rc, v, nu):
    return stats.wishart.logpdf(rc, nu, v / nu)


def side_matrices(p, k):
    """A and B of equation 13."""
    a, b = (np.sqrt(p[name]) * np.eye(k) for name in ("alpha", "beta"))
    a[np.tril_indices(k, -1)], b[np.tril_indices(k, -1)] = p.get("A_lower", 0), p.get("B_lower", 0)
    return a, b


def expected_falls(v):
    """E[min(e, 0) min(e, 0)'] for normal e, by quadrature over the angle in each pair's plane."""
    angles = (np.arange(20_000) + 0.5) * 2 * np.pi / 20_000
    circle, found = np.sqrt(2) * np.array([np.cos(angles), np.sin(angles)]), np.diag(np.diag(v) / 2)
    for i, j in zip(*np.tril_indices(len(v), -1), strict=True):
        falls = np.minimum(np.linalg.cholesky(v[np.ix_([i, j], [i, j])]) @ circle, 0)
        found[i, j] = found[j, i] = falls.prod(axis=0).mean()
    return found


def literal_heavy(y, matrices, p, long_run=None, first=None):
    """Equations 1, 2, 10 and 13, with their limits where a degrees of freedom is absent."""
    k, target = y.shape[1], matrices.mean(axis=0) if long_run is None else long_run
    a, b = side_matrices(p, k)
    nu0, nu1, nu2, spreads = (
        p.get("nu0"),
        p["nu1"],
        p.get("nu2"),
        np.sqrt(p.get("scale", 1)) * np.ones(k),
    )
    v, logs = target if first is None else first, []
    for raw, rc in zip(y, matrices, strict=True):
        measured = matrix_f(rc, v, nu1, nu2) if nu2 else wishart(rc, v, nu1)
        logs.append([gas.log_density(raw, v * np.outer(spreads, spreads), nu0), measured])
        e = raw / spreads
        w = (nu0 + k) / (nu0 - 2 + e @ np.linalg.solve(v, e)) if nu0 else 1
        if nu2:
            damped = np.linalg.inv(np.eye(k) + nu1 * np.linalg.solve(v, rc) / (nu2 - k - 1))
            rc = (nu1 + nu2) / (nu2 - k - 1) * rc @ damped
        s = (w * np.outer(e, e) - v) / (nu1 + 1) + nu1 / (nu1 + 1) * (rc - v)
        asymmetry = 0
        if "gamma" in p:
            g, n = np.sqrt(p["gamma"]) * np.eye(k), np.minimum(e, 0)
            asymmetry = g @ (w * np.outer(n, n) - expected_falls(v)) @ g
        v = target - b @ target @ b.T + a @ s @ a.T + b @ v @ b.T + asymmetry
        v = (v + v.T) / 2
    return np.array(logs)


def literal_averages(matrices):
    """Give the log-densities of a CAW and of a moving average, and the CAW's next matrix."""
    v = average = target = matrices.values.mean(axis=0)
    caw, ewma = [], []
    for rc in matrices.values:
        caw.append(wishart(rc, v, 15))
        ewma.append(matrix_f(rc, average, 22, 35))
        v, average = 0.05 * target + 0.3 * rc + 0.65 * v, 0.96 * average + 0.04 * rc
    return caw, ewma, v


def literal_caw(matrices, p, long_run, first):
    """Equation 15, with the matrices of equation 13."""
    (a, b), v, logs = side_matrices(p, len(first)), first, []
    omega = long_run - a @ long_run @ a.T - b @ long_run @ b.T
    for rc in matrices:
        logs.append(wishart(rc, v, p["nu1"]))
        v = omega + a @ rc @ a.T + b @ v @ b.T
    return logs


def literal_hjk(y, matrices, alpha, beta, nu, power=1, long_run=None, first=None):
    """Give the log-densities for three series, with the score taken numerically."""

    def covariance(f):
        root = np.tril((gas.duplication(3) @ f).reshape(3, 3))
        return root @ root.T

    target = matrices.values.mean(axis=0) if long_run is None else long_run
    level, f = (
        gas.vech(np.linalg.cholesky(v)) for v in (target, target if first is None else first)
    )
    logs = []
    for e, rc in zip(y.to_numpy(), matrices.values, strict=True):

        def log_density(x, e=e, rc=rc):
            return gas.log_density(e, covariance(x), None) + wishart(rc, covariance(x), nu)

        logs.append(log_density(f))
        # A Wishart holds as much information as that many normal vectors.
        information = (nu + 1) * gas.score_and_information(covariance, f, e, 0)[1]
        scaling = linalg.fractional_matrix_power(information, -power).real
        f = level + beta * (f - level) + alpha * scaling @ central_difference(log_density, f, 1e-5)
    return logs
