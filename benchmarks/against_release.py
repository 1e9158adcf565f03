"""The checkout against an earlier commit, which is unpacked beside it. They take turns.

Usage: against_release.py [lanes] [posterior] [ml] [scc] [heavy] [everything] [risk]
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import reference_file, report, run_parts

RELEASE = os.environ.get("BAYESGAS_RELEASE", "d20d6b6")
LAST_RELEASE = "b237283"
ROOT = Path(__file__).resolve().parents[1]
FOLDER = TemporaryDirectory()


@cache
def release(commit: str = RELEASE) -> Path:
    """Unpack an earlier commit."""
    tree = Path(FOLDER.name, commit)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tree, filter="data")
    for each in (tree, ROOT / "bayesgas"):
        subprocess.run([sys.executable, "-m", "compileall", "-q", each], check=True)
    return tree


def run(tree: Path, *job: object) -> tuple[float, float, str]:
    """Run a job in a new process with empty caches; give seconds, MB and what it printed."""
    command = [sys.executable, ROOT / "benchmarks" / "release_jobs.py", *map(str, job)]
    with TemporaryDirectory() as cache:
        settings = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        settings["PYTHONPATH"], began = str(tree), time.perf_counter()
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        whole = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr)
    printed, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, megabytes = map(float, last.split())
    return whole if np.isnan(seconds) else seconds, megabytes, printed


def versus(what: str, least: float, *job: object, rounds: int = 1, commit: str = RELEASE) -> str:
    """Report the ratio of the best times and of the memory; give what this checkout printed."""
    runs = [[run(tree, *job) for tree in (release(commit), ROOT)] for _ in range(rounds)]
    (theirs, their_memory, _), (ours, memory, printed) = map(min, zip(*runs, strict=True))
    figure = f"{ours:.3g} s against {theirs:.3g} s, {theirs / ours:.1f} times"
    figure += f"; {memory:.0f} MB, {memory / their_memory:.2f} times"
    met = theirs >= least * ours and memory <= 1.5 * their_memory
    report(what, figure, f"{least}, in 1.5 times the memory", met)
    return printed


def lanes() -> None:
    """Compare one value and one gradient among many, on one core."""
    for k in (1, 4, 10):
        for kind, least in (("value", 4), ("gradient", 3)):
            versus(f"t-gas-l {kind}, {k} series", least, "per_point", kind, "t-gas-l", k)


def posterior() -> None:
    """Compare the posterior of the four stocks, and what is done with it."""
    data, saved = reference_file("ko_ibm_mrk_jpm_returns.csv"), Path(FOLDER.name) / "fit.nc"
    printed = versus(
        "MCMC from the shell", 3, "command", "fit", data, "--seed", 1, "--json", rounds=2
    )
    fit = json.loads(printed)
    enough = fit["converged"] and fit["diagnostics"]["min_ess"] >= 1000
    report("Its diagnostics", str(fit["diagnostics"]), "an effective sample of 1000", enough)
    run(release(), "command", "fit", data, "--seed", 1, "--out", saved)
    versus("Laplace draws", 4, "laplace")
    for what, use in (("LOO", "loo"), ("Credible bands", "bands"), ("Ten-day VaR", "var")):
        versus(what, 4, "from_posterior", use, saved)
    for days in (1, 10):
        job = "command", "forecast", saved, "--horizon", days
        versus(f"{days}-day forecast from the shell", 2, *job, rounds=3)


def ml() -> None:
    """Compare ML for many series, compiling included."""
    for name, k in (("t-gas-l", 20), ("t-gas-l", 30), ("t-gas-deco", 193)):
        versus(f"{name} by ML, {k} series", 3, "wide_ml", name, k)


def scc() -> None:
    """Compare sequential correlations. The release's memory leaves out its two workers'."""
    versus("scc, 69 series", 5, "wide_ml", "scc", 69)


def heavy() -> None:
    """Compare Laplace draws for 30 series with realized covariances."""
    versus("heavy-gas-tf by Laplace draws, 30 series", 3, "heavy_laplace")


def everything() -> None:
    """Time scc for all 193 series, on this checkout alone."""
    seconds, megabytes, _ = run(ROOT, "wide_ml", "scc", 193)
    report("scc, 193 series", f"{seconds:.0f} s, {megabytes:.0f} MB", "about 120 s", seconds < 135)


def risk() -> None:
    """Compare forecasts and backtests with the last release's. None may be 10% slower."""
    no_slower = partial(versus, commit=LAST_RELEASE)
    data, saved = reference_file("ko_ibm_mrk_jpm_returns.csv"), Path(FOLDER.name) / "last.nc"
    run(release(LAST_RELEASE), "command", "fit", data, "--method", "laplace", "--out", saved)
    no_slower("Ten-day VaR", 0.91, "from_posterior", "var", saved)
    for days in (1, 10):
        job = "command", "forecast", saved, "--horizon", days
        no_slower(f"{days}-day forecast from the shell", 0.91, *job, rounds=2)
    for name in ("t-gas-l", "ensemble"):
        for days, held in ((1, "weights"), (10, "weights"), (1, "book")):
            no_slower(f"{name} backtest, {days} days, {held}", 0.91, "backtest", name, days, held)


if __name__ == "__main__":
    run_parts(lanes, posterior, ml, scc, heavy, on_request=(everything, risk))
