"""`bayesgas fit` on four stocks, each time in a new process with empty compile caches."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

from common import reference_file, report


def run_fit(*options: str) -> tuple[float, dict]:
    """Give the wall-clock seconds and the command's JSON."""
    data = reference_file("ko_ibm_mrk_jpm_returns.csv")
    command = [sys.executable, "-m", "bayesgas", "fit", str(data), "--json", *options]
    with tempfile.TemporaryDirectory() as cache:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        began = time.perf_counter()
        done = subprocess.run(command, env=os.environ | caches, capture_output=True, check=True)
        return time.perf_counter() - began, json.loads(done.stdout)


def main() -> None:
    """Time ML, then the default posterior."""
    seconds, _ = run_fit("--method", "ml")
    report("ML from cold", f"{seconds:.1f} s", "10 s", seconds <= 10)
    seconds, fit = run_fit("--seed", "1")
    found = fit["diagnostics"]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    report("Posterior from cold", f"{seconds:.0f} s", "60 s", seconds <= 60)
    report(
        "Smallest ESS, bulk or tail", f"{found['min_ess']:.0f}", "1000", found["min_ess"] >= 1000
    )
    report("Largest R-hat", f"{found['max_r_hat']:.3f}", "1.01", found["max_r_hat"] <= 1.01)
    report("Divergences", str(found["divergences"]), "0", not found["divergences"])
    report("Peak memory", f"{gigabytes:.2f} GB", "1.5 GB", gigabytes < 1.5)


if __name__ == "__main__":
    main()
