"""Fits every named model by every method to real windows, and carries each fit 250 days on.

sweep.py [--share 0.1] [--jobs 2] [--out rows.csv] [MODEL ...]
"""

import argparse
import traceback
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import reference_file, reference_returns, report

import bayesgas as bg
from bayesgas.api.pools import Pool
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.inference.methods import METHODS
from bayesgas.modelling.pool import model_in
from bayesgas.support.threads import limited_to

CARRIED, PATHS = 250, 10_000
# Fits by ML, which are cheaper for one series than for several, and dearest for pools.
BY_ML = {"one": 420, "several": 94, "pool": 25}
BY_OTHERS = {"map": 20, "two-step": 20, "em": 12, "laplace": 6, "stagewise": 4, "smc": 2, "mcmc": 2}
# A one-day VaR is absurd above this multiple of the largest move so far, or below this share of
# the last year's median one; and so is a ten-day shortfall above this multiple.
HIGH, LOW, HIGH_SHORTFALL = 3, 0.1, 100


@cache
def panels() -> list[pd.DataFrame]:
    """Give stocks, indices, currencies, and the stocks of a wide sample that has wild days."""
    names = ("ko_ibm_mrk_jpm_returns.csv", "indices6_returns.csv", "sp500_wide_returns.csv.gz")
    return [*map(reference_returns, names), bg.datasets.euro_rates()]


@cache
def realized_panels() -> list[tuple[pd.DataFrame, Any]]:
    """Give returns with their realized covariances."""
    files = (("nss10", "nss10_rcov.csv.gz"), ("banks5", "banks5_rcov.csv"))
    return [
        (reference_returns(f"{name}_returns.csv"), bg.read_realized(reference_file(matrices)))
        for name, matrices in files
    ]


@cache
def kind_of(name: str) -> str:
    """Say whether a model is of one series, of several, or a pool."""
    if isinstance(bg.model(name), Pool):
        return "pool"
    try:
        dynamics_of(name).check_size(2)
    except bg.DataError:
        return "one"
    return "several"


def model_for(name: str, method: str) -> Any:
    """Give the model as the method needs it: EM is defined only on the scale-matrix form."""
    return bg.model(name, form="scale") if method == "em" else bg.model(name)


@cache
def dynamics_of(name: str, method: str = "ml") -> Any:
    """Give a single model's dynamics."""
    return model_in(model_for(name, method)).single.dynamics


def counts_for(name: str) -> dict[str, int]:
    """Give the number of fits by each method that the model takes."""
    if (kind := kind_of(name)) == "pool":
        return {"ml": BY_ML[kind], "smc": BY_OTHERS["smc"]}
    counts = {"ml": BY_ML[kind]}
    for method, count in BY_OTHERS.items():
        try:
            METHODS[method].require(dynamics_of(name, method))
        except bg.SpecError:
            continue
        if name != "scc-sic" or method in ("two-step", "stagewise"):
            counts[method] = count
    return counts


def window(name: str, generator: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    """Draw series and days: 250 to 2500 to fit, evenly in logs, and then those to carry."""
    kind, matrices = kind_of(name), None
    if kind != "pool" and isinstance(dynamics_of(name), ObservesRealized):
        y, matrices = realized_panels()[generator.integers(2)]
    else:
        y = panels()[generator.integers(4)]
    days = min(round(250 * 10 ** generator.random()) + CARRIED, len(y))
    first = generator.integers(len(y) - days + 1)
    series = list(generator.choice(y.columns, 1 if kind == "one" else 3, replace=False))
    if matrices is not None:
        matrices = matrices.sel(series=series, series2=series)[first : first + days]
    return y[series].iloc[first : first + days], matrices


def carry(name: str, method: str, y: pd.DataFrame, matrices: Any) -> dict[str, Any]:
    """Fit, update and forecast, and judge the numbers."""
    early, late = slice(-CARRIED), slice(-CARRIED, None)
    before, after = ({} if matrices is None else {"realized": matrices[s]} for s in (early, late))
    fit = model_for(name, method).fit(y[early], method=method, seed=1, progress=False, **before)
    later = fit.update(y[late], **after)
    ahead = later.forecast(10, paths=PATHS).risk()
    sizes, var = y.mean(axis=1).abs(), ahead["var"].iloc[:1].set_axis(y.index[-1:])
    if name != "t-gas-copula":  # whose daily VaR has no closed form
        var = pd.concat([later.risk()["var"][late], var])
    largest, typical = sizes.cummax()[var.index], sizes.rolling(250).median()[var.index]
    is_absurd = ((var > HIGH * largest) | (var < LOW * typical)).any()
    return {
        "unconverged": not fit.converged,
        "lost": not np.isfinite([*var, *ahead["var"], *ahead["es"]]).all(),
        "absurd": is_absurd or ahead["es"].max() > HIGH_SHORTFALL * sizes.max(),
    }


def trial(name: str, method: str, number: int) -> dict[str, Any]:
    """Run one fit, and note what went wrong and what the user was told."""
    seed = zlib.crc32(f"{name} {method}".encode()), number
    y, matrices = window(name, np.random.default_rng(seed))
    row: dict[str, Any] = {"model": name, "method": method, "number": number}
    with warnings.catch_warnings(record=True, action="always") as caught, limited_to(1):
        try:
            row |= carry(name, method, y, matrices)
        except (bg.DataError, bg.SpecError) as error:
            row |= {"lost": True, "error": str(error)}
        except Exception:
            row |= {"traceback": True, "error": traceback.format_exc(-2)}
    # What a model says of every fit is no warning of this one.
    told = [
        str(each.message)
        for each in caught
        if each.category is bg.ConvergenceWarning and not str(each.message).startswith("Beyond")
    ]
    raw = [str(each.message) for each in caught if not issubclass(each.category, UserWarning)]
    return row | {
        "silent": row.get("absurd", False) and not told,
        "raw_warning": bool(raw),
        "told": " | ".join(dict.fromkeys(text[:80] for text in told + raw)),
    }


def trials(name: str, share: float) -> pd.DataFrame:
    """Run all of one model's fits."""
    counts = {method: round(share * count) for method, count in counts_for(name).items()}
    return pd.DataFrame([trial(name, how, n) for how in counts for n in range(counts[how])])


def main() -> None:
    """Print the counts of each kind of fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(bg.named_models()))
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of fits")
    parser.add_argument("--jobs", type=int, help="processes (one for each core)")
    parser.add_argument("--out", type=Path, help="a CSV file for the row of each fit")
    given, rows = parser.parse_args(), pd.DataFrame()
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
        for done in as_completed(pool.submit(trials, name, given.share) for name in given.models):
            rows = pd.concat([rows, done.result()])
            if given.out:
                rows.to_csv(given.out, index=False)
    kinds = ["traceback", "lost", "unconverged", "absurd", "silent", "raw_warning"]
    faults = rows.reindex(columns=kinds).eq(True).assign(fits=True)
    for key in ("model", "method"):
        print(faults.groupby(rows[key].to_numpy()).sum().to_string(), end="\n\n")
    for kind in ("traceback", "lost", "silent"):
        count = int(faults[kind].sum())
        report(kind, f"{count} of {len(rows)} fits", "none", not count)


if __name__ == "__main__":
    main()
