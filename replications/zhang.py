"""Zhang, Creal, Koopman and Lucas (2011), Tables 1 and 3."""

import itertools
from functools import partial

import negative_degrees
import numpy as np
import pandas as pd
from harness import Run, main, mean_with_error, reference_returns, show
from patterns import PATTERNS, correlation_path, draw_pair

import bayesgas as bg

DAYS, DISCARDED = 1100, 100
SHAPES = {"normal": {}, "t": {"nu": 5}, "ghst": {"nu": 5, "gamma": -0.03}}


def tracking_errors(
    targeting: bool, pattern: str, dist: str, seed: int
) -> dict[tuple[str, str], float]:
    """Simulate a sample, and fit both models with its own kind of distribution."""
    rng = np.random.default_rng(seed)
    rho = correlation_path(pattern, DAYS, rng)
    y, found = draw_pair(rho, rng, **SHAPES[dist]), {}
    long_run = "returns" if targeting else "estimated"
    for name, model in {
        "dcc": bg.model("dcc", dist=dist, mean="zero", targeting=targeting, long_run=long_run),
        "gas": bg.model("t-gas-hl", dist=dist, mean="zero", targeting=targeting),
    }.items():
        fit = model.fit(y, method="ml")
        found["mae", name] = np.abs(fit.correlation().values[:, 0, 1] - rho)[DISCARDED:].mean()
        found["unconverged", name] = not fit.converged
    found["mae", "gas - dcc"] = found["mae", "gas"] - found["mae", "dcc"]
    return found


def track(run: Run, targeting: bool) -> None:
    """Print the errors for each pattern and distribution."""
    results = {
        design: run.repeat(tracking_errors, targeting, *design, case=case)
        for case, design in enumerate(itertools.product(PATTERNS[:5], SHAPES))
    }
    errors = {design: mean_with_error(rows["mae"], 4) for design, rows in results.items()}
    show(f"Mean absolute errors, {run.repetitions} repetitions", pd.DataFrame(errors).T)
    counts = {design: rows["unconverged"].sum() for design, rows in results.items()}
    show("Fits that did not converge, which are kept", pd.DataFrame(counts).T.astype(int))


def table1(run: Run) -> None:
    """Track known correlations under three distributions."""
    track(run, targeting=True)


def untargeted(run: Run) -> None:
    """Repeat Table 1 on the same samples, with the intercepts estimated."""
    track(run, targeting=False)


def stock_fit(y: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    """Fit the four stocks; give the estimates under the paper's names, and their errors."""
    y, dist, totals = y - y.mean(), name.removesuffix("-dcc"), {}
    if name.endswith("-dcc"):
        model = bg.model("dcc", dist=dist, mean="zero", targeting=True)
    elif name == "vg-negative":
        model = negative_degrees.model()
    else:
        model = bg.model(name, mean="zero")
        em = bg.model(name, mean="zero", form="scale").fit(y, method="em")
        totals["EM's gap to ML, scale form"] = em.diagnostics["gap_to_ml"]
    fit = model.fit(y, method="ml")
    totals |= {"loglik": fit.loglik, "converged": fit.converged}
    estimates, errors = (
        values.rename(lambda label: label.replace("alpha", "A").replace("beta", "B"))
        for values in (fit.params, fit.std_errors)
    )
    return pd.concat([estimates, pd.Series(totals, dtype=float)]), errors


def table3(run: Run) -> None:
    """Fit six models to four stocks, in log returns and in simple ones."""
    logs = reference_returns("ko_ibm_mrk_jpm_returns.csv")
    names = ["normal-dcc", "ghst-dcc", "ghst-gas", "vg-gas", "vg-negative", "gh-gas"]
    for kind, y in {"Log": logs, "Simple": 100 * np.expm1(logs / 100)}.items():
        show(f"{kind} returns", y.agg(["mean", "std", "skew", "min", "max"]).round(4))
        estimates, errors = zip(*run.map(partial(stock_fit, y), names), strict=True)
        show("Estimates", pd.concat(estimates, axis=1, keys=names).round(3))
        show("Standard errors", pd.concat(errors, axis=1, keys=names).round(3))


if __name__ == "__main__":
    main(__doc__, {table1: 100, untargeted: 40, table3: 0})
