"""The generalized hyperbolic density of Zhang, Creal, Koopman and Lucas (2011), as printed."""

import numpy as np
from scipy import special, stats


def natural(kind, p):
    """Give lam, chi, psi, the variance and E[1 / zeta], from SciPy's own Bessel function."""
    if kind == "ghst":
        return -p["nu"] / 2, p["nu"] - 2, 0, 2 / (p["nu"] - 4), p["nu"] / (p["nu"] - 2)
    if kind == "vg":
        return p["lam"], 0, 2 * p["lam"], 1 / p["lam"], p["lam"] / (p["lam"] - 1)
    lam, kappa = p.get("lam", -0.5), p["kappa"]
    psi = kappa * special.kv(lam + 1, kappa) / special.kv(lam, kappa)
    law = stats.geninvgauss(lam, kappa, scale=kappa / psi)
    return lam, kappa**2 / psi, psi, law.var(), law.expect(lambda zeta: 1 / zeta)


def literal_log_density(kind, p, standardised=True):
    """Equation A5 of Zhang et al., with the limits of its constant."""
    lam, chi, psi, variance, _ = natural(kind, p)
    gamma = np.asarray(p["gamma"])
    k = len(gamma)
    t = np.linalg.inv(
        np.linalg.cholesky(np.eye(k) + standardised * variance * np.outer(gamma, gamma))
    )
    if chi and psi:
        constant = lam / 2 * np.log(chi / psi) + np.log(special.kv(lam, np.sqrt(chi * psi)))
    else:
        constant = special.gammaln(abs(lam)) - abs(lam) * np.log((chi + psi) / 2) - np.log(2)

    def log_density(y, sigma):
        root = np.linalg.cholesky(sigma) @ t
        x = np.linalg.solve(root, y) + gamma
        near, far, order = chi + x @ x, psi + gamma @ gamma, lam - k / 2
        bessel = np.log(special.kve(order, np.sqrt(near * far))) - np.sqrt(near * far)
        volume = np.linalg.slogdet(2 * np.pi * root @ root.T)[1] / 2
        return gamma @ x - volume + order / 2 * np.log(near / far) + bessel - constant

    return log_density
