"""The estimator of Palandri's Table 2, whose ACC has alpha = delta. The library's has both free."""

import itertools

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter


def _smooth(inputs: np.ndarray, decay: float, before: float) -> np.ndarray:
    return lfilter([1], [1, -decay], inputs, zi=[decay * before])[0]


def acc_path(u: np.ndarray, v: np.ndarray, omega: float, delta: float, theta: float) -> np.ndarray:
    """Give each day's correlation by section 5.1, starting from the sample's."""
    start = u @ v / np.sqrt((u @ u) * (v @ v))
    uu, vv, uv = (
        _smooth((1 - delta) * product, delta, before)
        for product, before in ((u * u, 1), (v * v, 1), (u * v, start))
    )
    psi = np.arctanh(np.r_[start, uv / np.sqrt(uu * vv)][:-1])
    return np.tanh(_smooth(omega + theta * psi, delta, np.arctanh(start)))


def fit_pair(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, bool]:
    """Maximise equation 4; give omega, delta and theta, and whether the search converged."""

    def natural(point: np.ndarray) -> np.ndarray:
        level, delta, share = point
        return np.array([level * (1 - delta), delta, share * (1 - delta)])

    def loss(point: np.ndarray) -> float:
        rho = acc_path(u, v, *natural(point))
        return np.sum(np.log(1 - rho**2) + (v - rho * u) ** 2 / (1 - rho**2))

    level, bounds = np.arctanh(np.corrcoef(u, v)[0, 1]) / 2, [(-2, 2), (0.3, 0.9999), (0, 1)]
    searches = [minimize(loss, [level, d, 0.5], method="SLSQP", bounds=bounds) for d in (0.9, 0.98)]
    best = min(searches, key=lambda search: search.fun)
    return natural(best.x), best.success


def fit_sequence(shocks: np.ndarray) -> tuple[dict[str, float], bool]:
    """Fit the pairs in turn, taking each correlation out by equation 3."""
    columns, found, converged = list(shocks.T), {}, True
    for i, j in itertools.combinations(range(len(columns)), 2):
        values, success = fit_pair(columns[i], columns[j])
        rho, converged = acc_path(columns[i], columns[j], *values), converged and success
        columns[j] = (columns[j] - rho * columns[i]) / np.sqrt(1 - rho**2)
        names = (f"{name}[{j}:{i}]" for name in ("omega", "delta", "theta"))
        found |= zip(names, values, strict=True)
    return found, converged
