"""The posterior on short samples: whether it converges, is right, and its intervals cover."""

import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import Run, main, reference_returns, show

import bayesgas as bg

MODELS = {
    "garch-t": (bg.model("garch", dist="t"), 1),
    "gjr-t": (bg.model("gjr", dist="t"), 1),
    "t-gas-l": (bg.model("t-gas-l"), 2),
    "t-dcc": (bg.model("dcc", dist="t"), 2),
    "ghst-gas": (bg.model("ghst-gas"), 2),
}
GARCH = {"mu": 0.03, "omega": 0.03, "alpha": 0.08, "beta": 0.89, "nu": 7.0}
TRUTHS = {
    "garch-t": GARCH,
    "t-gas-l": {"mu": 0.03, "A": 0.05, "B": 0.98, "A_corr": 0.015, "B_corr": 0.98, "nu": 7.0},
    "t-dcc": GARCH | {"alpha_corr": 0.03, "beta_corr": 0.95},
}
DAYS, BURN_IN, PATHS, TRUE_PATHS = 750, 500, 30_000, 200_000

SOURCES = ("ko_ibm_mrk_jpm_returns.csv", "indices6_returns.csv", "nss10_returns.csv")


def sources() -> list[pd.DataFrame]:
    """Read real returns of stocks, indices and exchange rates."""
    return [*map(reference_returns, SOURCES), bg.datasets.euro_rates()]


def window(data: list[pd.DataFrame], series: int, seed: int) -> pd.DataFrame:
    """Pick 250 or 500 consecutive days of some real series at random."""
    generator = np.random.default_rng(seed)
    y, days = data[generator.integers(len(data))], generator.choice([250, 500])
    first = generator.integers(len(y) - days)
    return y.iloc[first : first + days, generator.choice(y.shape[1], series, replace=False)]


def checks(name: str, data: list[pd.DataFrame], seed: int) -> dict[str, float]:
    """Fit one real window by default MCMC."""
    (model, series), began = MODELS[name], time.perf_counter()
    fit = model.fit(window(data, series, seed), seed=seed, cores=1, progress=False)
    said = " ".join(fit.messages)
    if not fit.converged:
        print(name, seed, fit.nobs, fit.diagnostics, flush=True)
    return {
        "converged": fit.converged,
        "retuned": "retuned" in said,
        "drew more": "went on to" in said,
        "seconds": time.perf_counter() - began,
    }


def convergence(run: Run) -> None:
    """Give the share of real windows that pass the checks. ghst-gas has a quarter as many."""
    for case, name in enumerate(MODELS):
        count = max(1, run.repetitions // 4) if name == "ghst-gas" else run.repetitions
        rows = replace(run, repetitions=count).repeat(checks, name, sources(), case=case)
        show(f"{name}, {count} windows", rows.mean().round(3))


def discrepancies(name: str, data: list[pd.DataFrame], seed: int) -> dict[tuple[str, str], float]:
    """Set the default runs beside 40,000 draws of PyMC's own sampler, in its deviations."""
    import pymc as pm

    (model, series), found = MODELS[name], {}
    y = window(data, series, seed)
    with model.to_pymc(y, sample_targets=True):
        settings = {"tune": 1500, "chains": 4, "cores": 1, "target_accept": 0.97}
        long = model.from_draws(y, pm.sample(10_000, **settings, random_seed=seed, quiet=True))
    truth = long.summary()
    for method in ("mcmc", "smc"):
        ours = model.fit(y, method=method, seed=seed, cores=1, progress=False).summary()
        gaps = (ours - truth).abs().div(truth["sd"], axis=0)
        found |= {
            (method, column): gaps[column].max() for column in ("mean", "sd", "lower", "upper")
        }
        found[method, "mean ratio of sd"] = (ours["sd"] / truth["sd"]).mean()
    return found


def accuracy(run: Run) -> None:
    """Compare means, deviations and 2.5% tails with a long independent run: the worst parameter."""
    for case, name in enumerate(("garch-t", "gjr-t", "t-gas-l", "t-dcc")):
        show(
            name,
            run.repeat(discrepancies, name, sources(), case=case).agg(["median", "max"]).T.round(2),
        )


def true_model(name: str) -> bg.Fit:
    """Give the process that makes the samples. Its targets come from a long sample of its own."""
    model, series = MODELS[name]
    covariance = 0.5 * np.eye(series) + 0.5
    return model.fix(
        model.simulate(TRUTHS[name], 3000, seed=0, covariance=covariance), TRUTHS[name]
    )


def covers(name: str, methods: tuple[str, ...], seed: int) -> dict[tuple[str, str], float]:
    """Say whether the 95% intervals of the 1% VaR hold the true VaR."""
    truth, found = true_model(name), {}
    y = truth.simulate(BURN_IN + DAYS, seed=seed).set_axis(truth.nobs + np.arange(BURN_IN + DAYS))
    # After so many days the true filter has forgotten where it began.
    actual = truth.update(y).forecast(10, seed=seed + 1, paths=TRUE_PATHS).risk()["var"]
    for method in methods:
        fit = MODELS[name][0].fit(y.iloc[BURN_IN:], method=method, seed=seed, progress=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "By day 10")
            table = fit.forecast(10, paths=PATHS).risk()
        inside = actual.between(table["var_lower"], table["var_upper"])
        inside = inside.astype(float).where(table["var_lower"].notna())
        found |= {(method, f"{days} days"): inside[days] for days in (1, 10)}
        found[method, "converged"] = fit.converged
    return found


def coverage(run: Run) -> None:
    """Give the coverage of VaR intervals in simulated samples of 750 days."""
    for case, name in enumerate(TRUTHS):
        rows = run.repeat(covers, name, ("smc", "ml"), case=case)
        show(name, rows.agg(["mean", "count"]).T.round(3))


if __name__ == "__main__":
    main(__doc__, {convergence: 200, accuracy: 4, coverage: 400})
