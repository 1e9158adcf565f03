"""Times `bayesgas risk` from the shell, beside the last release: a first run, and later days."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from against_release import LAST_RELEASE, ROOT, release
from common import best_times, reference_returns, report, run_parts

import bayesgas as bg


def seconds(tree: Path, folder: Path, prices: pd.DataFrame) -> float:
    """Run one tree's job on a long-short book of all the series."""
    prices.to_csv(folder / "prices.csv")
    values = np.random.default_rng(0).normal(3e5, 1e6, prices.shape[1]).round()
    pd.DataFrame({"ticker": prices.columns, "value": values}).to_csv(folder / "book.csv")
    command = ["-m", "bayesgas", "risk", "prices.csv", "--book", "book.csv", "--fit", "state.nc"]
    environment = os.environ | {"BAYESGAS_CACHE": str(folder / "code"), "PYTHONPATH": str(tree)}
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *command], cwd=folder, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - began


def first_and_later(series: int, days: int) -> None:
    """Time a first run, and the best of some further days. The two trees take turns."""
    returns = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :series]
    prices = 50 * np.exp(returns.cumsum() / 100)
    with TemporaryDirectory() as ours, TemporaryDirectory() as theirs:
        jobs = [(ROOT, Path(ours)), (release(LAST_RELEASE), Path(theirs))]
        times = [
            [seconds(*job, prices[: len(prices) - back]) for job in jobs]
            for back in range(days, -1, -1)
        ]
    for what, (now, before) in {"first run": times[0], "later": np.min(times[1:], axis=0)}.items():
        figure = f"{now:.1f} s against {before:.1f} s, {before / now:.2f} times"
        report(f"{series} positions, {what}", figure, "0.91", before >= 0.91 * now)


def ten() -> None:
    """Time ten positions and ten years."""
    first_and_later(10, 4)


def wide() -> None:
    """Time larger books."""
    for series in (30, 193):
        first_and_later(series, 1)


def reading() -> None:
    """Time the reading of a book of 100,000 rows, with two columns and with six."""
    generator = np.random.default_rng(0)
    names = [f"T{number}" for number in range(100_000)]
    table = pd.DataFrame({"ticker": names, "quantity": generator.integers(1, 9999, len(names))})
    table["price"] = generator.uniform(1, 500, len(names)).round(2)
    table["value"] = (table["quantity"] * table["price"]).round(2)
    table = table.assign(name=[f"{name} Inc" for name in names], currency="USD")
    with TemporaryDirectory() as folder:
        for columns in (2, 6):
            table.iloc[:, :columns].to_csv(path := Path(folder, "book.csv"), index=False)
            (taken,) = best_times(1, partial(bg.read_book, path))
            report(f"100,000 rows of {columns} columns", f"{taken:.1f} s", "seconds", taken < 15)


if __name__ == "__main__":
    run_parts(ten, wide, reading)
