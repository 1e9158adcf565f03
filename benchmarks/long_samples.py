"""Time and memory against the number of rows, for one model of each family.

Usage: long_samples.py [MODEL ...]
"""

import sys
import tracemalloc
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from common import best_times, report

import bayesgas as bg

ROWS = (12_500, 50_000)
NAMES = ("garch", "t-gas-l", "ghst-gas", "t-gas-copula", "t-gas-factor", "t-gas-deco", "dcc")
NAMES += ("scalar-bekk", "heavy-gas-tf", "scc")
HEAVY = {"alpha": 0.5, "beta": 0.97, "nu0": 8, "nu1": 40, "nu2": 30}
FACTOR = {"mu": 0, "A": 0.05, "B": 0.98, "loading": 0.8, "A_corr": 0.02, "B_corr": 0.97, "nu": 8}
COVARIANCE = 0.6 * np.eye(4) + 0.4


def measure(name: str) -> None:
    """Fit four simulated series by ML, then filter and forecast. Compiling is left out."""
    source = bg.model("heavy-gas-tf")
    y, matrices = source.simulate(HEAVY, ROWS[-1], seed=1, covariance=COVARIANCE, realized=True)
    y = y.iloc[:, :1] if name == "garch" else y
    if name == "t-gas-factor":  # its loadings have no maximum where there is no common factor
        y = bg.model(name).simulate(FACTOR, ROWS[-1], seed=1, covariance=COVARIANCE)

    def job(rows: int) -> None:
        realized = matrices[:rows] if name == "heavy-gas-tf" else None
        fit = bg.model(name).fit(y[:rows], method="ml", realized=realized, progress=False)
        fit.covariance()
        fit.forecast().risk()

    seconds = best_times(1, *(lambda rows=rows: job(rows) for rows in ROWS))
    megabytes = []
    for rows in ROWS:
        tracemalloc.start()  # it sees the engine's tapes too, which are NumPy arrays
        job(rows)
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    growth = seconds[1] / seconds[0], megabytes[1] / megabytes[0]
    figure = (
        f"{seconds[1]:.2f} s, {growth[0]:.1f} times; {megabytes[1]:.0f} MB, {growth[1]:.1f} times"
    )
    report(f"{name}, 50,000 rows against a quarter", figure, "about 4", max(growth) < 6)


def reading() -> None:
    """Read a dated CSV file of four series."""
    days = pd.date_range("1850", periods=ROWS[-1])
    y = pd.DataFrame(np.random.default_rng(1).standard_normal((len(days), 4)), days, list("abcd"))
    with TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{rows}.csv" for rows in ROWS]
        for rows, path in zip(ROWS, paths, strict=True):
            y[:rows].to_csv(path)
        short, long = best_times(3, *(partial(bg.read_returns, path) for path in paths))
    figure = f"{long:.2f} s, {long / short:.1f} times"
    report("Reading 50,000 rows against a quarter", figure, "about 4", long < 6 * short)


if __name__ == "__main__":
    reading()
    for model_name in sys.argv[1:] or NAMES:
        measure(model_name)
