"""Creal, Koopman and Lucas (2010), Tables 1 to 3."""

import numpy as np
import pandas as pd
from harness import Run, main, mean_with_error, reference_returns, show
from patterns import PATTERNS, correlation_path, draw_pair

import bayesgas as bg

DAYS, HORIZON = 1000, 5
# A moving average that does not move holds DCC's variances at the sample's, as the GAS models' are.
STILL = {"volatility": "riskmetrics", "decay": 1 - 1e-12}
TRACKERS = {
    "t-gas": {"dynamic": "correlation", "forecast": "zero-score"},
    "t-gas-h": {"dynamic": "correlation", "forecast": "zero-score"},
    "dcc": {"dist": "t", **STILL},
}
AVERAGES = ("ewma", "robust-ewma")


def tracking_errors(pattern: str, seed: int) -> dict[tuple[str, str], float]:
    """Simulate a sample, and give each model's errors in it and after it."""
    rng = np.random.default_rng(seed)
    rho = correlation_path(pattern, DAYS + HORIZON, rng)
    y, found = draw_pair(rho[:DAYS], rng, nu=5), {}
    for name in (*TRACKERS, *AVERAGES, "constant"):
        if name in TRACKERS:
            fit = bg.model(name, mean="zero", **TRACKERS[name]).fit(y, method="ml", seed=seed)
            ahead = fit.projected_correlation(HORIZON).values[:, 0, 1]
        else:
            average, decay = ("ewma", STILL["decay"]) if name == "constant" else (name, 0.96)
            fit = bg.model(average, mean="zero", decay=decay).fix(y, {})
            ahead = np.full(HORIZON, fit.forecast(paths=1).correlation().values[0, 0, 1])
        errors = np.r_[fit.correlation().values[:, 0, 1], ahead] - rho
        for when, gaps in {"": errors[:DAYS], "(1)": errors[DAYS], "(5)": errors[-1]}.items():
            found[f"MAE{when}", name] = np.mean(np.abs(gaps))
            found[f"MSE{when}", name] = np.mean(gaps**2)
        found["unconverged", name] = not fit.converged
    return found


def relative_to(losses: pd.DataFrame, base: str) -> pd.Series:
    """Write each mean loss over that of `base`, with the paired delta-method error."""
    ratios, scale = losses.mean(skipna=False) / losses[base].mean(), losses[base].mean()
    linearised = ratios + (losses - np.outer(losses[base], ratios)) / scale
    return mean_with_error(linearised.drop(columns=base))


def tables12(run: Run) -> None:
    """Track and forecast known correlations."""
    results = {
        pattern: run.repeat(tracking_errors, pattern, case=case)
        for case, pattern in enumerate(PATTERNS)
    }
    for loss in ("MAE", "MSE", "MAE(1)", "MSE(1)", "MAE(5)", "MSE(5)"):
        table = pd.DataFrame({p: relative_to(rows[loss], "dcc") for p, rows in results.items()})
        table.loc["dcc itself"] = [f"{rows[loss, 'dcc'].mean():.5f}" for rows in results.values()]
        show(f"{loss} relative to t-DCC's, {run.repetitions} repetitions", table)
    counts = {pattern: rows["unconverged"].sum() for pattern, rows in results.items()}
    show("Fits that did not converge, which are kept", pd.DataFrame(counts).astype(int))


def persistent_errors(seed: int) -> dict[tuple[str, str], float]:
    """Track the fast sine with the persistence free, and held at a usual value."""
    rng = np.random.default_rng(seed)
    rho = correlation_path("fast sine", DAYS, rng)
    y, found = draw_pair(rho, rng, nu=5), {}
    for name, fixed in {"free": {}, "held": {"B_corr": 0.98}}.items():
        model = bg.model("t-gas", mean="zero", dynamic="correlation", fixed=fixed)
        fit = model.fit(y, method="ml", seed=seed)
        errors = fit.correlation().values[:, 0, 1] - rho
        found |= {(name, "MAE"): np.abs(errors).mean(), (name, "MSE"): np.mean(errors**2)}
        found |= {(name, "A_corr"): fit.params["A_corr"], (name, "loglik"): fit.loglik}
        found[name, "B_corr"] = fixed.get("B_corr") or fit.params["B_corr"]
    return found


def persistent(run: Run) -> None:
    """Show what a search that stays at a high persistence makes of the fast sine."""
    rows = run.repeat(persistent_errors, case=PATTERNS.index("fast sine"))
    show(f"Means of {run.repetitions} repetitions", mean_with_error(rows, 4).unstack())


def index_fit(name: str) -> tuple[pd.Series, pd.Series]:
    """Fit the six indices; give the estimates under the paper's names, and their errors."""
    y = reference_returns("indices6_returns.csv")
    dcc = {"g-dcc": "normal", "t-dcc": "t"}
    options = {"dist": dcc[name], "targeting": True} if name in dcc else {}
    model = bg.model("dcc" if name in dcc else name, mean="zero", **options)
    fit = model.fit(y - y.mean(), method="ml")
    totals = {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic, "converged": fit.converged}
    estimates, errors = (
        values.rename(lambda label: label.replace("alpha", "A").replace("beta", "B"))
        for values in (fit.params, fit.std_errors)
    )
    return pd.concat([estimates, pd.Series(totals, dtype=float)]), errors


def table3(run: Run) -> None:
    """Fit eight models to six stock indices."""
    names = ["g-dcc", "t-dcc", "g-gas", "t-gas", "t-gas-h", "t-gas-l", "t-gas-hl", "tg-gas"]
    estimates, errors = zip(*run.map(index_fit, names), strict=True)
    show("Estimates", pd.concat(estimates, axis=1, keys=names).round(4))
    show("Standard errors", pd.concat(errors, axis=1, keys=names).round(4))


if __name__ == "__main__":
    main(__doc__, {tables12: 500, persistent: 100, table3: 0})
