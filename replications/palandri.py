"""Palandri (2009), Tables 2, 3 and 5."""

import numpy as np
import pandas as pd
from harness import Run, main, mean_with_error, reference_returns, show
from tied_acc import fit_sequence

import bayesgas as bg

DELTA = [0.9, 0.98, 0.95]
TRUE = {"omega": [0.035, 0.004, 0.002], "delta": DELTA, "theta": [0.05, 0.01, 0.03], "alpha": DELTA}
# The paper does not give its margins' values.
MARGINS = {"margin_omega": [0.05] * 3, "margin_alpha": 0.05, "margin_beta": 0.9}
WINDOWS, HELD_OUT = [20, 60, 120, 240], 756


def recovered(seed: int) -> dict[tuple[str, str], float]:
    """Simulate three series, and estimate them with alpha free and with alpha tied to delta."""
    model = bg.model("scc", volatility="garch", mean="zero", asymmetric=False, order="given")
    y = model.simulate(TRUE | MARGINS, 3500, seed=seed)[500:]
    fit = model.fit(y, method="ml", cores=1, progress=False)
    tied, converged = fit_sequence(fit.standardized_residuals().to_numpy())
    parts = {
        "true": model.fix(y, TRUE | MARGINS).params,
        "free": fit.params,
        "error": fit.std_errors,
        "tied": tied,
        "count": {
            "free, unconverged": not fit.converged,
            "free, pairs left constant": (fit.pair_status != "dynamic").sum(),
            "tied, unconverged": not converged,
        },
    }
    return {(part, key): value for part, values in parts.items() for key, value in values.items()}


def table2(run: Run) -> None:
    """Recover the parameters of three ACC pairs."""
    rows = run.repeat(recovered)
    pairs = [label for label in rows["free"] if not label.startswith("margin")]
    true, free, errors = (rows[part][pairs] for part in ("true", "free", "error"))
    table = {
        "true": true.iloc[0],
        "tied mean": mean_with_error(rows["tied"], 4),
        "tied s.d.": rows["tied"].std(),
        "free mean": mean_with_error(free, 4),
        "free s.d.": free.std(),
        "median": free.median(),
        "IQR / 1.349": (free.quantile(0.75) - free.quantile(0.25)) / 1.349,
        "median s.e.": errors.median(),
        "no s.e.": errors.isna().sum(),
        "rejected at 5%": (np.abs(free - true) > 1.96 * errors).sum() / errors.count(),
    }
    show(f"{len(rows)} repetitions", pd.DataFrame(table).loc[pairs].round(4))
    show("Counts; all fits are kept", rows["count"].sum().astype(int))


def stock_fits(run: Run, held_out: int) -> dict[str, bg.Fit]:
    """Fit 69 stocks without their last days, and filter through those."""
    y = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :69]
    days, fits = len(y) - held_out, {}
    y = y - y[:days].mean()
    for name in ("ccc", "dcc", "adcc", "scc-sic", "scc"):
        options = {"cores": run.jobs, "progress": False} if name.startswith("scc") else {}
        model = bg.model(name, volatility="tarch", mean="zero")
        fit = model.fit(y[:days], method="two-step", **options)
        fits[name] = fit.update(y[days:]) if held_out else fit
        statuses = fit.pair_status.value_counts().to_dict() if options else ""
        print(f"{name}: converged {fits[name].converged}", statuses, flush=True)
    return fits


def show_errors(fits: dict[str, bg.Fit], out_of_sample: bool) -> None:
    """Print CCC's forecast errors, and the others' against them."""
    errors = bg.correlation_errors(fits, WINDOWS, out_of_sample=out_of_sample, every=10)
    show("CCC's errors", errors.loc["ccc"].round(1))
    show("Change against CCC, percent", (100 * (errors / errors.loc["ccc"] - 1)).unstack().round(1))


def tables35(run: Run) -> None:
    """Score correlation forecasts and likelihoods in the sample."""
    fits = stock_fits(run, 0)
    show_errors(fits, out_of_sample=False)
    table = pd.DataFrame({"loglik": fit.loglik, "SIC": fit.bic} for fit in fits.values())
    table.index = list(fits)
    tests = {name: bg.likelihood_ratio(fits["ccc"], fits[name]) for name in list(fits)[1:]}
    show("Likelihoods, and tests against CCC", table.round(1).join(pd.DataFrame(tests).T))
    show("scc against scc-sic", bg.likelihood_ratio(fits["scc-sic"], fits["scc"]))


def holdout(run: Run) -> None:
    """Score correlation forecasts on the last 756 days, which the paper does not do."""
    show_errors(stock_fits(run, HELD_OUT), out_of_sample=True)


if __name__ == "__main__":
    main(__doc__, {table2: 300, tables35: 0, holdout: 0})
