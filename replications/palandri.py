"""Palandri (2009), Tables 2, 3 and 5, and the coverage of the pairs' intervals."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from harness import Run, main, mean_with_error, reference_returns, show

import bayesgas as bg

PLAIN = {"volatility": "garch", "mean": "zero", "order": "given"}
QUIET = {"cores": 1, "progress": False}
SYMMETRIC, TIED = {"asymmetric": False}, {"asymmetric": False, "smoothing": "tied"}
TRUE = {"omega": [0.035, 0.004, 0.002], "delta": [0.9, 0.98, 0.95], "theta": [0.05, 0.01, 0.03]}
STOCK_MODELS = {name: (name, {}) for name in ("ccc", "dcc", "adcc", "scc-sic", "scc")}
STOCK_MODELS["scc-sic, nested"] = "scc-sic", {"selection": "sic-nested"}
WINDOWS, HELD_OUT, BURN_IN = [20, 60, 120, 240], 756, 500


class Design(NamedTuple):
    """One pair to simulate. With `nu` its shocks are Student t, whatever is fitted."""

    options: dict[str, Any]
    days: int
    values: dict[str, float]
    nu: float | None = None


def pair(delta: float, theta: float, **others: float) -> dict[str, float]:
    """Give a pair's values, with an omega that keeps its correlation near 0.4."""
    return {"omega": 0.4 * (1 - delta - theta), "delta": delta, "theta": theta, **others}


DESIGNS = {
    "rates apart": Design(SYMMETRIC, 3000, pair(0.95, 0.03, alpha=0.6)),
    "rates equal": Design(SYMMETRIC, 3000, pair(0.9, 0.05, alpha=0.9)),
    "weak": Design(SYMMETRIC, 1000, pair(0.8, 0.02, alpha=0.8)),
    "constant": Design(SYMMETRIC, 1000, pair(0.8, 0.0, alpha=0.8)),
    "heavy tails": Design({}, 1500, pair(0.9, 0.03, beta=0.05, alpha=0.8), nu=6),
    "weak, tied": Design(TIED, 1000, pair(0.9, 0.02)),
    "weak, gas": Design({"pair": "gas"}, 1000, pair(0.95, 0.02)),
    "heavy tails, t": Design({"dist": "t"}, 1500, pair(0.9, 0.03, beta=0.05, alpha=0.8), nu=6),
}


def margins(k: int) -> dict[str, Any]:
    """Give the margins' values, which the paper does not."""
    return {"margin_omega": [0.05] * k, "margin_alpha": 0.05, "margin_beta": 0.9}


def recovered(seed: int) -> dict[tuple[str, str], float]:
    """Simulate three series, and estimate them with alpha tied to delta and with alpha free."""
    tied, true = bg.model("scc", **PLAIN, **TIED), TRUE | margins(3)
    y = tied.simulate(true, 3000 + BURN_IN, seed=seed)[BURN_IN:]
    parts = {"true": tied.fix(y, true).params, "count": {}}
    for name, model in (("tied", tied), ("free", bg.model("scc", **PLAIN, **SYMMETRIC))):
        fit = model.fit(y, method="ml", **QUIET)
        parts |= {name: fit.params, f"{name} error": fit.std_errors}
        parts["count"][f"{name}, unconverged"] = not fit.converged
        parts["count"][f"{name}, pairs left constant"] = (fit.pair_status != "dynamic").sum()
    return {(part, key): value for part, values in parts.items() for key, value in values.items()}


def table2(run: Run) -> None:
    """Recover the parameters of three ACC pairs."""
    rows = run.repeat(recovered)
    pairs = [label for label in rows["true"] if not label.startswith("margin")]
    true = rows["true"][pairs]
    for name in ("tied", "free"):
        found, errors = rows[name][pairs], rows[f"{name} error"][pairs]
        table = {
            "true": true.iloc[0],
            "mean": mean_with_error(found, 4),
            "median": found.median(),
            "s.d.": found.std(),
            "median s.e.": errors.median(),
            "no s.e.": errors.isna().sum(),
            "rejected at 5%": (np.abs(found - true) > 1.96 * errors).sum() / errors.count(),
        }
        show(f"alpha {name}, {len(rows)} repetitions", pd.DataFrame(table).round(4))
    show("Counts; all fits are kept", rows["count"].sum().astype(int))


