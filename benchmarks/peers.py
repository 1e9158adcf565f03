"""Warm fits against arch, PyMC's GARCH11 and multiarch, on the same data in one run.

Usage: peers.py [garch] [each] [posterior] [dcc] [wide]. `wide` takes multiarch many minutes.
"""

import time

import arch
import arviz as az
import multiarch
import nutpie
import pandas as pd
import pymc as pm
from common import best_times, reference_returns, report, run_parts

import bayesgas as bg


def report_ratio(what: str, ours: float, theirs: float, least: float) -> None:
    """Print two times and their ratio."""
    figure = f"{ours:.3g} s against {theirs:.3g} s, {theirs / ours:.1f} times"
    report(what, figure, str(least), theirs / ours >= least)


def garch() -> None:
    """Fit GARCH-t by ML with standard errors to each of four stocks."""
    for name, y in reference_returns("ko_ibm_mrk_jpm_returns.csv").iloc[:5000].items():
        model = bg.model("garch", dist="t")
        ours, theirs = best_times(
            40,
            lambda y=y, model=model: model.fit(y, method="ml").std_errors,
            lambda y=y: arch.arch_model(y, dist="t").fit(disp="off").std_err,
        )
        report_ratio(f"GARCH-t on {name}, against arch", ours, theirs, 6)


def each() -> None:
    """Fit GARCH-t by ML with standard errors to each of 193 stocks."""
    y, model = reference_returns("sp500_wide_returns.csv.gz"), bg.model("garch", dist="t")
    ours, theirs = best_times(
        3,
        lambda: [fit.std_errors for fit in model.fit_each(y, method="ml").values()],
        lambda: [arch.arch_model(y[name], dist="t").fit(disp="off").std_err for name in y],
    )
    report_ratio("fit_each, against a loop over arch", ours, theirs, 20)


def posterior() -> None:
    """Compare effective draws a second, with the same priors, sampler and chain lengths."""
    y = reference_returns("ko_ibm_mrk_jpm_returns.csv")["KO"].iloc[:5000]
    with pm.Model() as peer:
        omega = pm.HalfNormal("omega", 0.5 * (y**2).mean())
        alpha = pm.Beta("alpha", 1, 8)
        beta = pm.Truncated("beta", pm.Beta.dist(3, 1), 0, 1 - alpha)
        pm.GARCH11("y", omega, alpha, beta, initial_vol=y.std(), observed=y.to_numpy())
    compiled, model = nutpie.compile_pymc_model(peer), bg.model("garch", mean="zero")
    settings = {"draws": 750, "tune": 300, "chains": 4, "seed": 1, "target_accept": 0.85}
    model.fit(y, progress=False, **settings)
    rates = []
    for run in (
        lambda: model.fit(y, progress=False, **settings).idata,
        lambda: nutpie.sample(compiled, progress_bar=False, **settings),
    ):
        began = time.perf_counter()
        idata = run()
        seconds = time.perf_counter() - began
        sizes = az.ess(idata, var_names=["omega", "alpha", "beta"]).to_dataset().to_dataarray()
        rates.append(float(sizes.min()) / seconds)
    figure = f"{rates[0]:.0f} against {rates[1]:.0f} a second, {rates[0] / rates[1]:.1f} times"
    report("GARCH posterior, against PyMC's GARCH11", figure, "10", rates[0] >= 10 * rates[1])


def two_step(y: pd.DataFrame, rounds: int, errors: str | None) -> None:
    """Time two-step DCC. Ours always has standard errors; `errors` is multiarch's choice."""
    model = bg.model("dcc")
    model.fit(y, method="two-step")
    multiarch.DCC(y.iloc[:, :2]).fit(se=errors)
    times = []
    for run in (lambda: model.fit(y, method="two-step"), lambda: multiarch.DCC(y).fit(se=errors)):
        spans = []
        for _ in range(rounds):
            began = time.perf_counter()
            run()
            spans.append(time.perf_counter() - began)
        times.append(min(spans))
    peer = f"multiarch {'with' if errors else 'without'} errors"
    label = f"Two-step DCC, k = {y.shape[1]}, against {peer}"
    report_ratio(label, *times, 1)


def dcc() -> None:
    """Compare with multiarch's fits that finish within a minute."""
    returns = reference_returns("sp500_wide_returns.csv.gz")
    two_step(returns.iloc[:, :6], 3, "two-step")
    for k in (6, 30, 69):
        two_step(returns.iloc[:, :k], 3 if k == 6 else 1, None)
    y, model = reference_returns("indices6_returns.csv"), bg.model("t-gas-l")
    ours, theirs = best_times(
        2, lambda: model.fit(y, method="ml"), lambda: multiarch.DCC(y, dist="t").fit()
    )
    report_ratio("Joint t-gas-l, k = 6, against multiarch's two-step t-DCC", ours, theirs, 1)


def wide() -> None:
    """Compare like with like, standard errors included, for many series."""
    for k in (30, 69):
        two_step(reference_returns("sp500_wide_returns.csv.gz").iloc[:, :k], 1, "two-step")


if __name__ == "__main__":
    run_parts(garch, each, posterior, dcc, on_request=(wide,))
