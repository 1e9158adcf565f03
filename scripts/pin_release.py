"""Record what a release promises in tests/released/: its interface, and files that it saved.

Run it at the released commit: ./run python scripts/pin_release.py

It only adds. Saved fits and their numbers are kept, and a broken interface is refused.
"""

import json
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import bayesgas as bg

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.released import interface, saved

DAYS = 300


def recipes() -> dict[str, Callable[[], bg.Fit]]:
    """Give a small fit of each family, with each method among them."""
    three = bg.datasets.euro_rates()[["USD", "GBP", "JPY"]].iloc[-DAYS:]
    two, one = three[["GBP", "JPY"]], three["GBP"]
    regressors = pd.DataFrame({"x": three["USD"], "monday": (three.index.day_of_week == 0) * 1.0})
    heavy = {"alpha": 0.5, "beta": 0.95, "nu0": 10, "nu1": 40, "nu2": 30}
    simulated, matrices = bg.model("heavy-gas-tf").simulate(
        heavy, DAYS, seed=1, covariance=two.cov(), realized=True
    )

    def fit(model: bg.Model, y: Any, method: str, **options: Any) -> Callable[[], bg.Fit]:
        return lambda: model.fit(y, method=method, seed=1, progress=False, **options)

    arma = bg.model(
        "gjr", dist="skew-t", mean="arma(1,1)", mean_regressors="x", variance_regressors="monday"
    )
    own_prior = bg.model("t-gas-l", priors={"nu": "Exponential(lam=0.125)"})
    earlier = fit(own_prior, two[:-20], "laplace", draws=200)
    scc = bg.model("scc", volatility="garch", pair="gas")
    uniform = bg.model("t-gas-copula", margins="uniform")
    factor = {"mu": 0.01, "A": 0.05, "B": 0.9, "A_corr": 0.02, "B_corr": 0.95, "nu": 7}
    spillovers = {"A": [[0.25, 0.03], [-0.02, 0.2]], "B": [[0.9, -0.01], [0.02, 0.92]]}
    return {
        "garch-mcmc": fit(bg.model("garch"), one, "mcmc", draws=50, chains=2),
        "gjr-arma-regressors": fit(arma, one, "map", regressors=regressors),
        "aparch-ml": fit(bg.model("aparch", dist="t"), three["JPY"], "ml"),
        "figarch-map": fit(bg.model("figarch", truncation=50), one, "map"),
        "gas-laplace-updated": lambda: earlier().update(two[-20:]),
        "ghst-em": fit(bg.model("ghst-gas", form="scale"), two, "em"),
        "dcc-two-step": fit(bg.model("dcc"), two, "two-step"),
        "bekk-ml": fit(bg.model("diagonal-bekk"), two, "ml"),
        "bekk-full-fixed": lambda: bg.model("bekk", mean="zero").fix(two, spillovers),
        "ewma-fixed": lambda: bg.model("robust-ewma").fix(two, {"mu": [0.01, 0.02]}),
        "copula-two-step": fit(bg.model("t-gas-copula"), two, "two-step"),
        "copula-uniform": fit(uniform, two.rank() / (DAYS + 1), "map"),
        "factor-fixed": lambda: bg.model("t-gas-factor").fix(
            three, factor | {"loading": [0.8, 1.2]}
        ),
        "deco-map": fit(bg.model("t-gas-deco"), three, "map"),
        "heavy-ml": fit(bg.model("heavy-gas-tf"), simulated, "ml", realized=matrices),
        "hjk-ml": fit(bg.model("hjk"), simulated, "ml", realized=matrices),
        "caw-ml": fit(bg.model("caw"), simulated, "ml", realized=matrices),
        "realized-ewma-ml": fit(bg.model("realized-ewma"), simulated, "ml", realized=matrices),
        "scc-ml": fit(scc, two, "ml"),
        "scc-acc-ml": fit(bg.model("scc"), three, "ml"),
        "scc-stagewise": fit(bg.model("scc-sic"), three, "stagewise", draws=100),
    } | second_format()


