"""Sequential conditional correlations on many stocks.

Usage: sequential.py [speed] [everything] [table] [recovery] [posterior]
"""

import resource
import time

import numpy as np
import pandas as pd
from common import reference_returns, report, run_parts

import bayesgas as bg

WINDOWS = [20, 60, 120, 240]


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


def table() -> None:
    """Repeat Palandri's Tables 3 and 5: on all days, and on the last 756 with the rest fitted."""
    y = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :69]
    for days in (len(y), len(y) - 756):
        fits, later = {}, days < len(y)
        for name in ("ccc", "dcc", "scc", "scc-sic"):
            model = bg.model(name, volatility="tarch", mean="zero")
            centred = y - y[:days].mean()
            fit = model.fit(centred[:days], method="two-step")
            print(f"{name}: loglik {fit.loglik:.0f}, SIC {fit.bic:.0f}, {fit.messages[:1]}")
            fits[name] = fit.update(centred[days:]) if later else fit
            if name != "ccc":
                print(bg.likelihood_ratio(fits["ccc"], fits[name]).to_dict(), flush=True)
        errors = bg.correlation_errors(fits, WINDOWS, out_of_sample=later, every=10)
        print("Out of sample" if later else "In sample", errors.loc["ccc"], sep="\n")
        print((100 * (errors / errors.loc["ccc"] - 1)).unstack().round(1), flush=True)


def recovery() -> None:
    """Repeat Palandri's Table 2, with alpha estimated freely and 100 samples."""
    model = bg.model("scc", volatility="garch", mean="zero", asymmetric=False, order="given")
    delta = [0.9, 0.98, 0.95]
    true = {"omega": [0.035, 0.004, 0.002], "delta": delta, "theta": [0.05, 0.01, 0.03]}
    true |= {"alpha": delta, "margin_omega": [0.05] * 3, "margin_alpha": 0.05, "margin_beta": 0.9}
    samples = (model.simulate(true, 3500, seed=seed)[500:] for seed in range(100))
    fits = [model.fit(sample, method="ml") for sample in samples]
    estimates = pd.DataFrame([fit.params for fit in fits])
    columns = {
        "true": model.fix(fits[0].data, true).params,
        "median": estimates.median(),
        "spread": (estimates.quantile(0.75) - estimates.quantile(0.25)) / 1.349,
        "median error": pd.DataFrame([fit.std_errors for fit in fits]).median(),
    }
    print(pd.DataFrame(columns).round(4))


def posterior() -> None:
    """Draw jointly for three stocks, and stage by stage for ten."""
    y = reference_returns("sp500_wide_returns.csv.gz")
    for k, method in ((10, "stagewise"), (3, "mcmc")):
        began = time.perf_counter()
        fit = bg.model("scc").fit(y.iloc[:, :k], method=method, seed=1, progress=False)
        seconds = time.perf_counter() - began
        print(f"k = {k}, {method}: {seconds:.0f} s, {fit.diagnostics}, {fit.messages}", flush=True)


if __name__ == "__main__":
    run_parts(speed, on_request=(everything, table, recovery, posterior))
