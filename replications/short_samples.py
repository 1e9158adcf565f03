"""The posterior on short samples: whether it converges, and is right."""

import time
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


if __name__ == "__main__":
    main(__doc__, {convergence: 200, accuracy: 4})
