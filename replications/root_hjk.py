"""HJK with the score scaled by the information's inverse square root. The library uses the inverse.

Janus et al. do not say which scaling their HJK has.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import multigammaln


def _filter(
    y: np.ndarray, rc: np.ndarray, rest: np.ndarray, values: np.ndarray, power: float
) -> np.ndarray:
    (alpha, beta, nu), factor, found = values, rest, np.empty_like(rc)
    # The information has a block for each column of the factor. The identity pads them to one size.
    used, eye, each = np.triu(np.ones_like(rest)), np.eye(len(rest)), np.arange(len(rest))
    inside = used[:, :, None] * used[:, None, :] > 0
    for t in range(len(y)):
        found[t] = factor @ factor.T
        precision = np.linalg.inv(found[t])
        surprise = np.outer(y[t], y[t]) + nu * rc[t] - (nu + 1) * found[t]
        scores = used * (precision @ surprise @ precision @ factor).T
        blocks = np.where(inside, precision, eye)
        blocks[each, each, each] += factor.diagonal() ** -2
        sizes, axes = np.linalg.eigh((nu + 1) * blocks)
        step = np.einsum("jab,jb->aj", axes, np.einsum("jab,ja->jb", axes, scores) / sizes**power)
        factor = rest + beta * (factor - rest) + alpha * step
    return found


def logliks(
    y: np.ndarray, rc: np.ndarray, values: np.ndarray, power: float = 0.5
) -> tuple[float, float]:
    """Give the returns' and the matrices' log-likelihoods at alpha, beta and nu1."""
    k, nu = y.shape[1], values[2]
    path = _filter(y, rc, np.linalg.cholesky(rc.mean(axis=0)), values, power)
    precision, log_det = np.linalg.inv(path), np.linalg.slogdet(path)[1]
    normal = -(k * np.log(2 * np.pi) + log_det + np.einsum("ti,tij,tj->t", y, precision, y)) / 2
    wishart = nu / 2 * (k * np.log(nu / 2) - log_det - np.einsum("tij,tij->t", precision, rc))
    wishart += (nu - k - 1) / 2 * np.linalg.slogdet(rc)[1] - multigammaln(nu / 2, k)
    return normal.sum(), wishart.sum()


def estimate(y: np.ndarray, rc: np.ndarray) -> dict[str, float]:
    """Maximise the joint likelihood; `loglik` is the matrices' part."""
    search = minimize(
        lambda values: -sum(logliks(y, rc, values)),
        [0.03, 0.98, 4 * y.shape[1]],
        method="Nelder-Mead",
        bounds=[(0, 0.2), (0.5, 1), (y.shape[1], 200)],
        options={"xatol": 1e-3, "fatol": 1e-2},
    )
    found = dict(zip(("alpha", "beta", "nu1"), search.x, strict=True))
    return found | {"loglik": logliks(y, rc, search.x)[1], "converged": float(search.success)}
