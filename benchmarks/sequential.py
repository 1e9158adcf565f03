"""Sequential conditional correlations on many stocks.

Usage: sequential.py [speed] [everything] [posterior]
"""

import resource
import time

import numpy as np
from common import reference_returns, report, run_parts

import bayesgas as bg


def timed_fit(k: int) -> float:
    """Fit the first k stocks, compiling included."""
    y, began = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :k], time.perf_counter()
    fit = bg.model("scc").fit(y, method="ml")
    seconds = time.perf_counter() - began
    print(f"k = {k}: {seconds:.0f} s, converged {fit.converged}. {fit.messages[0]}", flush=True)
    return seconds


def speed() -> None:
    """Time 69 stocks, and half as many."""
    half, whole = timed_fit(35), timed_fit(69)
    report("scc, k = 69", f"{whole:.0f} s", "60 s", whole <= 60)
    print(f"Time grows as k to the power {np.log(whole / half) / np.log(69 / 35):.1f}")


def everything() -> None:
    """Time all 193 stocks."""
    seconds = timed_fit(193)
    report("scc, k = 193", f"{seconds:.0f} s", "600 s", seconds <= 600)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    report("Peak memory", f"{gigabytes:.2f} GB", "4 GB", gigabytes < 4)


def posterior() -> None:
    """Draw jointly for three stocks, and stage by stage for ten."""
    y = reference_returns("sp500_wide_returns.csv.gz")
    for k, method in ((10, "stagewise"), (3, "mcmc")):
        began = time.perf_counter()
        fit = bg.model("scc").fit(y.iloc[:, :k], method=method, seed=1, progress=False)
        seconds = time.perf_counter() - began
        print(f"k = {k}, {method}: {seconds:.0f} s, {fit.diagnostics}, {fit.messages}", flush=True)


if __name__ == "__main__":
    run_parts(speed, on_request=(everything, posterior))