def covered(name: str, seed: int) -> dict[tuple[str, str], float]:
    """Say whether each method's 95% intervals hold the truth. One that is missing does not."""
    options, days, values, nu = DESIGNS[name]
    model, true = bg.model("scc", **PLAIN, **options), values | margins(2)
    source = bg.model("scc", **PLAIN, **options | {"dist": "t"}) if nu else model
    in_full = true | ({"nu": nu} if nu else {})
    y = source.simulate(in_full, days + BURN_IN, seed=seed)[BURN_IN:]
    truth, found = model.fix(y, in_full if "dist" in options else true), {}
    persistence = truth.derived().loc["persistence_corr[1:0]", "estimate"]
    # Long one series and short the other, so that the correlation matters.
    var = truth.forecast().risk(weights=[1, -1]).loc[1, "var"]
    for method in ("ml", "stagewise"):
        fit = model.fit(y, method=method, seed=seed, **QUIET)
        table, derived = fit.summary(), fit.derived().loc["persistence_corr[1:0]"]
        for parameter, value in values.items():
            row = table.loc[f"{parameter}[1:0]"]
            found[method, parameter] = row["lower"] <= value <= row["upper"]
            if method == "ml":
                found["miss", parameter] = row["estimate"] - value
                found["error", parameter] = row["se_sandwich"]
        found[method, "persistence_corr"] = (
            abs(derived["estimate"] - persistence) <= 1.96 * derived["std_error"]
            if method == "ml"
            else derived["lower"] <= persistence <= derived["upper"]
        )
        risk = fit.forecast().risk(weights=[1, -1]).loc[1]
        found[method, "var"] = risk["var_lower"] <= var <= risk["var_upper"]
    return found


def show_coverage(run: Run, name: str) -> None:
    """Print one design's coverage, and its standard errors over the estimates' true error."""
    rows = run.repeat(covered, name, case=list(DESIGNS).index(name))
    table = {method: rows[method].mean() for method in ("ml", "stagewise")}
    table["median s.e. / RMSE"] = rows["error"].median() / np.sqrt((rows["miss"] ** 2).mean())
    table["no s.e."] = rows["error"].isna().sum()
    show(f"{name}, {len(rows)} repetitions", pd.DataFrame(table).T.round(3))


def coverage(run: Run) -> None:
    """Measure how often a pair's intervals hold the truth, which the paper does for one design."""
    for name in DESIGNS:
        show_coverage(run, name)


def gain_without_dynamics(seed: int) -> dict[str, float]:
    """Give the likelihood ratio statistic of ten pairs whose correlations are constant."""
    constant = bg.model("scc", pair="constant", **PLAIN)
    y = constant.simulate({"omega": 0.3} | margins(5), 2500, seed=seed)
    small, large = (m.fit(y, method="ml", **QUIET) for m in (constant, bg.model("scc", **PLAIN)))
    statistic = 2 * (large.loglik - small.loglik)
    return {"statistic": statistic, "parameters": large.aic / 2 - small.aic / 2 + statistic / 2}


def null(run: Run) -> None:
    """Find what Table 5's statistic is under constant correlations, for each extra parameter."""
    rows = run.repeat(gain_without_dynamics)
    show("Ten pairs of 2500 days", mean_with_error(rows, 1))


def stock_fits(run: Run, held_out: int) -> dict[str, bg.Fit]:
    """Fit 69 stocks without their last days, and filter through those."""
    y = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :69]
    days, fits = len(y) - held_out, {}
    y = y - y[:days].mean()
    for name, (base, choices) in STOCK_MODELS.items():
        options = {"cores": run.jobs, "progress": False} if name.startswith("scc") else {}
        model = bg.model(base, volatility="tarch", mean="zero", **choices)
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
    table = bg.compare(fits).loc[list(fits), ["parameters", "loglik", "bic"]]
    show("Likelihoods against CCC", (table - table.loc["ccc"]).round(1))


def holdout(run: Run) -> None:
    """Score correlation forecasts on the last 756 days, which the paper does not do."""
    show_errors(stock_fits(run, HELD_OUT), out_of_sample=True)


if __name__ == "__main__":
    main(__doc__, {table2: 150, coverage: 200, null: 20, tables35: 0, holdout: 0})
