"""The correlation paths of Engle (2002), as Creal et al. and Zhang et al. simulate them."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

PATTERNS = ("constant", "sine", "fast sine", "step", "ramp", "model")


def correlation_path(pattern: str, days: int, rng: np.random.Generator) -> np.ndarray:
    """Give the correlations of days 1 to `days`. The random one starts from its mean."""
    t = np.arange(1, days + 1)
    return {
        "constant": np.full(days, 0.9),
        "sine": 0.5 + 0.4 * np.cos(2 * np.pi * t / 200),
        "fast sine": 0.5 + 0.4 * np.cos(2 * np.pi * t / 20),
        "step": 0.9 - 0.5 * (t > 500),
        "ramp": t % 200 / 200,
        "model": expit(-0.4 + lfilter([0.14], [1, -0.99], rng.standard_normal(days))),
    }[pattern]


def draw_pair(
    rho: np.ndarray, rng: np.random.Generator, nu: float | None = None, gamma: float = 0.0
) -> np.ndarray:
    """Draw two series with unit variances: normal, Student t, or with `gamma` the skewed t."""
    shocks = rng.standard_normal((len(rho), 2))
    if nu is not None:
        mixing = (nu - 2) / rng.chisquare(nu, (len(rho), 1))
        shocks = (mixing - 1) * gamma + np.sqrt(mixing) * shocks
        if gamma:
            covariance = np.eye(2) + 2 / (nu - 4) * gamma**2
            shocks = np.linalg.solve(np.linalg.cholesky(covariance), shocks.T).T
    return np.column_stack([shocks[:, 0], rho * shocks[:, 0] + np.sqrt(1 - rho**2) * shocks[:, 1]])