def second_format() -> dict[str, Callable[[], bg.Fit]]:
    """Give fits with what format version 2 added: moments, prices, gaps and pools."""
    y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-2 * DAYS :]
    gappy = y.copy()
    gappy.iloc[[40, 41, 200], 1] = np.nan

    def fit(model: bg.Model, y: Any, method: str, **options: Any) -> bg.Fit:
        return model.fit(y, method=method, seed=1, progress=False, **options)

    held = bg.model("ngarch", dist="jsu", fixed={"mu": 0})
    stacked = bg.pool({"gas": bg.model("t-gas-l"), "dcc": bg.model("dcc", dist="t")}, "stacked")
    return {
        "market-smc": lambda: fit(bg.model("t-gas-market"), y, "smc", draws=300),
        "gas-gaps-ml": lambda: fit(bg.model("t-gas-l"), gappy, "ml", missing="keep"),
        "ngarch-held-ml": lambda: fit(held, y["USD"], "ml"),
        "filtered-historical": lambda: fit(bg.model("filtered-historical"), y, "ml"),
        "stacked-ml": lambda: fit(stacked, y, "ml"),
        "ensemble-ml": lambda: fit(bg.model("ensemble"), y[:-10], "ml").update(y[-10:]),
        "ensemble-smc": lambda: fit(bg.model("ensemble"), y, "smc", draws=300),
        "ensemble-wide": lambda: fit(bg.model("ensemble-wide"), y, "ml"),
    }


def pin_daily_job(name: str, *options: str) -> None:
    """Keep a job's state of two days before the prices end, and what it reported on both days."""
    folder = saved.DAILY
    if (folder / f"{name}.nc").exists():
        return

    def run(prices: Path, state: Path) -> dict[str, Any]:
        files = [prices, "--book", folder / "book.csv", "--fit", state]
        command = [sys.executable, "-m", "bayesgas", "risk", *files, "--json", *options]
        document = json.loads(subprocess.check_output(command))
        return {key: document[key] for key in ("origin", "model", "method", "net", "risk")}

    with TemporaryDirectory() as scratch:
        earlier, state = Path(scratch, "prices.csv"), Path(scratch, "state.nc")
        earlier.write_text("".join((folder / "prices.csv").read_text().splitlines(True)[:-2]))
        first = run(earlier, state)
        (folder / f"{name}.nc").write_bytes(state.read_bytes())
        _write(folder / f"{name}.json", {"first": first, "next": run(folder / "prices.csv", state)})


def exact_numbers(name: str) -> dict[str, Any]:
    """Give a saved fit's numbers but the simulated ones, whose draws may differ by release."""
    numbers = saved.numbers_of(saved.load(name))
    if "members" in numbers:
        return numbers
    reseeded = bg.load(saved.FITS / f"{name}.nc")
    reseeded.seed += 1
    return _shared(numbers, saved.numbers_of(reseeded) | {"seed": numbers["seed"]})


def _shared(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _shared(value, second[key]) if isinstance(value, dict) else value
        for key, value in first.items()
        if isinstance(value, dict) or value == second[key]
    }


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def _write(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", "utf-8")


def main() -> None:
    """Add the fits that are missing, and extend the interface."""
    warnings.simplefilter("ignore", bg.ConvergenceWarning)  # the samples are short on purpose
    numbers = _read(saved.NUMBERS)
    for name, make in recipes().items():
        if not (path := saved.FITS / f"{name}.nc").exists():
            make().save(path)
        if name not in numbers:
            numbers[name] = exact_numbers(name)
    _write(saved.NUMBERS, numbers)
    pin_daily_job("ensemble")
    pin_daily_job("dcc", "--model", "dcc", "--method", "ml", "--set", "dist=t")

    now = {name: describe() for name, describe in interface.PARTS.items()}
    if found := interface.breaks(_read(interface.SNAPSHOT), now):
        sys.exit("\n".join(["This release breaks the last one's interface:", *found]))
    _write(interface.SNAPSHOT, now)


if __name__ == "__main__":
    main()
