"""Backtests: their speed against arch, and two comparisons out of sample.

Usage: backtests.py [speed] [models] [uncertainty]
"""

import warnings

import arch
import numpy as np
import pandas as pd
from common import best_times, reference_returns, report, run_parts
from scipy import stats

import bayesgas as bg


def speed() -> None:
    """Backtest GARCH-t with 100 refits, 25 days apart, on windows of 1500 days."""
    y = reference_returns("ko_ibm_mrk_jpm_returns.csv")["KO"].iloc[:4000]

    def ours() -> np.ndarray:
        return bg.backtest(bg.model("garch", dist="t"), y, progress=False).forecasts["var"].values

    def theirs() -> np.ndarray:
        found = []
        for stop in range(1500, 4000, 25):
            fit = arch.arch_model(y[stop - 1500 : stop + 24], dist="t").fit(
                last_obs=1500, disp="off"
            )
            ahead, nu = fit.forecast(start=1499), fit.params["nu"]
            quantile = stats.t.ppf(0.01, nu) * np.sqrt((nu - 2) / nu)
            found.append(-(ahead.mean + quantile * np.sqrt(ahead.variance)).values[:, 0])
        return np.concatenate(found)

    print(f"Median gap between the two VaRs: {np.median(np.abs(ours() / theirs() - 1)):.2%}")
    first, second = best_times(3, ours, theirs)
    figure = f"{first:.2f} s against {second:.2f} s, {second / first:.1f} times"
    report("GARCH-t backtest, against arch", figure, "5", second >= 5 * first)


def models() -> None:
    """Set t-gas-l against GARCH-t DCC for an equal portfolio of six indices."""
    y = reference_returns("indices6_returns.csv")
    gas, dcc = (
        bg.backtest(model, y, refit_every=125, level=[0.01, 0.05], progress=False)
        for model in (bg.model("t-gas-l"), bg.model("dcc", dist="t"))
    )
    for test in (gas, dcc):
        print(
            test,
            f"Minimum-variance volatility {test.minimum_variance()['return'].std():.4f}",
            sep="\n",
        )
    for loss in ("fz", "quantile", "log_score"):
        print(loss, gas.diebold_mariano(dcc, loss), sep="\n", flush=True)


def uncertainty() -> None:
    """Count violations of predictive and plug-in GARCH-t VaR, over the same days of six indices."""
    y, model, rows = reference_returns("indices6_returns.csv"), bg.model("garch", dist="t"), {}
    options = {"refit_every": 250, "method": "laplace", "draws": 1000, "side": ["long", "short"]}
    for window in (250, 500, 1500):
        with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
            tests = [
                bg.backtest(model, y[name][1500 - window :], window=window, **options) for name in y
            ]
        days = pd.concat([test.forecasts for test in tests]).query("status != 'failed'")
        rows[window] = {
            "forecasts": len(days),
            "failed windows": sum(int((test.windows["status"] != "ok").sum()) for test in tests),
            "windows": sum(len(test.windows) for test in tests),
            "predictive %": 100 * days["violation"].mean(),
            "plug-in %": 100 * (-days["realized"] > days["var_plugin"]).mean(),
            "VaR ratio": (days["var"] / days["var_plugin"]).mean(),
        }
    print(pd.DataFrame(rows).round(3))


if __name__ == "__main__":
    run_parts(speed, on_request=(models, uncertainty))
