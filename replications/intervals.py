"""How often the 95% bounds of VaR and of expected shortfall hold the true figure.

Each sample is 1000 days from a known process. The truth is that process's own risk after the
sample's last day: exact for one day, and from 100,000 paths for ten.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from harness import Run, main, show

import bayesgas as bg

DAYS, BURN_IN, PATHS, TRUE_PATHS = 1000, 1000, 50_000, 100_000
LEVELS, HORIZONS = [0.01, 0.025], [1, 10]

GARCH = {"omega": 0.03, "alpha": 0.08, "beta": 0.89, "nu": 7.0}
GAS = {"mu": 0.03, "A": 0.05, "B": 0.98, "A_corr": 0.015, "B_corr": 0.98, "nu": 7.0}
CORRELATION = {"alpha_corr": 0.03, "beta_corr": 0.95}
# Rounded from a fit to three stocks.
MARKET = {"long_run_var": 2.5, "A": 0.04, "B": 0.99, "leverage": 0.025, "robustness": 0.9}
MARKET |= {"A_common": 0.075, "B_common": 0.78, "leverage_common": 0.013, "nu": 6.5}
MARKET |= {"A_corr": 0.015, "B_corr": 0.99, "A_market": 0.002, "B_market": 0.94}
MARKET |= {"leverage_market": 0.04, "market_level": 0.16}
STEADY = {"omega": 1.0, "alpha": 0.0, "beta": 0.0}
# By name: a model, its parameters, and the number of series.
PROCESSES = {
    "GARCH-t": (bg.model("garch", dist="t"), GARCH | {"mu": 0.03}, 1),
    "t-gas-l": (bg.model("t-gas-l"), GAS, 2),
    "t-DCC": (bg.model("dcc", dist="t"), GARCH | CORRELATION | {"mu": 0.03}, 2),
    "t-DCC, no drift": (bg.model("dcc", dist="t", mean="zero"), GARCH | CORRELATION, 3),
    "t-gas-market": (bg.model("t-gas-market", mean="zero"), MARKET, 3),
    "t(4)": (bg.model("garch", dist="t", mean="zero"), STEADY | {"nu": 4.0}, 1),
    "normal": (bg.model("garch", mean="zero"), STEADY, 1),
    "IGARCH-t": (bg.model("riskmetrics", dist="t", mean="zero"), {"nu": 7.0}, 1),
}


class Case(NamedTuple):
    """What makes the samples, what is fitted to them and how, and what is held."""

    process: str
    model: bg.Model
    method: str
    weights: Any = None


def true_model(process: str) -> bg.Fit:
    """Give a process. Its targets come from a long sample of its own."""
    model, values, series = PROCESSES[process]
    covariance = 0.5 * np.eye(series) + 0.5
    return model.fix(model.simulate(values, 1000, seed=0, covariance=covariance), values)


def covers(case: Case, seed: int) -> dict[tuple[Any, ...], float]:
    """Say of each figure whether its bounds hold the truth, and how wide they are."""
    truth = true_model(case.process)
    asked = {"level": LEVELS, "weights": case.weights, "horizons": HORIZONS}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        y = truth.simulate(BURN_IN + DAYS, seed=seed)
        y.index += truth.nobs
        # After so many days the true filter has forgotten where it began.
        actual = truth.update(y).forecast(10, seed=seed + 1, paths=TRUE_PATHS).risk(**asked)
        fit = case.model.fit(y.iloc[BURN_IN:], method=case.method, seed=seed, progress=False)
        table = fit.forecast(10, paths=PATHS).risk(**asked)
    found = {}
    for measure in ("var", "es"):
        lower, upper = table[f"{measure}_lower"], table[f"{measure}_upper"]
        columns = {
            "covered %": 100 * actual[measure].between(lower, upper),
            "too low %": 100 * (upper < actual[measure]),
            "width %": 100 * (upper - lower) / actual[measure],
        }
        for name, values in columns.items():
            known = values.where(lower.notna())
            found |= {(name, *case, measure): value for case, value in known.items()}
    return found


def study(run: Run, cases: dict[str, Case]) -> None:
    """Print each case's coverage. A sample without bounds, whose fit failed, is not counted."""
    for number, (name, case) in enumerate(cases.items()):
        rows = run.repeat(covers, case, case=number)
        table = rows.mean().unstack([1, 2, 3]).sort_index(axis=1).round(1)
        table.columns.names = ["days", "level", ""]
        show(f"{name}, on {case.process}: {rows.count().min()} samples", table)


def single(run: Run, method: str) -> None:
    """Fit three true models."""
    names = ("GARCH-t", "t-gas-l", "t-DCC")
    study(run, {f"{name} by {method}": Case(name, PROCESSES[name][0], method) for name in names})


def posterior(run: Run) -> None:
    """Cover by posteriors, drawn by sequential Monte Carlo."""
    single(run, "smc")


def ml(run: Run) -> None:
    """Cover by maximum likelihood and the delta method."""
    single(run, "ml")


def historical(run: Run) -> None:
    """Cover by historical simulation, plain and filtered."""
    plain = bg.model("historical")
    cases = {
        "historical, fat tails": Case("t(4)", plain, "ml"),
        "historical, thin tails": Case("normal", plain, "ml"),
        "filtered-historical": Case("IGARCH-t", bg.model("filtered-historical"), "ml"),
    }
    study(run, cases)


def pools(run: Run) -> None:
    """Cover by pools. No pool is the true process, but its bounds should hold that one's risk."""
    ensemble = bg.model("ensemble")
    two = bg.pool({"dcc": bg.model("dcc", dist="t"), "own": bg.model("gjr", dist="t")})
    book = bg.Book({"0": 2e6, "1": 1e6, "2": -1e6}, units="log-percent")
    cases = {
        "t-DCC with GJR of the portfolio, by ML": Case("t-DCC", two, "ml"),
        "ensemble by ML": Case("t-gas-market", ensemble, "ml"),
        "ensemble by ML, whose members are all wrong": Case("t-DCC, no drift", ensemble, "ml"),
        "ensemble by SMC, of a long-short book": Case("t-gas-market", ensemble, "smc", book),
    }
    study(run, cases)


if __name__ == "__main__":
    main(__doc__, {posterior: 400, ml: 400, historical: 500, pools: 300})
