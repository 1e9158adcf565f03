"""Times `bayesgas risk` from the shell: a first run, later days, and a book of hundreds."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from common import reference_returns, report, run_parts


def seconds(folder: Path, prices: pd.DataFrame) -> float:
    """Run the job on a long-short book of all the series."""
    prices.to_csv(folder / "prices.csv")
    values = np.random.default_rng(0).normal(3e5, 1e6, prices.shape[1]).round()
    pd.DataFrame({"ticker": prices.columns, "value": values}).to_csv(folder / "book.csv")
    command = ["-m", "bayesgas", "risk", "prices.csv", "--book", "book.csv", "--fit", "state.nc"]
    environment, began = os.environ | {"BAYESGAS_CACHE": str(folder / "code")}, time.perf_counter()
    subprocess.run(
        [sys.executable, *command], cwd=folder, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - began


def first_and_later(series: int, days: int) -> tuple[float, list[float]]:
    """Time a first run, and one for each of some further days."""
    returns = reference_returns("sp500_wide_returns.csv.gz").iloc[:, :series]
    prices = 50 * np.exp(returns.cumsum() / 100)
    with TemporaryDirectory() as folder:
        times = [
            seconds(Path(folder), prices[: len(prices) - back]) for back in range(days, -1, -1)
        ]
    return times[0], times[1:]


def ten() -> None:
    """Time ten positions and ten years."""
    first, later = first_and_later(10, 3)
    report("First run, 10 positions", f"{first:.1f} s", "about 20 s", first < 24)
    report("Later runs", ", ".join(f"{each:.1f} s" for each in later), "about 5 s", max(later) < 6)


def wide() -> None:
    """Time larger books."""
    for series in (30, 193):
        first, (later,) = first_and_later(series, 1)
        print(f"{series} positions: first run {first:.1f} s, later {later:.1f} s", flush=True)


if __name__ == "__main__":
    run_parts(ten, wide)
