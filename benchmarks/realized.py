"""HEAVY GAS tF on simulated data of the paper's size.

Usage: realized.py [gradient] [fits] [posterior]
"""

import resource
import time

import numpy as np
from common import best_times, reference_file, reference_returns, report, run_parts
from gradient import gradient_call

import bayesgas as bg

MODEL = bg.model("heavy-gas-tf")
VALUES = {"alpha": 0.5, "beta": 0.98, "nu0": 12, "nu1": 70, "nu2": 70}


def sample(k: int) -> tuple:
    """Simulate returns and realized covariances."""
    return MODEL.simulate(VALUES, 3415, seed=1, covariance=2 + 2 * np.eye(k), realized=True)


def gradient() -> None:
    """Compare the engines."""
    for k, least in ((5, 8), (30, 2)):
        y, matrices = sample(k)
        calls = [gradient_call(MODEL, y, engine, matrices) for engine in ("fast", "scan")]
        np.testing.assert_allclose(calls[0]()[1], calls[1]()[1], rtol=1e-6)
        ours, theirs = best_times(15, *calls)
        figure = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.0f} ms, {theirs / ours:.1f} times"
        report(f"heavy-gas-tf gradient, k = {k}", figure, str(least), theirs >= least * ours)


def fits() -> None:
    """Time ML and a Laplace posterior for 30 series, compiling included. Run it by itself."""
    y, matrices = sample(30)
    for method, most in (("ml", 15), ("laplace", 60)):
        began = time.perf_counter()
        fit = MODEL.fit(y, realized=matrices, method=method, seed=1)
        seconds = time.perf_counter() - began
        report(
            f"k = 30, {method}", f"{seconds:.0f} s", f"{most} s", fit.converged and seconds <= most
        )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    report("Peak memory", f"{gigabytes:.2f} GB", "2 GB", gigabytes < 2)


def posterior() -> None:
    """Sample ten stocks with default settings."""
    y, began = reference_returns("nss10_returns.csv"), time.perf_counter()
    matrices = bg.read_realized(reference_file("nss10_rcov.csv.gz"))
    fit = MODEL.fit(y, realized=matrices, seed=1, progress=False)
    figure = f"{time.perf_counter() - began:.0f} s, {fit.diagnostics}"
    report("heavy-gas-tf posterior on nss10", figure, "converged", fit.converged)


if __name__ == "__main__":
    run_parts(fits, gradient, posterior)
