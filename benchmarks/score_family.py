"""The generalized hyperbolic models on the four stocks, and equicorrelation for 193.

Usage: score_family.py [gradient] [deco] [posteriors]
"""

import time

from common import best_times, reference_returns, report, run_parts
from gradient import gradient_call

import bayesgas as bg

NAMES = ("ghst-gas", "vg-gas", "gh-gas")


def gradient() -> None:
    """Compare each model's gradient with the Student t's."""
    for file in ("ko_ibm_mrk_jpm_returns.csv", "indices6_returns.csv"):
        y = reference_returns(file)
        calls = [gradient_call(bg.model(name), y, "fast") for name in ("t-gas-l", *NAMES)]
        student, *others = best_times(60, *calls)
        for name, seconds in zip(NAMES, others, strict=True):
            figure = f"{1e3 * seconds:.2f} ms, {seconds / student:.2f} times the t's"
            report(f"{name}, k = {y.shape[1]}", figure, "at most 3", seconds <= 3 * student)


def deco() -> None:
    """Fit all 193 series, compiling included."""
    y, began = reference_returns("sp500_wide_returns.csv.gz"), time.perf_counter()
    fit = bg.model("t-gas-deco").fit(y, method="ml")
    seconds = time.perf_counter() - began
    print(f"t-gas-deco, {len(fit.params)} parameters: {seconds:.0f} s, converged {fit.converged}")


def market() -> None:
    """Fit t-gas-market to 50 stocks."""
    y, began = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :50], time.perf_counter()
    fit = bg.model("t-gas-market").fit(y, method="ml")
    seconds = time.perf_counter() - began
    report(
        "t-gas-market, 50 series", f"{seconds:.0f} s", "about 60 s", fit.converged and seconds < 70
    )


def posteriors() -> None:
    """Sample with default settings."""
    y = reference_returns("ko_ibm_mrk_jpm_returns.csv")
    for name in NAMES:
        began = time.perf_counter()
        fit = bg.model(name).fit(y, seed=1, progress=False)
        figure = f"{time.perf_counter() - began:.0f} s, {fit.diagnostics}"
        report(f"{name} posterior", figure, "converged", fit.converged)


if __name__ == "__main__":
    run_parts(gradient, deco, market, posteriors)
